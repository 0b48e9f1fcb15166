"""Usable storage is a best estimate, inside a range that says how well it is known."""

import numpy as np
import pytest

from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, replay
from tests.support.plants import DAY, example, monday
from tests.support.scripted import Scripted

FULL = 3000 * 55 / 40
ONE_SENSOR = {"tanks.main.sensors": [{"point": "probes.ch2", "height": 0.5}]}


def test_with_one_sensor_the_handbooks_share_is_the_low_end_and_not_the_figure():
    tank = Scripted(ONE_SENSOR).step().tanks["main"]
    assert (tank.usable_low_litres, tank.usable_litres, tank.usable_high_litres) == pytest.approx(
        (0.7 * FULL, FULL, FULL)
    )


def test_with_no_temperature_there_is_no_range():
    site = Scripted()
    site.temperatures = (None, None, None)
    tank = site.step().tanks["main"]
    assert (tank.usable_low_litres, tank.usable_high_litres) == (None, None)


def test_draws_that_no_meter_sees_widen_the_range():
    def width(changes):
        site = Scripted(changes | {"control.windows": [{"from": "00:00", "to": "24:00"}]})
        tank = site.run(minutes=20)[-1].tanks["main"]
        return tank.usable_high_litres - tank.usable_low_litres

    heavy = {"tanks.main.demand": [{"from": "00:00", "to": "24:00", "flow": "10 L/min"}]}
    assert width(heavy | {"tanks.main.flow": None}) > width(heavy) + 100


def test_a_restaurant_with_one_sensor_and_no_meters_is_known_to_a_tenth():
    site, seen = example("one-sensor"), []
    planner = Planner(site)

    def compare(plant):
        tank = planner.decision.tanks["kitchen"]
        true = plant.usable_litres["kitchen"]
        seen.append(
            (
                abs(tank.usable_litres - true) / tank.full_litres,
                tank.usable_low_litres <= true <= tank.usable_high_litres,
            )
        )

    replay(Plant(site, monday(site), seed=3), planner, 2 * DAY, 120, compare)
    error, held = np.mean(seen, axis=0)
    assert error < 0.1
    assert held > 0.8
