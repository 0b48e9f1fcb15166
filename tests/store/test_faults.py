"""Kills, power cuts, full disks and damaged files."""

import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest

from tankwise.store import recent
from tankwise.store.spool import SPOOL_FILE, Spool, read_spool
from tests.support.recording import POWER, START, record, stored, tick_at
from tests.support.servers import eventually

# Records on a clock that only moves when the spool has been written, as it is every 15 s in real life.
KILLED_WRITER = """
import asyncio, os, signal, sys
from tests.support.recording import *
from tests.support.servers import wait_until

store = open_store(sys.argv[1], speed=1000)
asyncio.run(store.start())
record(store, START, START + 3000)
store.state.put("routine", 1)
reader = open_store(sys.argv[1], read_only=True)
wait_until(lambda: len(stored(reader)) == 300 and reader.state.get("routine"))
store.events.put("shed", {"level": 2}, urgent=True)
store.log("audit", START, "ann", {"action": "heat_now"})
store.state.delete("routine")
os.kill(os.getpid(), signal.SIGKILL)
"""


@contextmanager
def no_writes_beyond(size):
    """The kernel refuses this process any write past `size` in a file, as a full disk refuses new space."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def quiet(monkeypatch):
    """Keeps the store's log out of pytest's files, which the limit on writes would hit too."""
    monkeypatch.setattr("tankwise.store.writer.log.disabled", True)


def after_a_power_cut(store, opened):
    """A new store on the files as they are now."""
    return opened(folder=shutil.copytree(store.folder, store.folder.with_name("after")))


def overwrite(path, start, length):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"\xa5" * length)


def test_kill_9_loses_no_urgent_write_and_nothing_that_the_thread_had_time_for(opened, tmp_path, repository):
    killed = subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path / "state"], cwd=repository)
    assert killed.returncode == -signal.SIGKILL
    store = opened()
    assert store.events.items() == [("shed", {"level": 2})]
    assert (store.state.items(), len(store.entries("audit"))) == ([], 1)
    assert [time for time, _ in stored(store)] == list(range(int(START), int(START) + 3000, 10))


async def test_samples_reach_the_spool_while_a_commit_drags_on(opened, monkeypatch):
    store, stuck, let_go = opened(speed=1000), threading.Event(), threading.Event()
    monkeypatch.setattr("tankwise.store.writer.write_blocks", lambda *_: (stuck.set(), let_go.wait()))
    await store.start()
    try:
        await eventually(stuck.is_set)
        record(store, START, START + 60)
        await eventually(lambda: len(stored(opened(read_only=True))) == 6)
    finally:
        let_go.set()


async def test_writes_are_batched_to_spare_the_card(store):
    def changed_since(before):
        return {name for name, data in files().items() if data != before.get(name)}

    def files():
        return {path.name: path.read_bytes() for path in store.folder.iterdir() if not path.name.endswith("-shm")}

    before = files()
    record(store, START, START + 600)
    store.state.put("routine", 1)
    assert not changed_since(before)
    await store.flush()
    assert changed_since(before) == {SPOOL_FILE}


def test_an_urgent_put_needs_no_thread_and_brings_earlier_puts_along(store, opened):
    store.state.put("earlier", 1)
    store.state.put("peak", 2, urgent=True)
    store.state.put("later", 3)
    assert after_a_power_cut(store, opened).state.items() == [("earlier", 1), ("peak", 2)]


async def test_a_spool_torn_anywhere_gives_what_came_before_the_tear(store, tmp_path):
    record(store, START, START + 30)
    await store.flush()
    records = read_spool(store.folder)
    with closing(Spool(tmp_path)) as spool:
        spool.write(records)
    whole = (tmp_path / SPOOL_FILE).read_bytes()[: spool.size]
    lengths = set()
    for cut in range(0, len(whole), 7):
        (tmp_path / SPOOL_FILE).write_bytes(whole[:cut] + b"\xff" * 64)
        found = [record.sequence for record in read_spool(tmp_path)]
        assert found == [record.sequence for record in records][: len(found)]
        lengths.add(len(found))
    assert lengths == {0, 1, 2, 3}


async def test_a_stale_spool_repeats_and_undoes_nothing(store, opened):
    record(store, START, START + 100)
    store.state.put("peak", 1)
    await store.flush()
    stale = (store.folder / SPOOL_FILE).read_bytes()
    store.state.put("peak", 2)
    store.close()
    (store.folder / SPOOL_FILE).write_bytes(stale)
    store = opened()
    assert (store.state.get("peak"), len(stored(store)), len(store.entries("decision"))) == (2, 10, 1)


async def test_a_full_disk_is_reported_and_loses_nothing_once_there_is_room(opened, quiet):
    store = opened(speed=1000)
    await store.start()
    with no_writes_beyond(0):
        record(store, START, START + 600)
        store.state.put("peak", 101.5, urgent=True)
        store.maintain()
        problem, held = store.status().problem, len(stored(store))
    assert "history.db" in problem
    assert held == 60
    await eventually(lambda: store.status().problem is None)
    await store.stop()
    store = opened()
    assert (store.state.get("peak"), len(stored(store)), store.status().set_aside) == (101.5, 60, ())


async def test_when_only_the_spool_has_room_state_and_events_still_outlive_a_kill(store, opened, quiet):
    with no_writes_beyond(4000):
        for minute in range(40):
            record(store, START + 60 * minute, START + 60 * minute + 60)
            await store.flush()
            store.state.put("peak", minute, urgent=True)
        store.events.put("shed", 2, urgent=True)
        store.maintain()
        problem = store.status().problem
    assert "state.db" in problem
    after = after_a_power_cut(store, opened)
    assert (after.state.get("peak"), after.events.get("shed")) == (39, 2)


def test_a_start_on_a_full_disk_still_knows_the_peak(opened, quiet):
    store = opened()
    store.state.put("peak", 101.5)
    record(store, START, START + 60)
    store.close()
    with no_writes_beyond(0):
        store = opened()
        record(store, START + 60, START + 120)
        peak, problem = store.state.get("peak"), store.status().problem
    assert (peak, bool(problem)) == (101.5, True)
    store.close()
    assert len(stored(opened())) == 12


def test_a_long_full_disk_drops_only_the_oldest_and_counts_it(store, monkeypatch, quiet):
    store.observe(tick_at(START))
    (first,) = store.samples()
    monkeypatch.setattr(recent, "MOST_VALUES", 20 * len(first.layout))
    with no_writes_beyond(0):
        record(store, START + 10, START + 500)
    assert [time - START for time, _ in stored(store)] == list(range(300, 500, 10))
    assert store.status().dropped == 30 * first.known


@pytest.mark.parametrize("damage", [(0, 100), (100, 4000), (8192, 30000)], ids=["header", "schema", "tables"])
@pytest.mark.parametrize("name", ["history.db", "state.db"])
def test_a_damaged_file_is_set_aside_whole_and_spares_the_other(opened, name, damage):
    store = opened()
    record(store, START, START + 600)
    store.state.put("peak", 101.5)
    store.close()
    overwrite(store.folder / name, *damage)
    damaged = (store.folder / name).read_bytes()

    store = opened()
    record(store, START + 600, START + 700)
    store.maintain()
    assert (store.status().set_aside, store.status().problem) == ((f"{name}.damaged-1",), None)
    assert (store.folder / f"{name}.damaged-1").read_bytes() == damaged
    expected = (101.5, 10) if name == "history.db" else (None, 70)
    assert (store.state.get("peak"), len(stored(store))) == expected


def test_state_that_is_damaged_while_running_is_written_again_from_memory(store, opened):
    store.state.put("peak", 101.5)
    store.log("audit", START, "ann", {})
    store.close()
    store = opened()
    subprocess.run(["dd", "if=/dev/zero", f"of={store.folder}/state.db", "bs=4k", "seek=2", "count=5", "conv=notrunc"])
    assert store.entries("audit") == []
    store.maintain()
    assert store.status().set_aside == ("state.db.damaged-1",)
    store.close()
    assert opened().state.get("peak") == 101.5


def test_a_second_damaged_file_does_not_replace_the_first(opened):
    for _ in range(2):
        store = opened()
        store.close()
        overwrite(store.folder / "history.db", 0, 100)
    assert opened().status().set_aside == ("history.db.damaged-1", "history.db.damaged-2")


def test_one_bad_block_or_value_is_a_gap_and_no_more(opened):
    store = opened()
    store.state.put("good", 1)
    store.state.put("bad", 2)
    for minute in range(3):
        record(store, START + 60 * minute, START + 60 * minute + 60)
        store.close()
        store = opened()
    with closing(sqlite3.connect(store.folder / "history.db")) as db, db:
        db.execute("UPDATE blocks SET data = zeroblob(50) WHERE first_time = ?", (START + 60,))
    with closing(sqlite3.connect(store.folder / "state.db")) as db, db:
        db.execute("UPDATE records SET value = x'fffe' WHERE key = 'bad'")
    store.close()
    store = opened()
    store.maintain()
    assert np.isnan(store.history([POWER], START, START + 180, 60).mean[0]).tolist() == [False, True, False]
    assert (store.state.items(), store.status().problem) == ([("good", 1)], None)
