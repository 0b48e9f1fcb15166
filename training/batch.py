"""Billing periods picked at random, and the gradient or the cost of many together."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator

from tankwise.control.pacing.peaks import LEAST_DAYS
from tankwise.control.pacing.policy import SHAPES, Network
from tankwise.forecast.history import Floats
from training.buildings import DAYS, log_uniform
from training.forecasts import Building, forecast_building
from training.gradient import Shortcuts, add_gradient
from training.network import blank_units
from training.period import Period, blank_trail, cold_with_thermostat, play
from training.tank import full_rows, random_tank
from training.tariffs import Tariff, random_tariff

LONGEST_DAYS = 31

_SHORTCUTS = Shortcuts(least_slope=1e-4, steepest=8.0, reviving=6e-5)
# A plant that runs cold whatever is done would drown out the rest, so it counts for less, or not at all.
_HALF_WEIGHT_COLD, _LEAST_WEIGHT = 0.5, 0.15
_UNSEEN_BUILDINGS, _UNSEEN_PERIODS = 150, 600


@cache
def _tariffs() -> list[Tariff]:
    random = np.random.default_rng(0)
    return [random_tariff(random) for _ in range(3000)]


def first_weights(random: Generator) -> Floats:
    layers = [random.normal(0, spread, shape).ravel() for spread, shape in zip((0.12, 0.15, 0.03), SHAPES, strict=True)]
    return np.concatenate(layers).astype(np.float32)


def random_period(random: Generator, buildings: Sequence[Building], longest_days: int) -> Period:
    tank, days = random_tank(random), min(int(random.integers(3, longest_days + 1)), LONGEST_DAYS)
    building, tariff = (each[random.integers(len(each))] for each in (buildings, _tariffs()))
    unused_kw = log_uniform(random, 0.008, 0.05) * tank.plant.rated_kw
    return Period(building, tank, tariff, int(random.integers(LEAST_DAYS, DAYS - days)), days, unused_kw)


def _unavoidable(period: Period) -> tuple[float, float]:
    """The cold water with no lockout at all, and the weight that the period gets."""
    cold = cold_with_thermostat(period, full_rows(2))
    weight = 1 / (1 + (cold * LONGEST_DAYS / period.days / _HALF_WEIGHT_COLD) ** 2)
    return cold, weight if weight > _LEAST_WEIGHT else 0.0


def batch_gradient(periods: Sequence[Period], network: Network) -> Floats:
    total, own = np.zeros((2, sum(rows * columns for rows, columns in SHAPES)), np.float32)
    own_layers, units = Network.of(own), blank_units()
    for period in periods:
        if weight := _unavoidable(period)[1]:
            trail, own[:] = blank_trail(period), 0
            play(period, network, trail, units)
            add_gradient(period, network, trail, _SHORTCUTS, own_layers)
            total += weight * own
    return total


@cache
def _unseen_periods() -> list[tuple[Period, float, float]]:
    random = np.random.default_rng(0)
    buildings = [forecast_building(random) for _ in range(_UNSEEN_BUILDINGS)]
    periods = [random_period(random, buildings, 1000) for _ in range(_UNSEEN_PERIODS)]
    judged = [(period, *_unavoidable(period)) for period in periods]
    return [each for each in judged if each[2]]


def unseen_cost(network: Network) -> str:
    """The mean over whole months of buildings that training never sees."""
    rows, weights = [], []
    for period, unavoidable, weight in _unseen_periods():
        demand, energy, cold = play(period, network, blank_trail(period), blank_units())
        cold -= unavoidable
        rows.append((demand + energy + cold * period.tank.plant.shortfall_price, demand, energy, cold))
        weights.append(weight)
    return "cost {:.3f}: demand {:.3f}, energy {:.3f}, {:.3f}% more cold".format(*np.average(rows, 0, weights))
