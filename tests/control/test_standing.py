"""A tank that nothing needs is left to cool, as far as hygiene allows, and is filled ahead of the draws."""

from datetime import timedelta

import pytest

from tankwise import Controller
from tests.support.scripted import MONDAY, Scripted

SATURDAY = MONDAY + timedelta(days=5)
WEEKDAY_DRAWS = [0.0] * 32 + [12.0] * 36 + [0.0] * 28


def office(now, top_c, hygiene):
    """On a flat tariff, after three weeks with draws only from 08:00 to 17:00 on weekdays."""
    bench = Scripted({"tariff": {"energy": "0.10"}, "tanks.main.hygiene": hygiene, "tanks.main.demand": []}, now)
    state, past = bench.controller.state(), [now.date() - timedelta(days=back) for back in range(1, 22)]
    draws = {str(day.toordinal()): WEEKDAY_DRAWS if day.weekday() < 5 else [0.0] * 96 for day in past}
    state["learned"]["tanks"]["main"]["draws"], state["learned"]["load"] = draws, dict.fromkeys(draws, [50.0] * 96)
    bench.controller = Controller(bench.site, state)
    bench.temperatures, bench.calling = (top_c - 1, top_c, top_c), True
    bench.run(minutes=4, seconds=1)
    return bench


@pytest.mark.parametrize(
    ("top_c", "hygiene", "cools"),
    [
        (64.0, {}, True),
        (60.5, {}, False),
        (61.0, {"floor": "55 degC"}, True),
        (55.8, {"floor": "55 degC"}, False),
        (57.0, {"enabled": False}, True),
        (50.8, {"enabled": False}, False),
    ],
)
def test_over_a_weekend_it_cools_as_far_as_hygiene_and_the_taps_allow(top_c, hygiene, cools):
    bench = office(SATURDAY, top_c, hygiene)
    assert bool(bench.locked) == cools
    assert all("cool" in each.reason for each in bench.decision.elements.values()) == cools


def test_the_outlook_ends_the_wait_before_the_tank_is_too_cool():
    locked = office(SATURDAY, 64.0, {}).decision.outlook.tanks["main"].locked_share
    assert 2 < sum(locked) / 4 < (64 - 60) / 0.5  # hours, at the usual half a kelvin in each


def test_it_is_filled_ahead_of_mondays_draws():
    outlook = office(MONDAY - timedelta(hours=4), 61.0, {"enabled": False}).decision.outlook.tanks["main"]
    at_eight = 4 * 12
    assert outlook.locked_share[0] == 1
    assert not any(outlook.locked_share[at_eight - 8 : at_eight])
    assert outlook.usable_litres[at_eight] > outlook.usable_litres[0]
