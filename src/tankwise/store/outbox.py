"""Reading the store as a queue: whatever was recorded after a cursor."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from tankwise.store.blocks import blocks_after
from tankwise.store.database import counter
from tankwise.store.journal import entries_after
from tankwise.store.records import Block, Entry, Sample, into_blocks

FORWARDED_KEY = "influxdb"  # in `state`: the forwarder's cursor, which retention waits for
PARCEL_VALUES, PARCEL_ENTRIES = 8000, 500


class Cursor(NamedTuple):
    """The sequence numbers of the last sample and the last journal entry that were sent."""

    samples: int = 0
    entries: int = 0


@dataclass
class Parcel:
    cursor: Cursor  # once this parcel has been sent
    blocks: list[Block] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    size: int = 0  # its known values and its entries
    waiting: int = 0  # likewise, with all that come after it
    dropped: int = 0  # ever, by the size cap, before they could be sent
    full: bool = False

    @property
    def oldest(self) -> float | None:
        times = [float(block.times[0]) for block in self.blocks] + [entry.time for entry in self.entries]
        return min(times, default=None)

    def add_samples(self, db: sqlite3.Connection, recent: Sequence[Sample]) -> None:
        after, room = self.cursor.samples, PARCEL_VALUES
        stored = max(after, counter(db, "applied"))
        unstored = list(into_blocks(sample for sample in recent if sample.sequence > stored))
        count = "SELECT total(known) FROM blocks INDEXED BY blocks_by_time WHERE sequence > ?"
        self.waiting += int(db.execute(count, (after,)).fetchone()[0]) + sum(block.known for block in unstored)
        self.dropped += counter(db, "dropped")
        for whole in chain(blocks_after(db, after), unstored):
            self.waiting -= whole.rows(whole.sequences <= after).known
            block = whole.rows(whole.sequences > after).rows(slice(room // len(whole.layout) + 1))
            self.blocks.append(block)
            self.size += block.known
            self.cursor = self.cursor._replace(samples=int(block.sequences[-1]))
            if (room := room - block.values.size) <= 0:
                self.full = True
                return

    def add_entries(self, db: sqlite3.Connection, recent: Sequence[Entry]) -> None:
        after = self.cursor.entries
        stored = max(after, counter(db, "applied"))
        unstored = [entry for entry in recent if entry.sequence > stored]
        self.entries = (entries_after(db, after, PARCEL_ENTRIES) + unstored)[:PARCEL_ENTRIES]
        self.waiting += db.execute("SELECT count(*) FROM journal WHERE sequence > ?", (after,)).fetchone()[0]
        self.waiting += len(unstored)
        self.dropped += counter(db, "dropped")
        self.size += len(self.entries)
        self.full |= len(self.entries) == PARCEL_ENTRIES
        if self.entries:
            self.cursor = self.cursor._replace(entries=self.entries[-1].sequence)
