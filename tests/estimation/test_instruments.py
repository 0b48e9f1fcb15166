"""The instruments' checks by themselves, on readings that are written out or simulated."""

import json
import math
import random
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tankwise import Controller
from tankwise.estimation.instruments import Instruments
from tankwise_sim.plant import Plant
from tests.support.plants import DAY, HOUR, example, monday
from tests.support.scripted import MONDAY, small_site

HONEST = {"probes.ch1": 60, "probes.ch2": 64, "probes.ch3": 65, "meter.power": 50, "submeter.power": 0}


def caught_after(site, readings, seconds, tick=60):
    """The seconds until each suspect was caught."""
    instruments, caught = Instruments(site), {}
    for second in range(0, seconds, tick):
        screened = instruments.step(MONDAY + timedelta(seconds=second), HONEST | readings(second), {})
        caught |= {each.point: second for each in screened.caught}
        assert all(screened.values[point] is None for point in screened.suspects)
    return caught


@pytest.mark.parametrize(
    "lie", [{"probes.ch3": 21}, {"meter.power": -50}, {"submeter.power": 180}, {"probes.ch1": 0.0}], ids=str
)
def test_the_tick_makes_no_difference(lie):
    site = small_site()
    each_second, each_minute = (caught_after(site, lambda s: lie if s > 600 else {}, 1800, tick) for tick in (1, 60))
    assert list(each_second) == list(lie)
    assert each_second == each_minute


def test_of_two_probes_that_cannot_be_told_apart_neither_is_relied_on():
    site = small_site({"tanks.main.sensors": [{"point": f"probes.ch{n}", "height": n / 4} for n in (1, 3)]})
    assert set(caught_after(site, lambda s: {"probes.ch3": 65 - s / 100}, HOUR)) == {"probes.ch1", "probes.ch3"}


@pytest.mark.parametrize("changes", [{"building.solar": "submeter.power"}, {"tariff.export": "0.05"}], ids=str)
def test_a_site_with_panels_or_an_export_price_may_export(changes):
    assert caught_after(small_site(changes), lambda s: {"meter.power": 50 - s / 20}, HOUR) == {}


@pytest.mark.parametrize(
    ("still_c", "permitted", "hours"), [(65.5, {}, 5), (65.5, {"relays.ch1": 0.0}, 1), (60.0, {}, 1)], ids=str
)
def test_a_probe_may_rest_longer_while_a_thermostat_can_hold_it_at_the_setpoint(still_c, permitted, hours):
    instruments = Instruments(example("hotel", {"tanks.main.sensors": [{"point": "probes.ch1", "height": 0.5}]}))
    for minute in range(0, 36 * 60, 2):
        values = {"probes.ch1": still_c - (minute % 20 / 10 if minute < 25 * 60 else 0)}
        if instruments.step(MONDAY + timedelta(minutes=minute), values, permitted).caught:
            break
    assert minute / 60 - 25 == pytest.approx(hours, abs=0.1)


def pulses_caught(site, pulse, tick, hours, scale):
    """A heater runs for 10 minutes in 23. For the last two hours the count is wrong by `scale`."""
    instruments, chance, kwh, caught = Instruments(site), random.Random(0), 500.0, {}
    for second in range(0, hours * HOUR, tick):
        heater_kw = 18.0 * (second % 1380 < 600)
        kw = 60 + 20 * math.sin(second / 9000) + chance.uniform(-1, 1) + heater_kw
        kwh += kw * tick / HOUR * (scale if second > (hours - 2) * HOUR else 1)
        values = {"inputs.kyz": kwh // pulse * pulse, "submeter.power": heater_kw}
        screened = instruments.step(MONDAY + timedelta(seconds=second), values, {"relays.ch1": 0.0})
        caught |= {each.point: each.message for each in screened.caught}
    return caught


@pytest.mark.parametrize(
    ("pulse", "tick", "hours", "scale", "words"),
    [
        (0.05, 1, 4, 2, "keeps disagreeing"),  # a KYZ contact that is counted on both edges
        (0.05, 1, 4, 0.5, "keeps disagreeing"),
        (0.5, 10, 28, 10, "leapt to"),
        (0.5, 10, 28, 0, "leapt to 0.0 kW"),
        *((pulse, tick, hours, 1, None) for pulse in (0.05, 0.5, 2) for tick, hours in ((1, 4), (60, 50))),
    ],
)
def test_a_meter_that_gives_only_pulses_is_checked_too(pulse, tick, hours, scale, words):
    counter = {"like": "count1", "kind": "energy", "pulse": f"{pulse} kWh"}
    inputs = {"profile": "adam-6060", "bus": "plant", "unit": 9, "points": {"kyz": counter}}
    site = example("hotel", {"devices.inputs": inputs, "building": {"energy": "inputs.kyz"}})
    caught = pulses_caught(site, pulse, tick, hours, scale)
    assert list(caught) == ["inputs.kyz"] * bool(words)
    assert all(words in message and "kWh of a pulse" in message for message in caught.values())


@pytest.mark.parametrize("name", ["apartments-heat-pump", "care-home", "hotel-manifold", "solar-loop"])
def test_a_healthy_plant_of_another_kind_has_no_suspect(name):
    site = example(name)
    plant, instruments = Plant(site, monday(site), 2), Instruments(site)
    for minute in range(0, 2 * DAY // 60, 2):
        locked = {key: minute % 360 > 280 for key in site.sources if key in site.outputs}
        for key, value in locked.items():
            plant.set_output(key, value)
        plant.advance(120)
        assert not instruments.step(plant.time, plant.values(), {k: 0.0 for k in locked if locked[k]}).suspects


@settings(max_examples=20)
@given(st.data())
def test_any_readings_gaps_and_jumps_leave_a_state_that_opens_whole(data):
    site, now = small_site(), MONDAY
    instruments, points = Instruments(site), sorted(site.used_points())
    reading = st.none() | st.floats(-1e6, 1e6) | st.sampled_from([0.0, 20.0, 60.0, math.nan, math.inf])
    for _ in range(5):
        values = data.draw(st.fixed_dictionaries(dict.fromkeys(points, reading)))
        now += timedelta(seconds=data.draw(st.integers(-DAY, DAY) | st.just(0)))
        for _ in range(15):
            now += timedelta(seconds=120)
            instruments.step(now, values, {})
    state = {"live": {"instruments": instruments.live_state()}, "learned": {"instruments": instruments.learned_state()}}
    again = Controller(site, json.loads(json.dumps(state, allow_nan=False))).state()
    assert {part: {"instruments": each["instruments"]} for part, each in again.items()} == state
