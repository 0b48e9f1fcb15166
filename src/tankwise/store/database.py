"""One SQLite file: opening, migrating, and setting it aside when it is damaged."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from tankwise.inputs.errors import InputError
from tankwise.store.schema import Schema

log = logging.getLogger(__name__)

LOG_BYTES = 1_000_000  # the write-ahead log is checkpointed at this size, and cut back to it
COMPANIONS = ("", "-wal", "-shm")


def is_damage(error: BaseException) -> bool:
    """Whether the file itself is bad, as opposed to a disk that is full or busy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    lost_schema = str(error).startswith(("no such table", "no such column", "unsupported file format"))
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or lost_schema


def counter(db: sqlite3.Connection, name: str) -> int:
    row = db.execute("SELECT value FROM counters WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else 0


def set_counter(db: sqlite3.Connection, name: str, value: int) -> None:
    db.execute("INSERT OR REPLACE INTO counters VALUES (?, ?)", (name, value))


class Database:
    """One thread at a time may write; any number may read, in this process or another."""

    def __init__(self, folder: Path, schema: Schema) -> None:
        self.path = folder / schema.file
        self.damaged = False
        self._migrations = schema.migrations
        self._writer: sqlite3.Connection | None = None

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self._noting_damage():
            db = self._connection()
            db.execute("BEGIN IMMEDIATE")
            with db:
                yield db

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A consistent view. A file that is not there yet reads as an empty one."""
        with self._noting_damage(), closing(self._reader()) as db:
            db.execute("BEGIN")
            yield db

    def empty(self) -> sqlite3.Connection:
        db = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        self._migrate(db, 0)
        return db

    def shrink(self) -> None:
        """Hand free pages back to the file system."""
        with self._noting_damage():
            self._connection().executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)")

    def size(self) -> int:
        total = 0
        for suffix in COMPANIONS:
            with suppress(OSError):
                total += Path(f"{self.path}{suffix}").stat().st_size
        return total

    def set_aside(self) -> None:
        names = (Path(f"{self.path}.damaged-{number}") for number in count(1))
        target = next(name for name in names if not name.exists())
        # Renamed before closing, or SQLite would checkpoint into the damaged file and delete its log.
        for suffix in reversed(COMPANIONS):
            with suppress(FileNotFoundError):
                Path(f"{self.path}{suffix}").rename(f"{target}{suffix}")
        self.close()
        self.damaged = False
        log.error("%s is damaged. It is kept as %s, and a new one is started", self.path, target.name)

    def close(self) -> None:
        if self._writer is not None:
            with suppress(sqlite3.Error):
                self._writer.close()
            self._writer = None

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self.damaged |= is_damage(error)
            raise

    def _connection(self) -> sqlite3.Connection:
        if self._writer is None:
            db = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False, timeout=2)
            try:
                if (version := self._version(db)) == 0:
                    db.execute("PRAGMA auto_vacuum = INCREMENTAL")
                db.executescript(
                    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;"
                    f"PRAGMA wal_autocheckpoint = {LOG_BYTES // 4096}; PRAGMA journal_size_limit = {LOG_BYTES};"
                    "PRAGMA cache_size = -1000"
                )
                self._migrate(db, version)
            except BaseException:
                db.close()
                raise
            self._writer = db
        return self._writer

    def _reader(self) -> sqlite3.Connection:
        if self.path.exists():
            try:
                db, version = self._open_existing("ro", "NORMAL")
            except sqlite3.OperationalError:
                # A full disk has no room for the shared index of the log, and exclusive mode needs none.
                db, version = self._open_existing("rw", "EXCLUSIVE")
            if version == len(self._migrations):
                return db
            db.close()
            if version:
                raise InputError("is in an older format; `tankwise run` upgrades it when it starts", self.path)
        return self.empty()

    def _open_existing(self, mode: str, locking: str) -> tuple[sqlite3.Connection, int]:
        address = f"{self.path.absolute().as_uri()}?mode={mode}"
        db = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False, timeout=2)
        try:
            db.execute(f"PRAGMA locking_mode = {locking}")
            return db, self._version(db)
        except BaseException:
            db.close()
            raise

    def _version(self, db: sqlite3.Connection) -> int:
        version: int = db.execute("PRAGMA user_version").fetchone()[0]
        if version > len(self._migrations):
            raise InputError(
                f"is in format {version}, from a newer tankwise; this one reads up to format {len(self._migrations)}. "
                "Upgrade tankwise, or restore a backup made by this version",
                self.path,
            )
        return version

    def _migrate(self, db: sqlite3.Connection, version: int) -> None:
        for number, script in enumerate(self._migrations[version:], version + 1):
            try:
                db.executescript(f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {number}; COMMIT")
            except sqlite3.Error as error:
                if version and error.sqlite_errorcode == sqlite3.SQLITE_ERROR:  # no sign of damage: leave it in place
                    raise InputError(f"could not be upgraded to format {number}: {error}", self.path) from error
                raise
