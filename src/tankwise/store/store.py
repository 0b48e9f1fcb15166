"""The store: history, journal and state in one folder."""

import asyncio
import json
import logging
import math
import os
import sqlite3
import time as real_time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from tankwise.clock import Clock
from tankwise.inputs.errors import InputError
from tankwise.site.schema import Site
from tankwise.site.storage import Storage
from tankwise.store import journal, struck_out
from tankwise.store.blocks import blocks_between, series_ids
from tankwise.store.database import Database, counter
from tankwise.store.history import History, Steps, read_history
from tankwise.store.outbox import FORWARDED_KEY, Cursor, Parcel
from tankwise.store.recent import Recent
from tankwise.store.records import LONGEST_GAP, Block, Change, Entry, Sample, Series, into_blocks
from tankwise.store.sampling import Sampler
from tankwise.store.schema import HISTORY, STATE
from tankwise.store.spool import SPOOL_FILE, read_spool
from tankwise.store.writer import Policy, Writer
from tankwise.tick import Tick

log = logging.getLogger(__name__)


def default_state_folder(site: Site) -> Path:
    return state_folder_of(site.storage, site.id)


def state_folder_of(storage: Storage, site_id: str) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return storage.folder or Path(home) / "tankwise" / site_id


@dataclass(frozen=True, slots=True)
class StoreStatus:
    size_bytes: int
    max_bytes: int
    dropped: int  # values and entries lost to a disk that took no writes, since the start
    problem: str | None  # why writes are failing now
    set_aside: tuple[str, ...]  # damaged files kept in the folder


class Table:
    """JSON values by key. Reads come from memory, and each gives a fresh copy."""

    def __init__(self, store: "Store", name: str) -> None:
        self._store, self._name = store, name

    def get(self, key: str, default: Any = None) -> Any:
        text = self._rows().get(_storable(key))
        return default if text is None else json.loads(text)

    def items(self) -> list[tuple[str, Any]]:
        return [(key, json.loads(text)) for key, text in self._rows().copy().items()]

    def put(self, key: str, value: Any, urgent: bool = False) -> None:
        """An urgent value survives `kill -9` from the moment this returns; any other within 15 seconds."""
        if (text := _to_json(value, key)) is not None:
            self._store._change(self._name, _storable(key), text, urgent)

    def delete(self, key: str) -> None:
        self._store._change(self._name, _storable(key), None, urgent=True)

    def _rows(self) -> dict[str, str]:
        return self._store._current().tables[self._name]


class Store:
    """Writes never wait for the disk and never raise. Queries block, may run in any thread, and see every write.

    Without `start()` there is no thread, and the caller's own writes commit a batch now and then.
    """

    def __init__(self, folder: Path, site: Site, clock: Clock, read_only: bool) -> None:
        self.folder, self.read_only = folder, read_only
        self.site = site  # replaced on a reload
        self.state, self.events, self.alarms = Table(self, "state"), Table(self, "events"), Table(self, "alarms")
        self._clock = clock
        self._state, self._history = Database(folder, STATE), Database(folder, HISTORY)
        self._sampler = Sampler()
        self._sampled: float | None = None
        self._latest_time = -math.inf
        self._recent = Recent()
        self._writer: Writer | None = None

    @classmethod
    def open(cls, folder: Path | str, site: Site, clock: Clock, read_only: bool = False) -> "Store":
        """Raises InputError for a newer format or an unusable folder, but not for a full disk or a damaged file."""
        store = cls(Path(folder), site, clock, read_only)
        if read_only:
            if not os.access(store._state.path, os.F_OK) and not os.access(store.folder / SPOOL_FILE, os.F_OK):
                raise InputError("holds no tankwise data that this user can read; name the folder with --state", folder)
            store._recent = store._load()
            return store
        try:
            store.folder.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"cannot be the state folder: {error.strerror}", folder) from error
        except OSError as error:
            log.error("Cannot make the state folder %s: %s", folder, error.strerror)
        for database in (store._state, store._history):
            with suppress(sqlite3.Error), database.writing():  # makes or upgrades it; a failure is met again below
                pass
        store._recent = store._load()
        store._writer = Writer(store.folder, store._recent, store._state, store._history, store._policy)
        store._writer.commit(tidy=False)
        return store

    async def start(self) -> None:
        if self._writer:
            self._writer.start(self._clock)

    async def stop(self) -> None:
        await asyncio.to_thread(self.close)

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    async def flush(self) -> None:
        """Returns once everything written so far would survive a power cut."""
        if self._writer:
            await asyncio.to_thread(self._writer.save)

    def maintain(self) -> None:
        """Commit, downsample and trim now. Blocks. The store also does this by itself as data arrives."""
        if self._writer:
            self._writer.commit(thorough=True)

    def now(self) -> float:
        """How far the record should reach, if nothing is missing."""
        return self._clock.time()

    def status(self) -> StoreStatus:
        size = self._state.size() + self._history.size()
        aside: list[str] = []
        with suppress(OSError):
            aside = sorted(path.name for path in self.folder.glob("*.damaged-*[0-9]"))
            size += (self.folder / SPOOL_FILE).stat().st_size
        problem = "; ".join(self._writer.problems.copy().values()) if self._writer else None
        return StoreStatus(size, int(self.site.storage.max_size), self._recent.dropped, problem or None, tuple(aside))

    def observe(self, tick: Tick) -> None:
        """Journal each change of decision, and take a sample at the first tick of each `storage.interval`."""
        if (writer := self._writer) is None:
            return
        now, interval, before = tick.time.timestamp(), self.site.storage.interval, self._sampled
        for output, decided in self._sampler.changed_decisions(tick, self.site.shadow):
            self.log("decision", now, output, decided)
        if before is not None and now // interval == before // interval:
            return
        self._sampled = now
        joined = before is not None and 0 < now - before <= LONGEST_GAP
        layout, values = self._sampler.layout(tick), self._sampler.values(tick, self.site.shadow)
        self._recent.add(lambda sequence: Sample(sequence, self._stamp(now, sequence), joined, layout, values))
        writer.added()

    def log(self, kind: str, time: float | datetime, subject: str, data: dict[str, Any]) -> None:
        """Add to the journal. Every kind but "decision" is as durable as an urgent put."""
        if (writer := self._writer) is None or (text := _to_json(data, kind)) is None:
            return
        self._recent.add(lambda number: Entry(number, kind, _seconds(time), _storable(subject), json.loads(text)))
        if kind != "decision":
            writer.save_urgently()
        writer.added()

    def strike_out(self, spans: Sequence[tuple[float, float]]) -> None:
        """From now on `history` has a gap in the site's load from each start to its end."""
        if spans:
            self.state.put(
                struck_out.KEY, struck_out.merged([*self.state.get(struck_out.KEY, []), *spans]), urgent=True
            )

    def history(
        self, series: Sequence[Series], start: float | datetime, end: float | datetime, step_seconds: float
    ) -> History:
        """Each series from `start` up to `end`, in steps counted from `start`."""
        current = self._current()
        struck = json.loads(current.tables["state"].get(struck_out.KEY, "[]"))
        steps = Steps(series, _seconds(start), _seconds(end), step_seconds, struck)
        recent = current.batch().samples
        with self._reading(self._history) as db:
            read_history(db, recent, steps)
        return steps.result()

    def samples(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Block]:
        """The samples that are still kept, exactly as taken and in the order taken."""
        recent = self._current().batch().samples
        with self._reading(self._history) as db:
            applied = counter(db, "applied")
            unstored = into_blocks(sample for sample in recent if sample.sequence > applied)
            for blocks in (blocks_between(db, start, end), unstored):
                for block in blocks:
                    if (inside := (block.times >= start) & (block.times < end)).any():
                        yield block.rows(inside)

    def series(self) -> list[Series]:
        """Every series that was ever recorded."""
        layouts = {id(sample.layout): sample.layout for sample in self._current().batch().samples}
        with self._reading(self._history) as db:
            return list(dict.fromkeys([*series_ids(db), *(series for each in layouts.values() for series in each)]))

    def entries(
        self,
        kind: str,
        start: float | datetime | None = None,
        end: float | datetime | None = None,
        limit: int | None = None,
    ) -> list[Entry]:
        """Journal entries from `start` up to `end`, oldest first. With a limit, the newest that many."""
        first, last = -math.inf if start is None else _seconds(start), math.inf if end is None else _seconds(end)
        recent = self._current().batch().entries
        found = {each.sequence: deepcopy(each) for each in recent if each.kind == kind and first <= each.time < last}
        with self._reading(self._state) as db:
            found |= {entry.sequence: entry for entry in journal.entries_between(db, kind, first, last, limit)}
        ordered = sorted(found.values(), key=lambda entry: (entry.time, entry.sequence))
        return ordered if limit is None else ordered[max(0, len(ordered) - limit) :]

    def after(self, cursor: Cursor) -> Parcel:
        """The next samples and entries to forward. Raises sqlite3.Error rather than skip what it cannot read."""
        parcel, recent = Parcel(cursor), self._current().batch()
        with self._history.reading() as db:
            parcel.add_samples(db, recent.samples)
        with self._state.reading() as db:
            parcel.add_entries(db, recent.entries)
        return parcel

    def _stamp(self, now: float, sequence: int) -> float:
        stamp = round(now, 3)
        if stamp <= self._latest_time:
            # The clock has been here before, and InfluxDB overwrites a point that has the same time.
            return stamp + (sequence % 998 + 1) * 1e-6
        self._latest_time = stamp
        return stamp

    def _change(self, table: str, key: str, text: str | None, urgent: bool) -> None:
        if (writer := self._writer) is None:
            return
        if self._recent.tables[table].get(key) != text:
            self._recent.add(lambda sequence: Change(sequence, table, key, text))
        if urgent:
            writer.save_urgently()

    def _policy(self) -> Policy:
        if self.site.influxdb is None:
            return self.site.storage, None, None
        sent = self.state.get(FORWARDED_KEY, {})
        return self.site.storage, sent.get("samples", 0), sent.get("entries", 0)

    def _current(self) -> Recent:
        """A read-only store follows the daemon, which may be writing to the folder."""
        return self._load() if self.read_only else self._recent

    def _load(self) -> Recent:
        recent = Recent()
        try:
            spooled = read_spool(self.folder)  # first: whatever leaves it meanwhile is in SQLite by then
        except OSError as error:
            self._unreadable(self.folder / SPOOL_FILE, error)
            spooled = []
        state = history = None
        try:
            with self._state.reading() as db:
                for table, key, text in journal.read_tables(db):
                    recent.tables[table][key] = text
                state = counter(db, "applied")
        except sqlite3.Error as error:
            self._unreadable(self._state.path, error)
        try:
            with self._history.reading() as db:
                self._latest_time = db.execute("SELECT max(last_time) FROM blocks").fetchone()[0] or -math.inf
                history = counter(db, "applied")
        except sqlite3.Error as error:
            self._unreadable(self._history.path, error)
        for record in spooled:
            if record.sequence > ((history if isinstance(record, Sample) else state) or 0):
                recent.restore(record)
            if isinstance(record, Sample):
                self._latest_time = max(self._latest_time, record.time)
        recent.sequence = max(recent.sequence, state or 0, history or 0)
        if state is None and history is None:
            # The files may come back, and a number must never be used twice.
            recent.sequence = max(recent.sequence, real_time.time_ns() // 1000)
        return recent

    @contextmanager
    def _reading(self, database: Database) -> Iterator[sqlite3.Connection]:
        """A file that cannot be read gives what was read of it, or an empty view. The writer replaces a bad one."""
        opened = False
        try:
            with database.reading() as db:
                opened = True
                yield db
        except sqlite3.Error as error:
            self._unreadable(database.path, error, logging.DEBUG)
            if not opened:
                with closing(database.empty()) as db:
                    yield db

    def _unreadable(self, path: Path, error: Exception, level: int = logging.ERROR) -> None:
        if self.read_only:
            raise InputError(f"cannot be read: {error}", path) from error
        log.log(level, "Cannot read %s: %s", path, error)


def _seconds(time: float | datetime) -> float:
    return time.timestamp() if isinstance(time, datetime) else float(time)


def _storable(text: str) -> str:
    """JSON from outside can hold half a surrogate pair, which SQLite refuses."""
    return str(text).encode(errors="backslashreplace").decode()


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, datetime):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} is not JSON")


def _to_json(value: object, name: str) -> str | None:
    try:
        return json.dumps(value, separators=(",", ":"), default=_plain)
    except (TypeError, ValueError, RecursionError) as error:
        log.error("Cannot store %r: %s", name, error)
        return None
