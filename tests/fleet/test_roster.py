import json
import math

import pytest

from tankwise.fleet.metering import summed_tick
from tankwise.fleet.roster import Roster
from tankwise.fleet.settings import Fleet
from tankwise.grid.times import time_text
from tests.support.fleet import state_of
from tests.support.grid import HOUR, MINUTE, NOON, SetClock

WARNING, CRITICAL = ({"title": "Something is wrong", "severity": each} for each in ("warning", "critical"))


def roster_of(states, clock=None, **settings):
    roster = Roster(Fleet.model_validate({"name": "F", "timezone": "UTC", "mqtt": {}} | settings), clock or SetClock())
    for id, figures in states.items():
        roster.hear(id, "state", state_of(id, NOON, **figures).encode(), False)
    return roster


def rows_of(roster):
    return [roster.row(member) for member in roster.worst_first()]


def test_the_worst_come_first():
    worst_first = {
        "run-out": {"risk": 3},
        "may-run-out": {"risk": 2},
        "offline": {"risk": 3},
        "critical": {"alarms": [CRITICAL]},
        "low": {"risk": 1},
        "warned": {"alarms": [WARNING]},
        "fine": {},
    }
    roster = roster_of(dict(sorted(worst_first.items())))
    roster.hear("offline", "availability", b"offline", False)
    assert [row["id"] for row in rows_of(roster)] == list(worst_first)


def test_a_site_is_offline_when_its_bridge_is_down_or_its_state_is_old():
    roster = roster_of({"bridged": {}, "quiet": {}}, clock := SetClock())
    roster.hear("retained", "state", state_of("Retained", NOON - HOUR).encode(), True)
    roster.hear("wrong-clock", "state", state_of("Wrong clock", NOON - HOUR).encode(), False)
    roster.hear("bridged", "bridge", b"0", False)
    assert set(roster.present()) == {"quiet", "wrong-clock"}
    clock.at += 6 * MINUTE
    assert not roster.present()


def test_listed_sites_are_shown_before_they_are_heard_and_no_others_are():
    rows = rows_of(roster_of({"north": {}, "stranger": {}}, sites=["north", "south"]))
    assert [(row["id"], row["online"]) for row in rows] == [("south", False), ("north", True)]


def test_an_empty_state_removes_a_site():
    roster = roster_of({"north": {}})
    for topic in ("state", "availability", "offer"):
        roster.hear("north", topic, b"", False)
    assert not rows_of(roster)


@pytest.mark.parametrize(
    "payload",
    [
        b"\xff",
        b"[]",
        b"[" * 100_000,
        b'{"time": 5}',
        state_of("X", NOON, heater_kw=math.nan),
        state_of("X", NOON, risk=9),
    ],
    ids=range(6),
)
def test_a_state_that_cannot_be_read_leaves_the_last_one(payload):
    roster = roster_of({"north": {}})
    roster.hear("north", "state", payload, False)
    assert rows_of(roster)[0]["name"] == "north"


def test_a_link_that_is_no_web_address_is_dropped_and_the_rest_kept():
    (row,) = rows_of(roster_of({"north": {"url": "javascript:alert(1)", "saving": "much", "risk": 2}}))
    assert (row["url"], row["saving"], row["version"], row["risk"]) == (None, None, None, 2)


def test_offers_are_summed_by_the_clock_and_an_old_one_is_left_out():
    roster = roster_of({"earlier": {}, "later": {}, "old": {}})
    for id, start in {"earlier": NOON - 15 * MINUTE, "later": NOON + 15 * MINUTE, "old": NOON - 2 * HOUR}.items():
        offer = {"time": time_text(start), "start": time_text(start), "expected_kw": list(range(1, 193))}
        roster.hear(id, "offer", json.dumps(offer | {"firm_kw": [1] * 192}).encode(), True)
    start, (expected, firm), sites = roster.summed_offer()
    assert (start, sites, list(expected[:3]), list(firm[[0, 1, -1]])) == (NOON, 2, [2, 4, 6], [1, 2, 1])


def test_silence_does_not_pass_for_a_shed():
    roster = roster_of({f"site-{number}": {} for number in range(10)})
    roster.hear("site-0", "availability", b"offline", False)
    demand = summed_tick(roster, NOON).decision.demand
    assert (demand.building_kw, demand.shed_kw) == (1000, 9 * 18)
    roster.hear("site-1", "availability", b"offline", False)
    assert math.isnan(summed_tick(roster, NOON).decision.demand.building_kw)
