"""Retention and the size cap.

Age is counted in recorded time, newest record first, and never from the clock: a clock that jumps ten years ahead
expires nothing.
"""

import math
import sqlite3
from itertools import takewhile

from tankwise.site.storage import Storage
from tankwise.store.database import counter, set_counter
from tankwise.store.summaries import MINUTE, QUARTER, SLOTS

_SAMPLES = 0
# Under the cap, whichever kind of data is furthest over its share loses its oldest.
_SHARES = {_SAMPLES: 0.45, MINUTE: 0.15, QUARTER: 0.4}


def used_bytes(db: sqlite3.Connection) -> int:
    pragmas = ("page_count", "freelist_count", "page_size")
    pages, free, size = (db.execute(f"PRAGMA {name}").fetchone()[0] for name in pragmas)
    return int((pages - free) * size)


def expire_history(db: sqlite3.Connection, settings: Storage, sent: int | None) -> None:
    """`sent` is the last sample that InfluxDB has, if it is in use. Later ones wait for it, whatever their age."""
    blocks = db.execute("SELECT sequence, last_time - first_time, samples FROM blocks INDEXED BY blocks_by_time")
    age = 0.0
    for sequence, span, samples in sorted(blocks, reverse=True):
        if age >= settings.keep_samples:
            last = min(sequence, counter(db, "summarised"), sequence if sent is None else sent)
            db.execute("DELETE FROM blocks WHERE sequence <= ?", (last,))
            break
        age += span * samples / (samples - 1) if samples > 1 else settings.interval
    for step, keep in ((MINUTE, settings.keep_minutes), (QUARTER, settings.keep_history)):
        surplus = "SELECT start FROM chunks WHERE step = ? ORDER BY sequence DESC, start DESC LIMIT -1 OFFSET ?"
        for (start,) in db.execute(surplus, (step, math.ceil(keep / (step * SLOTS)) + 1)).fetchall():
            _drop_chunk(db, step, start)


def cap_history(db: sqlite3.Connection, budget: float, sent: int | None) -> None:
    """Drop the oldest data until the rest fits, counting the values that never reached InfluxDB."""
    if used_bytes(db) <= budget:
        return
    blocks = db.execute("SELECT sequence, bytes, known FROM blocks INDEXED BY blocks_by_time")
    summarised = counter(db, "summarised")
    queues = {_SAMPLES: list(takewhile(lambda block: block[0] <= summarised, sorted(blocks)))[::-1]}
    for step in (MINUTE, QUARTER):
        newest_first = "SELECT start, bytes, 0 FROM chunks WHERE step = ? ORDER BY sequence DESC, start DESC"
        queues[step] = db.execute(newest_first, (step,)).fetchall()
    sizes = {kind: sum(size for _, size, _ in queue) for kind, queue in queues.items()}
    while used_bytes(db) > budget and any(queues.values()):
        kind = max((kind for kind in queues if queues[kind]), key=lambda kind: sizes[kind] / _SHARES[kind])
        key, size, known = queues[kind].pop()
        sizes[kind] -= size
        if kind != _SAMPLES:
            _drop_chunk(db, kind, key)
            continue
        db.execute("DELETE FROM blocks WHERE sequence = ?", (key,))
        if sent is not None and key > sent:
            set_counter(db, "dropped", counter(db, "dropped") + known)


def cap_journal(db: sqlite3.Connection, budget: float, sent: int | None) -> None:
    """Drop the oldest entries of the most numerous kind, so that chatter cannot push out the audit trail."""
    while used_bytes(db) > budget:
        largest = db.execute("SELECT kind, count(*) FROM journal GROUP BY kind ORDER BY 2 DESC").fetchone()
        if largest is None or largest[1] <= 100:  # it is the tables that are large, and they are never trimmed
            return
        oldest = "SELECT sequence FROM journal WHERE kind = ? ORDER BY sequence LIMIT ?"
        doomed = db.execute(oldest, (largest[0], largest[1] // 10)).fetchall()
        db.executemany("DELETE FROM journal WHERE sequence = ?", doomed)
        if sent is not None:
            set_counter(db, "dropped", counter(db, "dropped") + sum(sequence > sent for (sequence,) in doomed))


def _drop_chunk(db: sqlite3.Connection, step: int, start: int) -> None:
    db.execute("DELETE FROM summaries WHERE step = ? AND start = ?", (step, start))
    db.execute("DELETE FROM chunks WHERE step = ? AND start = ?", (step, start))
