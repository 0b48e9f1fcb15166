"""`format-1` is a backup made by the first release, spool and all. It must open for ever: never remake it."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tankwise import InputError
from tankwise.store import Series
from tankwise.store.schema import STATE
from tests.support.recording import POWER, START, load_at, record, stored


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "state")


def version(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def add_migration(monkeypatch, script):
    monkeypatch.setattr("tankwise.store.store.STATE", STATE._replace(migrations=(*STATE.migrations, script)))


def test_format_1_opens_and_can_be_added_to(folder, opened):
    store = opened()
    assert store.state.get("controller.live") == {"peak_kw": 115.0}
    assert store.events.get("spooled") == {"kind": "shed"}
    assert [(entry.subject, entry.data) for entry in store.entries("audit")] == [("ann", {"action": "heat_now"})]
    assert stored(store) == [(START + second, load_at(START + second)) for second in range(0, 1920, 60)]
    history = store.history([POWER, Series("element", "relays.ch1", "locked")], START, START + 1800, 900)
    assert history.max[0, 1] == pytest.approx(max(load_at(START + second) for second in range(900, 1800, 60)))
    assert history.mean[1].tolist() == [0, 1]
    record(store, START + 1920, START + 2040, step=60)
    store.maintain()
    assert (len(stored(store)), store.status().problem) == (34, None)


def test_a_migration_runs_once_and_keeps_the_data(folder, opened, monkeypatch):
    add_migration(monkeypatch, "ALTER TABLE journal ADD COLUMN note TEXT")
    with pytest.raises(InputError, match="older format; `tankwise run` upgrades it"):
        opened(read_only=True)
    opened().close()
    assert opened().state.get("controller.live") == {"peak_kw": 115.0}
    assert version(folder / "state.db") == len(STATE.migrations) + 1


def test_a_migration_that_fails_changes_nothing(folder, opened, monkeypatch):
    add_migration(monkeypatch, "DELETE FROM records; ALTER TABLE absent ADD COLUMN note TEXT")
    with pytest.raises(InputError, match="could not be upgraded"):
        opened()
    monkeypatch.undo()
    assert opened().state.get("controller.live") == {"peak_kw": 115.0}


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize("name", ["state.db", "history.db"])
def test_a_newer_format_is_refused_and_left_alone(folder, opened, name, read_only):
    with closing(sqlite3.connect(folder / name)) as db:
        db.execute("PRAGMA user_version = 99")
    before = {file: (folder / file).read_bytes() for file in (name, "spool.bin")}
    with pytest.raises(InputError, match=f"{name}: is in format 99, from a newer tankwise"):
        opened(read_only=read_only)
    assert before == {file: (folder / file).read_bytes() for file in before}
