"""Usable storage on simulated tanks whose elements are not where the model first expects them."""

import numpy as np
import pytest

from tankwise import Controller
from tankwise.estimation.element_height import UnheatedSensors
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, SilentPlanner, replay
from tests.support.plants import DAY, example, monday

FULL_LITRES = 1893 * (150 - 55) / (120 - 55)
DECLARED = {f"tanks.main.elements.{index}.height": 0.3 for index in (0, 1)}  # no sensor is near enough to show it


def after(days, site):
    """A plant and its controller. Nothing is judged in these days, so they go by in long steps."""
    plant, learning = Plant(site, monday(site)), SilentPlanner(site)
    replay(plant, learning, days * DAY, 150)
    return plant, Planner(site, learning.controller)


@pytest.mark.parametrize(
    ("element_height", "instruments", "allowed"),
    [
        (0.0, {}, 0.025),
        (0.2, {"tanks.main.sensors.0.height": 0.15}, 0.025),
        (0.3, {"tanks.main.sensors.0.height": 0.25}, 0.025),
        (0.3, {"tanks.main.sensors.0.height": 0.1} | DECLARED, 0.025),
        (0.25, {"tanks.main.sensors": [{"point": "probes.ch1", "height": 0.5}], "pumps": {}}, 0.05),
        (0.25, {"tanks.main.flow": None}, 0.07),
    ],
)
def test_usable_storage_is_right_once_the_elements_height_is_learned_or_declared(element_height, instruments, allowed):
    site = example("hotel", {"simulation.tanks.main.element_height": element_height} | instruments)
    (plant, planner), errors = after(4, site), []

    def compare(plant):
        status = planner.decision.tanks["main"]
        errors.append(status.usable_litres / status.full_litres - plant.heaters["main"].usable_litres / FULL_LITRES)

    replay(plant, planner, DAY, hook=compare)
    assert np.abs(errors).mean() < allowed
    learned = planner.controller.state()["learned"]["tanks"]["main"]["shape"]
    assert learned["element_height"] == pytest.approx(element_height, abs=0.04)


def test_one_odd_cut_out_does_not_move_the_elements():
    unheated, cold, hot = UnheatedSensors(), [(0.2, 15.0), (0.8, 65.0)], [(0.2, 64.0), (0.8, 65.0)]
    assert [unheated.see_cut_out(probes) for probes in [cold] * 4 + [hot] + [cold] * 4] == [None] * 9
    assert unheated.see_cut_out(cold) == 0.26


def test_a_missed_hygiene_cycle_names_the_sensor_that_is_under_the_elements():
    site = example("hotel", {"simulation.tanks.main.element_height": 0.25, "tanks.main.hygiene": {"period": "1 d"}})
    plant, planner = after(1.6, site)
    replay(plant, planner, 60)
    (missed,) = (finding for finding in planner.decision.findings if finding.kind == "missed_hygiene")
    assert "probes.ch1 seems to be under the elements" in missed.message


def test_a_height_that_is_declared_later_replaces_the_learned_one():
    state = Controller(example("hotel")).state()
    declared = example("hotel", {f"tanks.main.elements.{index}.height": 0.3 for index in (0, 1)})
    assert Controller(declared, state).state()["learned"]["tanks"]["main"]["shape"]["element_height"] == 0.3
