"""Usable storage on simulated tanks whose elements are not where the model first expects them."""

import numpy as np
import pytest

from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, replay
from tests.support.plants import DAY, example, monday


@pytest.mark.parametrize(("element_height", "lowest_sensor"), [(0.0, 0.2), (0.2, 0.15), (0.3, 0.1)])
def test_usable_storage_is_right_once_the_elements_height_is_learned(element_height, lowest_sensor):
    changes = {"simulation.tanks.main.element_height": element_height, "tanks.main.sensors.0.height": lowest_sensor}
    site = example("hotel", changes)
    plant, planner, errors = Plant(site, monday(site)), Planner(site), []

    def compare(plant):
        status = planner.decision.tanks["main"]
        errors.append((status.usable_litres - plant.heaters["main"].usable_litres) / status.full_litres)

    replay(plant, planner, 4 * DAY)
    replay(plant, planner, DAY, hook=compare)
    assert np.abs(errors).mean() < 0.025
    learned = planner.controller.state()["learned"]["tanks"]["main"]["shape"]
    assert learned["element_height"] == pytest.approx(element_height, abs=0.04)
