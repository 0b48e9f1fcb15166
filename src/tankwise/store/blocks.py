"""Samples in history.db, a compressed block to a row."""

import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

import numpy as np

from tankwise.store.packing import pack, unpack
from tankwise.store.records import Block, Layout, Series

log = logging.getLogger(__name__)


def series_ids(db: sqlite3.Connection) -> Mapping[Series, int]:
    # As one row: the interpreter is given up for each, and on a busy gateway it takes a while to get it back.
    (listing,) = db.execute("SELECT json_group_array(json_array(id, measurement, name, field)) FROM series").fetchone()
    return _parse_series(listing)


@lru_cache(maxsize=1)
def _parse_series(listing: str) -> Mapping[Series, int]:
    return {Series(*row[1:]): row[0] for row in json.loads(listing)}


def write_blocks(db: sqlite3.Connection, blocks: Iterable[Block]) -> None:
    ids = series_ids(db)
    for block in blocks:
        if new := [series for series in block.layout if series not in ids]:
            db.executemany("INSERT INTO series (measurement, name, field) VALUES (?, ?, ?)", new)
            ids = series_ids(db)
        columns = [[ids[series] for series in block.layout], block.sequences, block.times, block.joined]
        data = pack(np.concatenate([*map(np.asarray, columns), block.values.T.ravel()]), "<f8")
        db.execute(
            "INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?)",
            (int(block.sequences[-1]), *block.times[[0, -1]], len(block.times), block.known, len(data), data),
        )


def blocks_after(db: sqlite3.Connection, sequence: int) -> Iterator[Block]:
    """Blocks that end after this sequence number, in the order recorded."""
    return _read(db, "WHERE sequence > ? ORDER BY sequence", (sequence,))


def blocks_between(db: sqlite3.Connection, start: float, end: float, after: int = 0) -> Iterator[Block]:
    """Blocks that touch this span of time, in the order recorded."""
    touching = "SELECT sequence FROM blocks WHERE last_time >= ? AND first_time < ? AND +sequence > ?"
    return _read(db, f"WHERE sequence IN ({touching}) ORDER BY sequence", (start, end, after))


def _read(db: sqlite3.Connection, clause: str, parameters: tuple[float, ...]) -> Iterator[Block]:
    names: dict[int, Series] = {}
    ids = np.empty(0)
    layout: Layout = ()
    for sequence, rows, data in db.execute(f"SELECT sequence, samples, data FROM blocks {clause}", parameters):
        if (numbers := unpack(data, "<f8")) is None:
            _report_damage(sequence)
            continue
        width = (len(numbers) - 3 * rows) // (rows + 1)
        if not np.array_equal(ids, numbers[:width]):
            names = names or {number: series for series, number in series_ids(db).items()}
            if not names.keys() >= set(numbers[:width].tolist()):
                _report_damage(sequence)
                continue
            ids = numbers[:width]
            layout = tuple(names[number] for number in ids.astype(int).tolist())
        table = numbers[width:].reshape(-1, rows)
        yield Block(table[0].astype(np.int64), table[1], table[2].astype(bool), layout, table[3:].T)


@lru_cache(maxsize=256)  # once a block, however often it is read
def _report_damage(sequence: int) -> None:
    log.warning("Block %d of the history is damaged, and reads as a gap", sequence)
