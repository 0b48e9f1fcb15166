"""The replayed thermostat, against the simulated plant's own."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tankwise.control.model_tank import ModelTank
from tankwise.control.twin import Twin
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Thermostat, replay
from tests.support.plants import DAY, example, monday
from tests.support.recording import small_site, tick_at

LOCKED = tick_at(0, locked=True).decision.elements


@pytest.fixture(scope="module")
def thermostat_days():
    """The site, and each minute's decision from a controller that locks nothing out and knows the draws."""
    site = example("hotel")
    decisions = []

    def note(plant):
        heater, blank = plant.heaters["main"], tick_at(0).decision
        tank = replace(
            blank.tanks["main"], heater_kw=heater.kw, draw_lpm=heater.draw, loss_kw=1.9, layers=(), usable_litres=1400
        )
        demand = replace(blank.demand, building_kw=plant.building_kw, heater_kw=heater.kw)
        decisions.append((plant.time, replace(blank, tanks={"main": tank}, demand=demand)))

    replay(Plant(site, monday(site)), Thermostat(), 2 * DAY, hook=note)
    return site, decisions


def test_the_replayed_thermostat_learns_to_follow_the_real_one(thermostat_days):
    site, decisions = thermostat_days
    twin = Twin(site)
    other = np.array([[decision.demand.building_kw - decision.demand.heater_kw] for _, decision in decisions])
    # On the second day the twin is told of a lockout, so it must work out what the real heater goes on doing.
    told = decisions[:1440] + [(time, replace(decision, elements=LOCKED)) for time, decision in decisions[1440:]]
    first_day, second_day = (np.array([twin.step(*each) for each in told]) - other).reshape(2, 1440, 2)
    assert first_day[:, 1] == approx(first_day[:, 0])
    real, replayed = second_day.T.reshape(2, -1, 15).mean(axis=2)
    assert replayed != approx(real)
    assert replayed.sum() == approx(real.sum(), rel=0.03)
    assert np.corrcoef(real, replayed)[0, 1] > 0.8

    state = json.loads(json.dumps(twin.state()))
    assert len(state["tanks"]["main"]["rests"]) > 10
    assert Twin(site, state).state() == state


def test_a_rest_under_a_lockout_teaches_nothing(thermostat_days):
    site, decisions = thermostat_days
    twin = Twin(site)
    for time, decision in decisions[:720]:
        twin.step(time, replace(decision, elements=LOCKED))
    assert twin.state()["tanks"]["main"]["rests"] == []


def test_the_catching_up_after_a_lockout_is_not_taken_for_the_thermostats_own_load():
    twin, replayed = Twin(small_site()), []
    for minute in range(180):
        decision = tick_at(0, locked=minute < 60).decision
        kw = 18.0 * (60 < minute < 150)
        tank = replace(decision.tanks["main"], heater_kw=kw, draw_lpm=0.0, loss_kw=0.0, usable_litres=1400)
        decision = replace(
            decision, tanks={"main": tank}, demand=replace(decision.demand, building_kw=kw, heater_kw=kw)
        )
        replayed.append(twin.step(tick_at(60 * minute).time, decision)[1])
    assert max(replayed) == 0


def test_an_upper_element_waits_for_the_cold_water_to_reach_it():
    tank = ModelTank(example("three-tank").tanks["fitness"], {})
    kw = []
    for _ in range(40):
        tank.advance(60, 20, {"relays.ch5": 6, "relays.ch6": 6})
        kw.append(tank.kw)
    assert (kw[5], kw[-1]) == (6, 12)


def test_a_spent_tank_comes_back_to_its_setpoint():
    tank = ModelTank(small_site().tanks["main"], {})
    for _ in range(200):
        tank.advance(60, 20, {})
    assert tank.unserved_litres > 2000
    tank.advance(60, 0, {"relays.ch1": 18})
    while tank.kw:
        tank.advance(60, 0, {"relays.ch1": 18})
    assert tank.readings()["probes.ch1"] == approx(65, abs=2)
