from datetime import timedelta
from typing import get_args

import numpy as np
import pytest

from tankwise.site.simulation import BuildingType
from tankwise_sim.plant import Plant
from tankwise_sim.plant.usage import Usage
from tankwise_sim.replay import Thermostat, replay
from tests.support.plants import DAY, example, monday


def draws(site, days, seed=0, tank="main", start=None):
    usage = Usage(site, seed)
    return usage.series(usage.draws(tank), start or monday(site), days * 1440)


@pytest.mark.parametrize("building", get_args(BuildingType))
def test_each_building_is_scaled_to_a_plant_that_can_serve_it(building):
    site = example("one-sensor", {"simulation": {"building": building}})
    run = replay(Plant(site, monday(site)), Thermostat(), 3 * DAY)
    assert run.unserved_litres.sum() == 0
    assert 0.1 * 18 < run.heater_kw.mean() < 0.6 * 18
    assert 0.3 * 18 < (run.building_kw - run.heater_kw).max() < 8 * 18


def test_days_differ_as_real_ones_do_around_the_stated_mean():
    hours = draws(example("hotel"), 84).reshape(-1, 60).sum(axis=1)
    assert hours.mean() * 24 == pytest.approx(1600 * 3.785, rel=0.08)
    assert 0.24 < np.abs(hours[168:] - hours[:-168]).mean() / hours.mean() < 0.73


def test_a_day_depends_only_on_its_date_and_the_seed():
    site = example("hotel")
    both = draws(site, 2)
    assert np.array_equal(both[1440:], draws(site, 1, start=monday(site) + timedelta(days=1)))
    assert not np.array_equal(both, draws(site, 2, seed=1))


def test_declared_demand_is_drawn_in_its_windows():
    week = draws(example("process-tank", {"simulation.spread": 0}), 7, tank="wash").reshape(7, 1440)
    assert week[0].sum() == pytest.approx((8 * 22 + 35) * 3.785, rel=0.001)
    assert week[:, :450].sum() == week[5:].sum() == 0
