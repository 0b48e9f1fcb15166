"""Plants as they are piped, in closed loop with the simulated plant."""

import json
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest

from tankwise import Controller
from tankwise.control.requests import GridSpan, Override
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, replay
from tests.support.plants import DAY, HOUR, example, monday

STEP = 120
HEAT_PUMP, BOOST, SWING = "relays.ch1", "relays.ch2", "relays.ch3"


class Run:
    def __init__(self, name, changes=None, hour=0):
        self.site = example(name, changes)
        self.plant, self.planner = Plant(self.site, monday(self.site, hour)), Planner(self.site)
        self.decisions, self.errors = [], []

    def on(self, seconds, step=STEP):
        self.decisions, self.errors = [], []
        return replay(self.plant, self.planner, seconds, step, self._note)

    def _note(self, plant):
        self.decisions.append(decision := self.planner.decision)
        for name, system in decision.systems.items():
            self.errors.append(abs(system.usable_litres - plant.usable_litres[name]) / system.full_litres)

    def energised(self, point):
        return np.array([decision.commands[point] for decision in self.decisions])

    def ask(self, kind, hours, value=2):
        self.planner.spans = [GridSpan(kind, kind, self.plant.time, self.plant.time + timedelta(hours=hours), value)]


@pytest.mark.parametrize("name", ["hotel-manifold", "apartments-heat-pump", "care-home"])
def test_each_example_is_tracked_and_kept_hot_and_survives_a_restart(name):
    run = Run(name)
    assert run.on(DAY / 2, step=30).unserved_litres.sum() < 0.001 * run.plant.drawn_litres
    assert np.mean(run.errors) < 0.08
    tanks = run.site.tanks.values()  # a small heater overshoots its setpoint, and its probes show that
    probes_c = [run.planner.values[sensor.point] for tank in tanks for sensor in tank.sensors]
    hottest_c = max(*probes_c, *(tank.setpoint for tank in tanks))
    assert max(max(tank.layers) for tank in run.decisions[-1].tanks.values()) < hottest_c + 4
    last = run.decisions[-1]
    assert set(last.commands) == {point for point, output in run.site.outputs.items() if output.system}
    assert (set(last.usable_litres), set(last.tanks)) == (set(run.site.hot_water), set(run.site.tanks))
    assert {finding.kind for decision in run.decisions for finding in decision.findings} <= {"low_return", "run_out"}
    state = json.loads(json.dumps(run.planner.controller.state(), allow_nan=False))
    assert Controller(run.site, state).learned_state() == state["learned"]


def test_the_split_between_parallel_heaters_is_learned():
    run = Run("care-home", {"simulation.tanks.calorifier1.share": 0.68, "simulation.tanks.calorifier2.share": 0.32})
    run.on(2 * DAY)
    assert run.decisions[-1].tanks["calorifier1"].flow_share == pytest.approx(0.68, abs=0.09)


@pytest.mark.parametrize("worn", [0.0, 0.3])
def test_a_heat_pumps_cop_is_learned(worn):
    run = Run("apartments-heat-pump")
    run.plant.inject("low_cop", HEAT_PUMP, worn)
    run.on(1.5 * DAY)
    unit = run.plant.heat_pumps[HEAT_PUMP]
    before = unit.heat_kwh
    run.on(DAY)
    estimated_kwh = sum(decision.elements[HEAT_PUMP].heat_kw for decision in run.decisions) * STEP / HOUR
    assert estimated_kwh == pytest.approx(unit.heat_kwh - before, rel=0.12)
    assert (unit.short_runs, unit.starts <= 3 * 12) == (0, True)


def test_a_heat_pump_loads_up_ahead_of_a_shed_and_is_never_boosted_while_locked_out():
    run = Run("apartments-heat-pump", hour=12)
    start = run.plant.time + timedelta(hours=3)
    run.planner.spans = [GridSpan("e", "shed", start, start + timedelta(hours=1), 2)]
    run.on(4 * HOUR)
    assert run.energised(BOOST)[:90].mean() > 0.8
    assert run.energised(HEAT_PUMP)[96:].all()
    assert not (run.energised(BOOST) & run.energised(HEAT_PUMP)).any()


def test_nothing_cuts_a_compressors_run_or_rest_short():
    run, random = Run("apartments-heat-pump", {"tariff": None}, hour=7), np.random.default_rng(0)
    run.ask("shed", 1.5)
    run.on(1.5 * HOUR)
    for kind in random.choice(["emergency", "load_up"], 24):
        run.ask(kind, 1)
        run.planner.overrides = [Override("heat_now", run.plant.time + timedelta(hours=1))] * (random.random() < 0.2)
        run.on(random.integers(20, 300), step=1)
    unit = run.plant.heat_pumps[HEAT_PUMP]
    assert (unit.starts > 1, unit.short_runs) == (True, 0)


def test_an_sg_ready_unit_is_not_locked_out_for_over_two_hours():
    run = Run("apartments-heat-pump", {"systems.flats.heat_pumps.0.sg_ready": True, "tariff": None})
    run.ask("emergency", 4)
    run.on(3 * HOUR)
    locked = run.energised(HEAT_PUMP)
    assert locked[:58].all()
    assert not locked[:63].all()
    assert locked[-10:].all()


def test_a_swing_tank_is_heated_in_an_event_once_its_outlet_turns_cool():
    run = Run("apartments-heat-pump", {"simulation.systems.flats.use": "100 gal/day", "tariff": None})
    run.ask("shed", 8)
    assert run.on(6 * HOUR).unserved_litres.sum() < 3
    assert run.energised(HEAT_PUMP).all()
    assert 0.3 < run.energised(SWING).mean() < 1


@pytest.mark.parametrize(("limit_kw", "runs"), [(31, True), (23, False)])
def test_a_satisfied_swing_element_keeps_only_its_standby_from_the_heat_pump(limit_kw, runs):
    """The compressor takes about 17 kW and the element 18, of which the loop's loss needs half."""
    run = Run("apartments-heat-pump", {"tariff": None, "simulation.peak_load": "1 kW"}, hour=4)
    run.on(DAY)
    run.ask("emergency", 0.25)
    run.on(HOUR / 4)
    run.ask("limit", 0.25, 20)
    run.on(HOUR / 4)
    assert (run.energised(HEAT_PUMP)[-1], run.energised(SWING)[-1]) == (True, False)
    run.ask("limit", 1, limit_kw)
    outcome = run.on(HOUR / 2, step=1)
    assert run.energised(HEAT_PUMP)[-900:].any() != runs
    assert outcome.heater_kw.max() < limit_kw


def test_another_tanks_satisfied_element_makes_way_for_a_compressor():
    tank = {"volume": "150 L", "setpoint": "60 degC", "delivery": "46 degC", "mains": "12 degC"}
    tank |= {
        "sensors": [{"point": "pipes.ch4", "height": 0.5}],
        "elements": [{"power": "30 kW", "lockout": "relays.ch4"}],
    }
    changes = {"devices.annexmeter": {"profile": "eastron-sdm630", "bus": "plant", "unit": 8}}
    changes |= {"tanks.annex": tank | {"power": "annexmeter.power"}, "simulation.tanks.annex.use": "1 L/day"}
    run = Run("apartments-heat-pump", changes | {"tariff": None, "simulation.peak_load": "1 kW"}, hour=2)
    run.on(HOUR / 4)
    run.ask("limit", 1, 55)
    run.on(HOUR / 2, step=1)
    assert not run.energised(HEAT_PUMP).any()
    assert run.energised("relays.ch4")[-1] or run.energised(SWING)[-1]


def hybrid(litres_a_day):
    tank = {"volume": "2000 L", "setpoint": "52 degC", "power": "swingmeter.power"}
    tank["sensors"] = [{"point": f"probes.ch{n}", "height": at} for n, at in enumerate((0.2, 0.5, 0.85), 1)]
    tank["elements"] = [{"power": "30 kW", "height": 0.6, "lockout": SWING}]
    unit = {"heat": "16 kW", "cop": 3.2, "pass": "multi", "heats": ["tank"], "setpoint": "60 degC"}
    system = {"piping": ["tank"], "delivery": "46 degC", "mains": "12 degC", "flow": "flowmeter.flow"}
    system["heat_pumps"] = [unit | {"lockout": HEAT_PUMP, "power": "hpmeter.power"}]
    simulation = {"building": "apartments", "systems": {"flats": {"use": f"{litres_a_day} L/day"}}}
    return {"tanks": {"tank": tank}, "systems": {"flats": system}, "pumps": {}, "simulation": simulation}


@pytest.mark.parametrize(("litres_a_day", "helped"), [(2500, False), (11000, True)])
def test_backup_elements_stay_off_while_the_heat_pump_can_do_the_work(litres_a_day, helped):
    run = Run("apartments-heat-pump", hybrid(litres_a_day))
    run.on(DAY)
    causes = Counter(decision.elements[SWING].cause.value for decision in run.decisions)
    assert causes["backup"] > 100
    assert any(decision.elements[SWING].drawing for decision in run.decisions) == helped


def test_a_transfer_pump_stands_still_in_a_long_lockout_and_returns_with_the_heaters():
    run = Run("hotel-manifold", {"tariff": None}, hour=1)
    run.ask("shed", 0.5)
    run.on(HOUR)
    assert np.flatnonzero(run.energised("relays.ch7")).tolist() == list(range(5, 15))


def test_two_tanks_on_one_meter_are_not_each_credited_with_all_of_it():
    shared = {"tanks.laundry.power": "flats_meter.power", "tanks.laundry.flow": "flats_flow.flow"}
    run = Run("three-tank", shared, hour=5)
    true_kw = run.on(8 * HOUR).heater_kw
    assert np.mean([decision.demand.heater_kw for decision in run.decisions]) == pytest.approx(true_kw.mean(), rel=0.05)
    drawn = sum(tank.draw_lpm for decision in run.decisions for tank in decision.tanks.values()) * STEP / 60
    assert drawn == pytest.approx(run.plant.drawn_litres, rel=0.3)


def test_a_site_whose_only_source_is_watched_is_followed_and_sent_no_command():
    coil = [{"heat": "40 kW", "fuel": "gas"}]
    run = Run("hotel", {"tanks.main.elements": [], "tanks.main.power": None, "tanks.main.watched": coil}, hour=5)
    run.on(6 * HOUR)
    last = run.decisions[-1]
    assert (last.commands, list(last.watched), last.findings) == ({}, ["main.watched1"], ())
    assert np.mean(run.errors) < 0.08
