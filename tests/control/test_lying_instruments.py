"""One instrument lies to the whole controller, on a simulated plant."""

import pytest

from tankwise import Controller
from tankwise_sim.plant import Plant
from tests.support.lying import Honest, Lying
from tests.support.plants import example, monday
from tests.support.scripted import ALL_DAY, RELAYS, Scripted

EVENING = [{"from": "16:00", "to": "21:00"}]
THE_PLANT = {"dead_element", "drift_recovery", "power_during_lockout", "sensor_lost", "continuous_flow"}


@pytest.fixture(scope="module")
def hotel():
    return Honest("hotel", 3)


@pytest.mark.parametrize(
    ("fault", "point", "severity", "hours", "words"),
    [
        ("stuck_sensor", "submeter.power", 0, 4, "current transformers"),
        ("stuck_sensor", "flowmeter.flow", 0, 8, "flow"),
        ("scaled_sensor", "flowmeter.flow", 10, 3, "heat balance"),
        ("scaled_sensor", "meter.power", -1, 0.5, "nothing to export"),
        ("stuck_sensor", "probes.ch3", 21, 0.5, "reads 70 °F, though lower down"),
        ("stuck_sensor", "probes.ch2", 0, 0.2, "ice"),
    ],
)
def test_a_liar_is_named_and_costs_no_water_and_is_taken_back(hotel, fault, point, severity, hours, words):
    bench = hotel.resume()
    bench.run(5)
    bench.plant.inject(fault, point, severity)
    bench.run(hours, until=lambda: bench.suspects)
    assert words in bench.raised["suspect_instrument", point]
    bench.restart()
    bench.run(1)
    assert bench.suspects == {point}
    assert "no_temperature" not in {each.cause.value for each in bench.decision.elements.values()}
    bench.plant.clear()
    bench.run(30, until=lambda: not bench.suspects)
    assert not bench.suspects
    assert not bench.kinds & THE_PLANT
    assert bench.plant.unserved_litres == 0


def test_two_probes_that_are_swapped_are_both_named(hotel):
    bench = hotel.resume()
    bench.plant.inject("swapped_sensors", "probes.ch1,probes.ch3")
    bench.run(14, until=lambda: len(bench.suspects) > 1)
    assert bench.suspects == {"probes.ch1", "probes.ch3"}
    assert bench.plant.unserved_litres == 0


def test_a_meter_that_reads_tenfold_for_20_minutes_leaves_no_peak_and_no_cap(hotel):
    bench = hotel.resume()
    bench.run(8.2)
    peak_kw = bench.decision.demand.peak_kw
    bench.plant.inject("scaled_sensor", "meter.power", 10)
    bench.run(1 / 3)
    assert bench.suspects == {"meter.power"}
    bench.plant.clear()
    bench.run(1)
    assert not bench.suspects
    assert peak_kw <= bench.decision.demand.peak_kw < 1.1 * peak_kw
    assert bench.decision.demand.cap_kw < 1.2 * peak_kw


def test_false_kwh_leave_the_open_interval_once_the_meter_is_caught(hotel):
    bench = hotel.resume()
    bench.run(8.1)
    bench.plant.inject("scaled_sensor", "meter.power", 10)
    bench.run(0.1)
    assert bench.suspects == {"meter.power"}
    assert 60 * max(bench.controller.live_state()["demand"]["filled"]) < 1.2 * bench.decision.demand.peak_kw


def learned_kw(days):
    return max(kw or 0 for day in days.values() for kw in day)


def test_a_peak_and_a_load_that_a_meter_gave_before_it_was_caught_are_dropped(hotel):
    bench = hotel.resume()
    bench.run(1)
    peak_kw, load_kw = bench.decision.demand.peak_kw, learned_kw(bench.controller.learned_state()["load"])
    bench.plant.inject("scaled_sensor", "meter.power", 4)
    bench.run(0.6)
    assert (bench.suspects, bench.decision.demand.peak_kw > 1.2 * peak_kw) == (set(), True)
    bench.run(10, until=lambda: bench.suspects)
    bench.run(0.5)
    assert (bench.suspects, bench.decision.demand.peak_kw) == ({"meter.power"}, pytest.approx(peak_kw, abs=0.01))
    assert learned_kw(bench.controller.learned_state()["load"]) == load_kw


def test_the_draws_and_losses_that_a_flow_meter_taught_before_it_was_caught_are_dropped(hotel):
    bench = hotel.resume()
    before = bench.controller.learned_state()["tanks"]["main"]
    bench.plant.inject("scaled_sensor", "flowmeter.flow", 4)
    bench.run(12, until=lambda: bench.suspects)
    after = bench.controller.learned_state()["tanks"]["main"]
    assert bench.suspects == {"flowmeter.flow"}
    assert learned_kw(after["draws"]) == learned_kw(before["draws"])
    assert after["balance"] == pytest.approx(before["balance"])


@pytest.mark.parametrize(
    ("faults", "kind"),
    [
        ([("dead_element", "relays.ch1"), ("dead_element", "sonoff.relay1")], "dead_element"),
        ([("welded_relay", "relays.ch1"), ("welded_relay", "sonoff.relay1")], "power_during_lockout"),
        ([("leak", "main", 20)], "run_out"),
        ([("stuck_thermostat", "main")], "over_temperature"),
        ([("scale", "main", 0.5), ("pipe_insulation", "recirculation", 8)], "low_return"),
    ],
)
def test_no_instrument_is_blamed_for_a_fault_of_the_plant(hotel, faults, kind):
    bench = hotel.resume()
    for fault in faults:
        bench.plant.inject(*fault)
    bench.run(20)
    assert kind in bench.kinds
    assert "suspect_instrument" not in bench.kinds


def test_a_lone_probe_that_sticks_hot_gives_the_tank_back_to_its_thermostat():
    bench = Honest("one-sensor", 2, {"control.windows": EVENING}).resume()
    bench.run(15.5)
    bench.plant.inject("stuck_sensor", "probes.ch1", 70)
    bench.run(8)
    assert "has read exactly 158 °F" in bench.raised["suspect_instrument", "probes.ch1"]
    assert {each.cause.value for each in bench.decision.elements.values()} == {"no_temperature"}
    assert bench.plant.unserved_litres == 0


def test_a_loops_open_probes_are_named_and_its_pump_still_shows_a_low_return():
    site = example("hotel")
    bench = Lying(Plant(site, monday(site)), Controller(site))
    for point in ("probes.ch4", "probes.ch5"):
        bench.plant.inject("open_sensor", point)
    bench.plant.inject("pipe_insulation", "recirculation", 8)
    bench.run(2)
    assert bench.suspects == {"probes.ch4", "probes.ch5"}
    assert "low_return" in bench.kinds


@pytest.mark.parametrize("top_c", [47.5, 40.0])
def test_a_measured_cold_tank_is_heated_though_the_meters_say_that_it_is_full(top_c):
    bench = Scripted({"control.windows": ALL_DAY, "control.limit": "10 kW"})
    bench.run(minutes=30)
    assert bench.locked == list(RELAYS)
    bench.calling = True
    for minute in range(1, 61):  # with no flow and no kW on the meters
        bench.temperatures = tuple(65 - (65 - top_c + below) * minute / 60 for below in (4, 2, 0))
        bench.replaced = {"submeter.power": 0.0}
        bench.step()
    bench.run(minutes=3)
    assert bench.locked == []
