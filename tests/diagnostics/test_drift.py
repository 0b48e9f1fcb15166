import copy
import itertools
import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tankwise import load_site
from tankwise.control.pumps import PumpController
from tankwise.diagnostics.drift import DriftMonitor
from tankwise.diagnostics.drift.gauge import Gauge
from tankwise.diagnostics.drift.heat_meters import Interval, RateOfRise
from tankwise.equipment.layers import heat_capacity
from tankwise.sizing.heat import water_kw
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, replay
from tests.support.editing import CONFIG, edited
from tests.support.plants import HOUR, example, monday

START, DAY = datetime(2026, 3, 2, 8, tzinfo=UTC), 86400


class Watching:
    """The monitor alone, over a plant on its thermostats. It is much quicker than the whole controller."""

    def __init__(self, site):
        self.monitor, self._pumps = DriftMonitor(site), PumpController(site)

    def outputs(self, plant):
        values = plant.values()
        self.findings = self.monitor.step(plant.time, values, {}, {}, self._pumps.step(plant.time, values)[1])
        return {}


def drifts(plant, strategy, days, until=lambda seen: False):
    """Every drift that is raised at any time in these days, with its last message."""
    seen = {}

    def note(_):
        seen.update({each.kind: each.message for each in strategy.findings})

    for _ in range(round(days * 24)):
        replay(plant, strategy, 3600, hook=note)
        if until(seen):
            break
    return seen


def watched(name, changes=None):
    site = example(name, changes)
    return Plant(site, START), Watching(site)


def test_scale_and_a_bare_pipe_are_named_within_three_days_and_clear_once_mended():
    plant, watching = watched("hotel")
    plant.heaters["main"].mains -= 4  # colder than declared, which must not look like scale
    assert drifts(plant, watching, 4) == {}
    plant.inject("scale", "main", 0.25)
    plant.inject("pipe_insulation", "recirculation", 0.5)
    found = drifts(plant, watching, 3, until=lambda seen: len(seen) > 1)
    assert sorted(found) == ["drift_pipe_loss", "drift_recovery"]
    assert "scale on the elements" in found["drift_recovery"]
    assert "pipe insulation" in found["drift_pipe_loss"]

    restarted = DriftMonitor(plant.site, json.loads(json.dumps(watching.monitor.state())))
    assert restarted.step(plant.time, {}, {}, {}, {}) == watching.findings

    plant.clear()
    drifts(plant, watching, 3, until=lambda _: not watching.findings)
    assert watching.findings == []


def test_a_tank_with_no_flow_meter_shows_scale_and_lost_insulation():
    plant, watching = watched("process-tank")
    assert drifts(plant, watching, 3.5) == {}
    plant.inject("scale", "wash", 0.25)
    plant.inject("tank_insulation", "wash", 0.5)
    found = drifts(plant, watching, 3, until=lambda seen: len(seen) > 1)
    assert "scale" in found["drift_recovery"]
    assert "insulation" in found["drift_standing_loss"]


def test_fouling_is_named_within_three_days():
    plant, watching = watched("solar-loop")
    assert drifts(plant, watching, 1) == {}
    plant.inject("fouling", "potable", 0.25)
    found = drifts(plant, watching, 3, until=bool)
    assert list(found) == ["drift_exchanger"]
    assert "fouling" in found["drift_exchanger"]


def test_a_failed_element_is_told_from_scale():
    plant, watching = watched("hotel")
    plant.inject("dead_element", "relays.ch1", 0.5)
    assert "a failed element" in drifts(plant, watching, 3, until=bool)["drift_recovery"]


def test_a_cold_sensor_under_a_satisfied_thermostat_is_no_failed_element():
    plant, watching = watched("hotel", {"simulation.tanks.main.thermostat_above": 0.2})
    assert drifts(plant, watching, 2) == {}
    plant.inject("dead_element", "relays.ch1", 1.0)
    assert "a failed element" in drifts(plant, watching, 5, until=bool)["drift_recovery"]


def built(heights, changes=None, **truth):
    """The hotel's tank with no loop, and with other probes and insides."""
    sensors = [{"point": f"probes.ch{n}", "height": height} for n, height in zip((1, 2, 3, 6), heights, strict=False)]
    truth = {f"simulation.tanks.main.{key}": value for key, value in truth.items()}
    return {"tanks.main.sensors": sensors, "pumps": {}} | truth | (changes or {})


def test_a_stage_that_its_thermostat_leaves_off_is_told_from_a_dead_one_by_a_low_probe():
    site = example("hotel", built([0.25]))
    monitor, minutes = DriftMonitor(site), itertools.count(0, 2)

    def days(count, last_kws):
        """Twice a day one stage heats for an hour with the probe cold. The last minutes take each of `last_kws`."""
        for minute in itertools.islice(minutes, count * 720):
            heating = minute % 720 < 60
            kw = last_kws[minute // 720 % len(last_kws)] if heating and minute % 720 >= 56 else 18.0 * heating
            values = {"probes.ch1": 45.0 if heating else 64.0, "submeter.power": kw}
            findings = monitor.step(START + timedelta(minutes=minute), values, {}, {}, {})
        return findings

    assert days(5, [18.0, 36.0]) == []
    assert "draw 50%" in days(4, [18.0])[0].message


@pytest.mark.parametrize(("share", "stalls", "step_k"), [(1, True, 0.1), (0.5, False, 0.1), (1, False, 0.5)])
def test_a_rise_that_an_unmetered_draw_stalls_is_not_taken_for_scale(share, stalls, step_k):
    tank = example("hotel").tanks["main"]
    meter, top, shares = RateOfRise(tank, [0.9]), 55.0, []
    for second in range(0, HOUR, 10):
        top += share * 18 * 10 / HOUR / heat_capacity(tank) * (not stalls or second % 1200 < 720)
        shares.append(meter.add(Interval(10, [round(top / step_k) * step_k], 18.0, 0.0)))
    assert min(filter(None, shares)) == approx(share, rel=0.1)


def test_a_cold_probe_beside_high_elements_is_no_dead_element():
    changes = {"simulation.building": "apartments"}
    site = example("hotel", built([0.3, 0.75], changes, element_height=0.3, thermostat_above=0.02, use="1000 gal/day"))
    plant, planner, kinds = Plant(site, monday(site)), Planner(site), set()

    def note(_):
        kinds.update(each.kind for each in planner.decision.findings)

    replay(plant, planner, DAY // 2, 120, note)
    assert "dead_element" not in kinds
    for output in ("relays.ch1", "sonoff.relay1"):
        plant.inject("dead_element", output)
    replay(plant, planner, DAY // 2, 120, note)
    assert "dead_element" in kinds


@pytest.mark.parametrize("declared", [{}, {"tanks.main.elements.0.height": 0.3, "tanks.main.elements.1.height": 0.6}])
def test_a_top_up_is_not_taken_for_slow_cooling_where_a_probe_is_under_the_elements(declared):
    changes = {"simulation.building": "gym"} | declared
    plant, watching = watched("hotel", built([0.15, 0.4, 0.65, 0.9], changes, element_height=0.3, use="1000 gal/day"))
    assert drifts(plant, watching, 4) == {}
    true_kw = plant.heaters["main"].column.loss_kw_per_k * (plant.site.tanks["main"].setpoint - 20)
    found = watching.monitor.comparisons.get(("drift_standing_loss", "main"))
    # An upper element tops up too often to leave a spell that can be measured.
    assert found is None if declared else found.measured == approx(true_kw, rel=0.12)


@pytest.fixture(scope="module")
def solar():
    return load_site(CONFIG / "sites/solar-loop.yaml")


def feed_exchanger(monitor, start, hours, ua, flow):
    """Equal flows in counterflow, for which the effectiveness is NTU ÷ (1 + NTU)."""
    ntu = ua / water_kw(flow, 1)
    change = 45 * ntu / (1 + ntu)
    values = {"taps.ch1": 60, "taps.ch2": 60 - change, "taps.ch3": 15, "taps.ch4": 15 + change, "tap_flow.flow": flow}
    for minute in range(0, hours * 60, 2):
        findings = monitor.step(start + timedelta(minutes=minute), values, {}, {}, {})
    return findings


def test_a_lower_flow_is_not_fouling_but_the_same_ua_at_full_flow_is(solar):
    design = solar.exchangers["potable"].design
    slow, fouled, ua = DriftMonitor(solar), DriftMonitor(solar), design.ua * 0.5**0.7
    assert feed_exchanger(slow, START, 12, ua, design.flow / 2) == []
    assert slow.comparisons["drift_exchanger", "potable"].measured == approx(ua, rel=0.01)
    (finding,) = feed_exchanger(fouled, START, 12, ua, design.flow)
    assert "38% below its design value" in finding.message


def test_with_no_design_an_exchanger_is_compared_with_its_own_past(tmp_path, solar):
    site = load_site(edited(tmp_path, "sites/solar-loop", {"exchangers.potable.design": None}))
    monitor = DriftMonitor(site)
    assert feed_exchanger(monitor, START, 80, 0.4, 8) == []
    (finding,) = feed_exchanger(monitor, START - timedelta(days=400), 48, 0.3, 8)  # the clock jumps back as well
    assert "25% below what it was" in finding.message
    assert len(json.dumps(monitor.state())) < 10_000
    assert DriftMonitor(solar, monitor.state()).step(START, {}, {}, {}, {}) == []  # changed settings start afresh


@settings(max_examples=20)
@given(st.data())
def test_any_readings_gaps_and_jumps_leave_a_state_that_can_be_stored(solar, data):
    monitor, now, points = DriftMonitor(solar), START, sorted(solar.used_points())
    reading = st.none() | st.floats(-1e6, 1e6) | st.sampled_from([0.0, 20.0, 60.0, float("nan"), float("inf")])
    for _ in range(4):
        values = data.draw(st.fixed_dictionaries(dict.fromkeys(points, reading)))
        now += timedelta(seconds=data.draw(st.integers(-DAY, DAY) | st.just(0)))
        for _ in range(20):
            now += timedelta(seconds=120)
            monitor.step(now, values, {}, {}, {})
    state = monitor.state()
    assert DriftMonitor(solar, copy.deepcopy(state)).state() == json.loads(json.dumps(state, allow_nan=False))


def risen_after(samples):
    gauge = Gauge(0.15)
    for number, sample in enumerate(samples):
        gauge.add(number * DAY / 2, sample)
    return gauge.has_risen(lambda sample: sample)


def test_a_measurement_that_often_misleads_takes_longer_to_be_believed():
    steady, erratic = [1.0] * 20, [2.0, 1.0] * 10
    assert risen_after(steady + [2.0] * 4)
    assert not risen_after(erratic + [2.0] * 4)
    assert risen_after(erratic + [2.0] * 12)


def test_a_low_sensor_is_not_taken_for_the_outlet_in_the_heat_balance():
    low_sensor = {"tanks.main.sensors": [{"point": "probes.ch1", "height": 0.25}], "pumps": {}}
    plant, watching = watched("hotel", low_sensor | {"simulation.tanks.main.thermostat_above": 0.2})
    assert drifts(plant, watching, 4) == {}
    (gauges,) = (each for name, each in watching.monitor.state()["gauges"].items() if "recovery" in name)
    assert gauges["heat"]["value"] > 0.84


def test_a_falling_cop_is_named_and_a_cold_spell_is_not():
    site = example("apartments-heat-pump")
    mild, cold = [15.0] * 1440, [1.0] * 1440
    plant, watching = Plant(site, START, air=mild * 4 + cold * 3 + mild * 9), Watching(site)
    assert drifts(plant, watching, 7) == {}
    plant.inject("low_cop", "relays.ch1", 0.25)
    found = drifts(plant, watching, 4, until=bool)
    assert list(found) == ["drift_cop"]
    assert "lost refrigerant" in found["drift_cop"]
    assert watching.monitor.comparisons["drift_cop", "flats"].measured == approx(0.75 * 4, rel=0.1)


@pytest.mark.parametrize("name", ["care-home", "hotel-manifold"])
def test_tanks_that_are_piped_together_raise_no_drift(name):
    assert drifts(*watched(name), 2) == {}
