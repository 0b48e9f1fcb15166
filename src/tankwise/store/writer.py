"""Getting records from memory to the disk: to the spool within seconds, and on into SQLite in large batches."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tankwise.clock import Clock
from tankwise.site.storage import Storage
from tankwise.store.blocks import write_blocks
from tankwise.store.database import LOG_BYTES, Database, counter, set_counter
from tankwise.store.journal import write_state
from tankwise.store.recent import Batch, Recent
from tankwise.store.records import Record, into_blocks
from tankwise.store.retention import cap_history, cap_journal, expire_history, used_bytes
from tankwise.store.spool import SPOOL_BYTES, Spool
from tankwise.store.summaries import summaries_due, summarise

log = logging.getLogger(__name__)

SPOOL_SECONDS, COMMIT_SECONDS = 15.0, 900.0
CROWDED = 0.1  # of the room in memory: commit early
JOURNAL_SHARE = 0.1  # of the size cap
_OVERHEAD_BYTES = SPOOL_BYTES + 2 * LOG_BYTES + 4_500_000  # the last is room for one commit, before it is trimmed

# The retention settings, and the last sample and journal entry that InfluxDB has (None when it is not in use).
Policy = tuple[Storage, int | None, int | None]


class Writer:
    def __init__(self, folder: Path, recent: Recent, state: Database, history: Database, policy: Callable[[], Policy]):
        self.problems: dict[str, str] = {}
        self._recent, self._state, self._history, self._policy = recent, state, history, policy
        self._spool = Spool(folder)
        self._spooled_samples = self._spooled_state = 0
        self._spool_lock, self._commit_lock = threading.Lock(), threading.Lock()
        self._wake, self._commit_due = threading.Event(), threading.Event()
        self._threads: list[threading.Thread] = []
        self._stopping = False
        self._failing = False

    def start(self, clock: Clock) -> None:
        """Two threads, so that a long commit or downsampling does not keep new samples from the spool."""
        if not self._threads:
            self._threads = [
                threading.Thread(target=self._keep_spooling, args=(clock,), name="spool", daemon=True),
                threading.Thread(target=self._keep_committing, name="store", daemon=True),
            ]
            for thread in self._threads:
                thread.start()

    def close(self) -> None:
        self._stopping = True
        self._wake.set()
        self._commit_due.set()
        for thread in self._threads:
            thread.join()
        self.save()
        self.commit(tidy=False)
        with self._commit_lock, self._spool_lock:
            self._state.close()
            self._history.close()
            self._spool.close()

    def added(self) -> None:
        """Called after each new sample or entry, to keep up with a replay that runs far ahead of the clock."""
        if (crowding := self._recent.crowding()) < CROWDED or self._failing:
            return
        if not self._threads:
            self.commit()
            return
        self._wake.set()
        if crowding > 0.5:
            time.sleep(0.01)  # a caller that never waits would starve the thread of the interpreter

    def save_urgently(self) -> None:
        """Hand tables and journal to the kernel now, where they outlive the process. The thread waits for the card."""
        self._append(samples=False)
        self._wake.set()

    def save(self) -> None:
        """Make everything so far proof against a power cut."""
        self._append(samples=True)
        with self._guard("sync"):
            self._spool.sync()

    def commit(self, *, tidy: bool = True, thorough: bool = False) -> None:
        """Move everything into SQLite, then downsample and trim if that is due."""
        with self._commit_lock:
            for _ in range(2):
                self._replace_damaged()
                batch = self._recent.batch()
                with self._guard(self._state.path.name):
                    self._commit_state(batch)
                with self._guard(self._history.path.name):
                    self._commit_history(batch)
                if not (self._state.damaged or self._history.damaged):
                    break
            self._failing = bool(self.problems.keys() & {self._state.path.name, self._history.path.name})
            if not self._failing:
                self._append(samples=True, afresh=True)
            if tidy and not self._failing:
                with self._guard("retention"):
                    self._tidy(thorough)

    def _keep_spooling(self, clock: Clock) -> None:
        committed = clock.monotonic()
        while not self._stopping:
            self._wake.wait(max(SPOOL_SECONDS / clock.speed, 0.02))
            self._wake.clear()
            crowded = self._recent.crowding() >= CROWDED or self._spool.size > SPOOL_BYTES / 2
            if not crowded or self._failing or self._commit_due.is_set():
                self.save()
            overdue = clock.monotonic() - committed >= COMMIT_SECONDS
            if crowded or overdue or self._failing or self._state.damaged or self._history.damaged:
                self._commit_due.set()
                committed = clock.monotonic()

    def _keep_committing(self) -> None:
        while not self._stopping:
            self._commit_due.wait()
            if not self._stopping:
                self.commit()
                self._commit_due.clear()  # afterwards, or the crowding that this one has ended would ask for another

    def _append(self, *, samples: bool, afresh: bool = False) -> None:
        with self._spool_lock, self._guard("spool"):
            batch = self._recent.batch()
            state: list[Record] = [*batch.changes, *batch.entries]
            afresh = afresh or not self._spool.size
            new = [record for record in state if afresh or record.sequence > self._spooled_state]
            if samples or afresh:
                new += [sample for sample in batch.samples if afresh or sample.sequence > self._spooled_samples]
            if not (new or afresh):
                return
            try:
                if not afresh and self._spool.size > SPOOL_BYTES:
                    raise OSError("the spool is full")
                self._spool.write(new, afresh=afresh)
            except OSError:
                # Make room by keeping what matters most. The samples still wait in memory.
                self._spool.write([*batch.changes, *batch.entries[-1000:]], afresh=True)
                samples = True
            self._spooled_state = batch.sequence
            if samples or afresh:
                self._spooled_samples = batch.sequence

    def _replace_damaged(self) -> None:
        for database in (self._state, self._history):
            if database.damaged:
                with self._guard(database.path.name):
                    database.set_aside()
                    if database is self._state:
                        self._recent.rewrite_tables()

    def _commit_state(self, batch: Batch) -> None:
        with self._state.writing() as db:
            write_state(db, batch.entries, batch.changes)
            set_counter(db, "applied", batch.sequence)
        self._recent.forget_state(batch.sequence)

    def _commit_history(self, batch: Batch) -> None:
        with self._history.writing() as db:
            applied = counter(db, "applied")
            write_blocks(db, into_blocks(sample for sample in batch.samples if sample.sequence > applied))
            set_counter(db, "applied", batch.sequence)
        self._recent.forget_samples(batch.sequence)

    def _tidy(self, thorough: bool) -> None:
        settings, samples_sent, entries_sent = self._policy()
        with self._state.writing() as db:
            cap_journal(db, settings.max_size * JOURNAL_SHARE, entries_sent)
        budget = settings.max_size - _OVERHEAD_BYTES - self._state.path.stat().st_size
        finished = False
        while not finished:
            with self._history.writing() as db:
                finished = True
                if thorough or summaries_due(db):
                    finished = summarise(db)
                    expire_history(db, settings, samples_sent)
                cap_history(db, budget, samples_sent)
                used = used_bytes(db)
        # Freed pages are normally left for reuse, which writes less.
        if self._history.path.stat().st_size > max(budget, used) + LOG_BYTES:
            self._history.shrink()

    @contextmanager
    def _guard(self, work: str) -> Iterator[None]:
        """Control goes on whatever the disk does. A problem is logged when it starts and when it ends."""
        try:
            yield
        except Exception as error:
            if work not in self.problems:
                expected = isinstance(error, OSError | sqlite3.Error)
                log.error("Cannot write to the state folder (%s): %s", work, error, exc_info=not expected)
            self.problems[work] = f"{work}: {error}"
        else:
            if self.problems.pop(work, None):
                log.info("Writing to the state folder works again (%s)", work)
