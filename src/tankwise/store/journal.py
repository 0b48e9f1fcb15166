"""The journal and the tables in state.db."""

import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any

from tankwise.store.records import Change, Entry

log = logging.getLogger(__name__)


def write_state(db: sqlite3.Connection, entries: Iterable[Entry], changes: Iterable[Change]) -> None:
    rows = [(*entry[:4], json.dumps(entry.data)) for entry in entries]
    db.executemany("INSERT OR IGNORE INTO journal VALUES (?, ?, ?, ?, ?)", rows)
    for change in changes:
        if change.text is None:
            db.execute("DELETE FROM records WHERE tab = ? AND key = ?", change[1:3])
        else:
            upsert = "INSERT INTO records VALUES (?, ?, ?) ON CONFLICT (tab, key) DO UPDATE SET value = excluded.value"
            db.execute(upsert, change[1:])


def read_tables(db: sqlite3.Connection) -> Iterator[tuple[str, str, str]]:
    query = "SELECT CAST(tab AS BLOB), CAST(key AS BLOB), CAST(value AS BLOB) FROM records ORDER BY rowid"
    for table, key, value in db.execute(query):
        if _parse(value) is _DAMAGED:
            log.error("The stored value of %r is damaged, and is left out", key)
        else:
            yield table.decode(errors="replace"), key.decode(errors="replace"), value.decode()


def entries_between(db: sqlite3.Connection, kind: str, start: float, end: float, limit: int | None) -> list[Entry]:
    """The newest first."""
    clause = "WHERE kind = ? AND time >= ? AND time < ? ORDER BY time DESC, sequence DESC LIMIT ?"
    return _read(db, clause, (kind, start, end, -1 if limit is None else limit))


def entries_after(db: sqlite3.Connection, sequence: int, limit: int) -> list[Entry]:
    return _read(db, "WHERE sequence > ? ORDER BY sequence LIMIT ?", (sequence, limit))


def _read(db: sqlite3.Connection, clause: str, parameters: tuple[object, ...]) -> list[Entry]:
    rows = db.execute(f"SELECT sequence, kind, time, subject, CAST(data AS BLOB) FROM journal {clause}", parameters)
    entries = (Entry(sequence, kind, time, subject, _parse(data)) for sequence, kind, time, subject, data in rows)
    return [entry for entry in entries if isinstance(entry.data, dict)]


_DAMAGED = object()


def _parse(data: bytes) -> Any:
    # SQLite checks the structure of a page but not what it holds.
    try:
        return json.loads(data.decode())
    except (ValueError, AttributeError):
        return _DAMAGED
