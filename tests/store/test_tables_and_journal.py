import numpy as np
import pytest

from tankwise import InputError
from tankwise.store import default_state_folder
from tests.support.recording import POWER, START, record, small_site, stored, tick_at

AWKWARD = 'x\'); DROP TABLE records; -- "=1+1" \u00e9\n\ud800'


def test_tables_are_separate_and_survive_a_restart(opened):
    store = opened()
    store.state.put("peak", {"kw": np.float32(101.5), "at": np.arange(2)})
    store.events.put("peak", [1])
    store.alarms.put("gone", 1)
    store.maintain()
    store.alarms.delete("gone")
    store.close()
    store = opened()
    assert store.state.items() == [("peak", {"kw": 101.5, "at": [0, 1]})]
    assert (store.events.get("peak"), store.alarms.items(), store.state.get("none")) == ([1], [], None)


def test_a_value_is_copied_going_in_and_coming_out(store):
    value = {"list": [1]}
    store.state.put("key", value)
    value["list"].append(2)
    store.state.get("key")["list"].append(3)
    assert store.state.get("key") == {"list": [1]}


def test_a_value_that_is_not_json_is_logged_and_leaves_the_old_one(store, caplog):
    store.state.put("key", 1)
    store.state.put("key", {"socket": object()})
    assert store.state.get("key") == 1
    assert "Cannot store 'key'" in caplog.text


def test_any_text_is_kept_as_text(opened):
    store = opened()
    store.events.put(AWKWARD, AWKWARD, urgent=True)
    store.log("audit", START, AWKWARD, {"detail": AWKWARD})
    store.maintain()
    assert store.status().problem is None
    store.close()
    store = opened()
    assert store.events.get(AWKWARD) == AWKWARD
    assert [entry.data for entry in store.entries("audit")] == [{"detail": AWKWARD}]


def test_entries_come_oldest_first_and_a_limit_keeps_the_newest(store):
    for number in range(6):
        store.log("audit", START + number // 2, "ann", {"number": number})
        store.log("alarm", START, "main", {})
        if number == 3:
            store.maintain()

    def numbers(*query):
        return [entry.data["number"] for entry in store.entries("audit", *query)]

    assert numbers() == [0, 1, 2, 3, 4, 5]
    assert numbers(START + 1, START + 2) == [2, 3]
    assert numbers(START, START + 9, 3) == [3, 4, 5]
    assert numbers(START, START + 9, 0) == []


def test_each_change_of_decision_is_journalled_with_its_reason_even_between_samples(store):
    for second in range(9):
        store.observe(tick_at(START + second, 100.0 + second, locked=second in (3, 4)))
    entries = store.entries("decision")
    assert [(entry.time - START, entry.data["locked"]) for entry in entries] == [(0, False), (3, True), (5, False)]
    assert (entries[1].subject, entries[1].data["reason"]) == ("relays.ch1", "The building draws 103.0 kW")


async def test_a_read_only_store_follows_the_writer_and_changes_nothing(opened):
    writer = opened()
    reader = opened(read_only=True)
    record(writer, START, START + 100)
    writer.maintain()
    record(writer, START + 100, START + 200)
    writer.state.put("key", 1)
    await writer.flush()
    reader.state.put("key", 2, urgent=True)
    reader.observe(tick_at(START + 500))
    assert stored(reader) == stored(writer)
    assert (reader.state.get("key"), len(reader.entries("decision"))) == (1, 1)
    assert not np.isnan(reader.history([POWER], START, START + 200, 20).mean).any()


def test_a_wrong_folder_is_named(opened, tmp_path):
    with pytest.raises(InputError, match="nowhere: holds no tankwise data"):
        opened(folder=tmp_path / "nowhere", read_only=True)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: cannot be the state folder"):
        opened(folder=tmp_path / "file")


def test_each_site_has_its_own_default_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert default_state_folder(small_site()) == tmp_path / "tankwise" / "harbor-hotel"
    assert default_state_folder(small_site(storage={"folder": "/srv/plant"})).as_posix() == "/srv/plant"
