from datetime import timedelta

import pytest

from tankwise.clock import Clock
from tankwise.daemon.overrides import Overrides
from tankwise.inputs.errors import InputError
from tests.support.recording import open_store

clock = Clock()


@pytest.fixture
def store(tmp_path):
    store = open_store(tmp_path)
    yield store
    store.close()


def audit(store):
    return [(entry.subject, entry.data["action"]) for entry in store.entries("audit")]


def test_an_override_wakes_the_tick_survives_a_restart_and_expires(store):
    wakes = []
    Overrides(store, clock, lambda: wakes.append(1)).add("heat_now", "main", 3600, "ana")
    restarted = Overrides(store, clock, lambda: None)
    assert wakes == [1]
    assert [(each.kind, each.tank) for each in restarted.active(clock.now())] == [("heat_now", "main")]
    assert not restarted.active(clock.now() + timedelta(hours=1))
    assert not Overrides(store, clock, lambda: None).listing()
    assert audit(store) == [("ana", "override added"), ("tankwise", "override expired")]


def test_a_second_of_the_same_kind_replaces_the_first(store):
    overrides = Overrides(store, clock, lambda: None)
    first = overrides.add("suspend", None, 7200, "ana")
    second = overrides.add("suspend", None, 60, "ben")
    assert [row["id"] for row in overrides.listing()] == [second]
    assert not overrides.remove(first, "ana")
    assert overrides.remove(second, "ana")
    assert not overrides.active(clock.now())


def test_an_override_still_ends_after_the_clock_goes_back_by_years(store):
    overrides = Overrides(store, clock, lambda: None)
    overrides.add("suspend", None, 3600, "ana")
    past = clock.now() - timedelta(days=3650)
    assert overrides.active(past)
    assert not overrides.active(past + timedelta(minutes=61))


@pytest.mark.parametrize(
    ("kind", "tank", "seconds", "words"),
    [
        ("heatnow", None, 60, "did you mean 'heat_now'"),
        ("suspend", "mian", 60, "did you mean 'main'"),
        ("suspend", None, 0, "more than 0"),
        ("suspend", None, float("nan"), "at most 7 days"),
        ("suspend", None, 8 * 86400, "at most 7 days"),
    ],
)
def test_a_bad_override_is_refused(store, kind, tank, seconds, words):
    overrides = Overrides(store, clock, lambda: None, ["main"])
    with pytest.raises(InputError, match=words):
        overrides.add(kind, tank, seconds, "ana")
    assert not overrides.listing()
