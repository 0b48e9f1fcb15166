"""The stored formats. A file's version is the number of its migrations that have run: only ever append one."""

from typing import NamedTuple


class Schema(NamedTuple):
    file: str
    migrations: tuple[str, ...]


_COUNTERS = "CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;"

# Two files, so that damage to the large one cannot take the month's peak or an event with it.
STATE = Schema(
    "state.db",
    (
        _COUNTERS
        + """
        CREATE TABLE records (tab TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (tab, key));
        CREATE TABLE journal (
            sequence INTEGER PRIMARY KEY, kind TEXT NOT NULL, time REAL NOT NULL, subject TEXT NOT NULL,
            data TEXT NOT NULL
        );
        CREATE INDEX journal_by_time ON journal (kind, time);
        """,
    ),
)

HISTORY = Schema(
    "history.db",
    (
        _COUNTERS
        + """
        CREATE TABLE series (
            id INTEGER PRIMARY KEY, measurement TEXT NOT NULL, name TEXT NOT NULL, field TEXT NOT NULL,
            UNIQUE (measurement, name, field)
        );
        CREATE TABLE blocks (
            sequence INTEGER PRIMARY KEY,  -- of its last sample
            first_time REAL NOT NULL, last_time REAL NOT NULL, samples INTEGER NOT NULL, known INTEGER NOT NULL,
            bytes INTEGER NOT NULL, data BLOB NOT NULL
        );
        CREATE INDEX blocks_by_time ON blocks (last_time, first_time, samples, known, bytes);
        CREATE TABLE chunks (
            step INTEGER NOT NULL, start INTEGER NOT NULL,
            sequence INTEGER NOT NULL,  -- of the last sample merged in
            bytes INTEGER NOT NULL, PRIMARY KEY (step, start)
        ) WITHOUT ROWID;
        CREATE TABLE summaries (
            step INTEGER NOT NULL, start INTEGER NOT NULL, series INTEGER NOT NULL, data BLOB NOT NULL,
            PRIMARY KEY (step, start, series)
        );
        """,
    ),
)
