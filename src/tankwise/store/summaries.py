"""Downsampling: each series' mean, minimum, maximum and count by the minute and by the quarter hour.

A row holds a chunk of successive slots of one series, so a year's chart reads some 150 rows a series. New samples
are merged into what a slot has, so time that the clock passes twice overwrites nothing.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from tankwise.store.blocks import blocks_after, series_ids
from tankwise.store.database import counter, set_counter
from tankwise.store.packing import pack, unpack_rows
from tankwise.store.records import Block, Floats

MINUTE, QUARTER = 60, 900
SLOTS = 240  # in a chunk
MEAN, LOW, HIGH, COUNT = range(4)

# A merge rewrites whole chunks, so it waits until there is this much to add. Until then queries read the samples.
DUE_SAMPLES, DUE_VALUES = 720, 500_000
_SERIES_AT_ONCE = 32  # keeps the working arrays small
_EMPTY = np.repeat([[np.nan], [np.nan], [np.nan], [0.0]], SLOTS, axis=1)


def summaries_due(db: sqlite3.Connection) -> bool:
    waiting = "SELECT total(samples), total(known) FROM blocks WHERE sequence > ?"
    samples, values = db.execute(waiting, (counter(db, "summarised"),)).fetchone()
    return bool(samples >= DUE_SAMPLES or values >= DUE_VALUES)


def summarise(db: sqlite3.Connection) -> bool:
    """Merge in one batch of the samples that are waiting. Returns whether that was all of them."""
    batch: list[Block] = []
    size = 0
    for block in blocks_after(db, counter(db, "summarised")):
        batch.append(block)
        if (size := size + block.values.size) >= DUE_VALUES:
            break
    ids = series_ids(db)
    for layout, group in groupby(batch, lambda block: block.layout):
        blocks = list(group)
        times = np.concatenate([block.times for block in blocks])
        order = np.argsort(times, kind="stable")
        for first in range(0, len(layout), _SERIES_AT_ONCE):
            columns = slice(first, first + _SERIES_AT_ONCE)
            values = np.concatenate([block.values[:, columns] for block in blocks])[order]
            numbers = [ids[series] for series in layout[columns]]
            for step in (MINUTE, QUARTER):
                for start, chunk in _chunks(times[order], values, step):
                    _merge(db, step, start, numbers, chunk, int(blocks[-1].sequences[-1]))
    finished = size < DUE_VALUES
    set_counter(db, "summarised", counter(db, "applied") if finished else int(batch[-1].sequences[-1]))
    return finished


def _chunks(times: Floats, values: Floats, step: int) -> Iterator[tuple[int, Floats]]:
    """For each chunk that these sorted samples touch, its start and an array of series × statistic × slot."""
    slots, firsts = np.unique((times // step).astype(np.int64), return_index=True)
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, firsts, dtype=np.float64)
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.where(known, values, 0.0), firsts) / counts
    statistics = np.stack([means, np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts), counts])
    for number in np.unique(slots // SLOTS).tolist():
        inside = slots // SLOTS == number
        chunk = np.tile(_EMPTY, (values.shape[1], 1, 1))
        chunk[:, :, slots[inside] % SLOTS] = statistics[:, inside].transpose(2, 0, 1)
        yield number * SLOTS * step, chunk


def _merge(db: sqlite3.Connection, step: int, start: int, ids: list[int], new: Floats, sequence: int) -> None:
    query = f"SELECT series, data FROM summaries WHERE step = ? AND start = ? AND series IN ({_marks(ids)})"
    stored = dict(db.execute(query, (step, start, *ids)))
    changed = new[:, COUNT].sum(axis=1) > 0
    if stored:
        old = unpack_rows([stored.get(number, b"") for number in ids], "<f4", _EMPTY).astype(np.float64)
        counts = old[:, COUNT] + new[:, COUNT]
        with np.errstate(invalid="ignore"):
            means = np.nansum([old[:, MEAN] * old[:, COUNT], new[:, MEAN] * new[:, COUNT]], axis=0) / counts
        new = np.stack([means, np.fmin(old[:, LOW], new[:, LOW]), np.fmax(old[:, HIGH], new[:, HIGH]), counts], axis=1)
    with np.errstate(over="ignore"):
        rows = {number: pack(chunk, "<f4") for number, chunk, keep in zip(ids, new, changed, strict=True) if keep}
    db.executemany(
        "INSERT INTO summaries VALUES (?, ?, ?, ?) ON CONFLICT (step, start, series)"
        " DO UPDATE SET data = excluded.data",
        [(step, start, number, data) for number, data in rows.items()],
    )
    growth = sum(len(data) - len(stored.get(number, b"")) for number, data in rows.items())
    db.execute(
        "INSERT INTO chunks VALUES (?, ?, ?, ?) ON CONFLICT (step, start)"
        " DO UPDATE SET sequence = excluded.sequence, bytes = bytes + excluded.bytes",
        (step, start, sequence, growth),
    )


def _marks(values: Sequence[int]) -> str:
    return ",".join("?" * len(values))


def chunk_starts(db: sqlite3.Connection, step: int, start: float, end: float) -> list[int]:
    touching = "SELECT start FROM chunks WHERE step = ? AND start > ? AND start < ?"
    return [row[0] for row in db.execute(touching, (step, start - step * SLOTS, end))]


def read_slots(db: sqlite3.Connection, step: int, starts: Sequence[int], series: int) -> tuple[Floats, Floats]:
    """The times of one series' filled slots in these chunks, and an array of statistic × slot."""
    query = f"SELECT start, data FROM summaries WHERE step = ? AND series = ? AND start IN ({_marks(starts)})"
    rows = db.execute(query, (step, series, *starts)).fetchall()
    if not rows:
        return np.empty(0), np.empty((4, 0))
    times = np.add.outer([float(start) for start, _ in rows], np.arange(SLOTS) * step).ravel()
    chunks = unpack_rows([data for _, data in rows], "<f4", _EMPTY)
    statistics = np.ascontiguousarray(chunks.transpose(1, 0, 2), np.float64).reshape(4, -1)
    filled = statistics[COUNT] > 0
    return (times, statistics) if filled.all() else (times[filled], statistics.compress(filled, axis=1))
