import numpy as np
import pytest

from tankwise_sim.estimate.clocks import best_time_clock, describe
from tankwise_sim.estimate.outcome import play
from tankwise_sim.estimate.scenario import Scenario
from tankwise_sim.replay import Thermostat, TimeClock
from tests.support.plants import example, monday

HOURS = np.arange(1440 + 6 * 60) // 60 % 24
EVENING = (HOURS >= 17) & (HOURS < 20)


def scenario_of(site, lpm, kw):
    start = monday(site).timestamp()
    return Scenario(site, start, start, dict.fromkeys(site.tanks, lpm), kw)


def search(lpm, kw):
    scenario = scenario_of(example("one-sensor"), lpm, kw)
    thermostat, shares = play(scenario, Thermostat()), []
    clock, outcome = best_time_clock(scenario, thermostat, shares.append)
    assert sum(shares) == pytest.approx(1)
    return scenario, thermostat, clock, outcome


def test_it_finds_the_window_that_takes_the_heater_out_of_the_peak():
    scenario, thermostat, clock, outcome = search(5.6 * EVENING, 20.0 + 30 * EVENING)
    assert thermostat.peak_kw > 58
    assert (outcome.peak_kw, outcome.unserved_litres) == (50, 0)
    assert thermostat.monthly.demand - outcome.monthly.demand == pytest.approx(18 * (thermostat.peak_kw - 50))
    assert describe(clock, scenario.site).startswith("every element off from")


def test_it_keeps_one_element_when_the_tank_cannot_ride_through():
    scenario, _, clock, outcome = search(6.0 * EVENING, 20.0 + 30 * EVENING)
    assert (outcome.peak_kw, outcome.unserved_litres) == (59, 0)
    assert describe(clock, scenario.site).startswith("all but one element")


def test_no_clock_is_offered_when_none_helps(monkeypatch):
    monkeypatch.setattr("tankwise_sim.estimate.clocks.TRIALS", 3)
    scenario, thermostat, _, outcome = search(np.full(len(HOURS), 6.6), np.full(len(HOURS), 20.0))
    assert outcome.monthly.demand == pytest.approx(thermostat.monthly.demand)
    assert outcome.unserved_litres <= 0.001 * outcome.drawn_litres
    assert "no daily window" in describe(None, scenario.site)


def test_a_process_tank_that_is_cold_at_its_ready_by_time_is_counted():
    site = example("process-tank")
    scenario = scenario_of(site, np.zeros(1440), np.zeros(1440))
    overnight = TimeClock(18 * 60, 14 * 60, ("relays.ch1", "relays.ch2", "relays.ch3"))
    assert (play(scenario, Thermostat()).late_starts, play(scenario, overnight).late_starts) == (0, 1)
