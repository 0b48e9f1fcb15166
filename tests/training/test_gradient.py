"""The trainer, run as plain Python: compiling it would take a minute."""

import numba
import numpy as np
import pytest

numba.config.DISABLE_JIT = True

from tankwise.control.pacing.policy import Network, trained_network  # noqa: E402
from training import batch, forecasts, gradient, network, optimiser, period  # noqa: E402


@pytest.fixture(scope="module")
def building():
    return forecasts.forecast_building(np.random.default_rng(2))


def played(one_day, weights):
    trail = period.blank_trail(one_day)
    demand, energy, cold = period.play(one_day, Network.of(weights), trail, network.blank_units())
    return demand + energy + cold * one_day.tank.plant.shortfall_price, trail


def nudged_over_foretold(building, seed):
    random = np.random.default_rng(seed)
    one_day = batch.random_period(random, [building], 3)._replace(days=1)
    # A small tank under a waiting policy can swing from quarter to quarter, and then has no one slope.
    one_day = one_day._replace(tank=one_day.tank._replace(plant=one_day.tank.plant._replace(full_kwh=14.0)))
    weights = batch.first_weights(random)
    slopes, exactly = np.zeros_like(weights), gradient.Shortcuts(least_slope=1e-12, steepest=1e9, reviving=0.0)
    gradient.add_gradient(one_day, Network.of(weights), played(one_day, weights)[1], exactly, Network.of(slopes))
    nudge = 2e-4 * slopes / np.linalg.norm(slopes)
    change = played(one_day, weights + nudge)[0] - played(one_day, weights - nudge)[0]
    return change / (2 * slopes @ nudge)


def test_going_back_gives_the_slope_that_nudging_the_weights_does(building):
    errors = sorted(abs(nudged_over_foretold(building, seed) - 1) for seed in range(5))
    assert errors[-2] < 0.02
    assert errors[-1] < 0.2  # one of these tanks runs cold, where the slope is only rough


def test_training_and_the_product_get_the_same_answers():
    units = network.blank_units()
    units.signals[:] = np.random.default_rng(0).uniform(-0.5, 0.5, len(units.signals))
    assert network.answer(trained_network(), units) == pytest.approx(trained_network().answer(units.signals), rel=1e-3)


def test_the_optimiser_fits_inputs_that_are_far_from_independent():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(200, 1)) + 0.1 * random.normal(size=(200, 6))
    truth, weights = random.normal(0, 0.3, (6, 2)), np.zeros((6, 2))
    fitting = optimiser.Optimiser(weights)
    for _ in range(1500):
        fitting.step(inputs.T @ inputs @ (weights - truth), 0.01)
    assert weights == pytest.approx(truth, abs=0.03)
