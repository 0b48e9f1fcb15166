"""What is held in memory: every table, and the records that are not in SQLite yet."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tankwise.store.records import Change, Entry, Record, Sample

# While the disk refuses writes, this much waits for it. Beyond that the oldest is dropped and counted.
MOST_VALUES, MOST_ENTRIES = 1_500_000, 10_000


class Batch(NamedTuple):
    sequence: int  # everything up to here that is not in SQLite is in the batch
    samples: list[Sample]
    entries: list[Entry]
    changes: list[Change]


class Recent:
    """Thread-safe. Its lock is never held across I/O."""

    def __init__(self) -> None:
        self.sequence = 0
        self.values = 0
        self.dropped = 0
        self.tables: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._lock = threading.RLock()
        self._samples: deque[Sample] = deque()
        self._entries: deque[Entry] = deque()
        self._changes: dict[tuple[str, str], Change] = {}

    def add(self, make: Callable[[int], Record]) -> None:
        """Number a new record and keep it."""
        with self._lock:
            self.restore(make(self.sequence + 1))

    def restore(self, record: Record) -> None:
        with self._lock:
            self.sequence = max(self.sequence, record.sequence)
            if isinstance(record, Sample):
                self._samples.append(record)
                self.values += len(record.values)
                while self.values > MOST_VALUES:
                    self.dropped += int(np.count_nonzero(~np.isnan(self._pop_sample().values)))
            elif isinstance(record, Entry):
                self._entries.append(record)
                if len(self._entries) > MOST_ENTRIES:
                    self._entries.popleft()
                    self.dropped += 1
            else:
                self._changes[record.table, record.key] = record
                if record.text is None:
                    self.tables[record.table].pop(record.key, None)
                else:
                    self.tables[record.table][record.key] = record.text

    def crowding(self) -> float:
        """How full this is, from 0 to 1."""
        return max(self.values / MOST_VALUES, len(self._entries) / MOST_ENTRIES)

    def batch(self) -> Batch:
        with self._lock:
            return Batch(self.sequence, list(self._samples), list(self._entries), sorted(self._changes.values()))

    def rewrite_tables(self) -> None:
        """Count every key as changed, for a new state.db."""
        with self._lock:
            for table, rows in list(self.tables.items()):
                for key, text in list(rows.items()):
                    self.restore(Change(self.sequence + 1, table, key, text))

    def forget_samples(self, sequence: int) -> None:
        with self._lock:
            while self._samples and self._samples[0].sequence <= sequence:
                self._pop_sample()

    def forget_state(self, sequence: int) -> None:
        with self._lock:
            while self._entries and self._entries[0].sequence <= sequence:
                self._entries.popleft()
            self._changes = {key: change for key, change in self._changes.items() if change.sequence > sequence}

    def _pop_sample(self) -> Sample:
        sample = self._samples.popleft()
        self.values -= len(sample.values)
        return sample
