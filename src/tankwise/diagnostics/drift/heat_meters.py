"""Two ways to measure what share of the elements' kW reaches the water."""

import math
from itertools import pairwise
from typing import NamedTuple

from tankwise.diagnostics.drift.gauge import DAY, HOUR
from tankwise.site.tanks import Tank
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K

MIXED_K = 2.0  # sensors this close lie in one body of water
NEAR_TOP, NEAR_SETPOINT_K = 0.85, 7.0
LEAST_RISE_K, STEP_RISE_K, STALE_SECONDS = 0.9, 0.05, 6 * HOUR
MOST_SHARE, MOST_UNHEATED = 1.3, 0.2  # the second is water under the elements, beyond what the first allows for
STALLED_STEPS = 4  # of a sensor, that the heat should have raised it by. Scale slows a rise; only a draw stops it
SHORTEST_BALANCE, LONGEST_BALANCE = 3 * HOUR, 2 * DAY


class Interval(NamedTuple):
    """What happened in a tank since the last readings."""

    seconds: float
    temperatures: list[float]  # of the sensors above the elements, lowest first
    electric_kw: float
    taken_kw: float  # by draws, loops and standing loss, as far as they are known


class HeatBalance:
    """With a flow meter and a heater meter: the heat that left, and that stayed, against the kWh that went in."""

    quantile = 0.5

    def __init__(self, tank: Tank, heights: list[float]) -> None:
        capacity = tank.volume * WATER_KWH_PER_LITRE_K + tank.extra_heat_capacity
        edges = [0, *((low + high) / 2 for low, high in pairwise(heights)), 1]
        self._capacities = [capacity * (high - low) for low, high in pairwise(edges)]
        self._blind = max(self._capacities) / 2  # kWh/K by which a thermocline can move unseen
        self._setpoint = tank.setpoint
        self._factor = 5 if tank.solar_limit is None else 2  # a solar tank's balance must close within one night
        self.reset()

    def reset(self) -> None:
        self._start: tuple[float, float] | None = None
        self._seconds = self._electric = self._taken = 0.0

    def add(self, interval: Interval) -> float | None:
        stored = sum(c * t for c, t in zip(self._capacities, interval.temperatures, strict=True))
        doubt = self._blind * (max(self._setpoint, *interval.temperatures) - min(interval.temperatures) + 10)
        if self._start is None or not self._electric:
            self._start, self._seconds, self._taken = (stored, doubt), 0.0, 0.0
            self._electric = 1e-9 if interval.electric_kw else 0.0
            return None
        self._seconds += interval.seconds
        self._electric += interval.electric_kw * interval.seconds / HOUR
        self._taken += interval.taken_kw * interval.seconds / HOUR
        share = None
        # The balance closes once the heat that passed through dwarfs the doubt about what is stored.
        if self._seconds >= SHORTEST_BALANCE and self._electric >= self._factor * (doubt + self._start[1]):
            share = (self._taken + stored - self._start[0]) / self._electric
        if share is not None or self._seconds > LONGEST_BALANCE:
            self.reset()
        return share


class RateOfRise:
    """Heat rises, so the top sensor warms only once all the water above the elements warms as one body.

    Its rate of rise then gives the heat going in. Unmetered draws can only slow it, so the best samples count.
    """

    quantile = 0.8

    def __init__(self, tank: Tank, heights: list[float]) -> None:
        # With no height given, counting all the water errs towards good health.
        below = min(element.height or 0 for element in tank.elements)
        self._capacity = tank.volume * (1 - below) * WATER_KWH_PER_LITRE_K + tank.extra_heat_capacity
        declared = all(element.height is not None for element in tank.elements)
        self._most_share = MOST_SHARE if declared else MOST_SHARE / (1 - MOST_UNHEATED)
        # A sensor well below the top may be warming with only part of the tank, unless it is nearly hot.
        self._coolest = -273.0 if heights[-1] >= NEAR_TOP else tank.setpoint - NEAR_SETPOINT_K
        self._rise = self._electric = self._taken = self._age = 0.0
        self._finest_k = math.inf  # the smallest step that the top sensor has shown
        self.reset()

    def reset(self) -> None:
        self._top: float | None = None
        self._pending: tuple[float, float, float] | None = None
        self._rises = 0
        self._step_electric = self._step_taken = 0.0

    def add(self, interval: Interval) -> float | None:
        top = interval.temperatures[-1]
        self._age += interval.seconds
        mixed = max(interval.temperatures) - min(interval.temperatures) < MIXED_K
        if self._top is None or not (interval.electric_kw and mixed and top > self._coolest) or top < self._top - 0.15:
            self.reset()
            self._top = top
            return None
        self._step_electric += interval.electric_kw * interval.seconds / HOUR
        self._step_taken += interval.taken_kw * interval.seconds / HOUR
        if abs(top - self._top) >= STEP_RISE_K:
            self._finest_k = min(self._finest_k, abs(top - self._top))
        if top - self._top < STEP_RISE_K:
            if self._step_electric - self._step_taken > STALLED_STEPS * self._finest_k * self._capacity:
                self.reset()
            return None
        # The first and last steps of a rise may hold time in which it had not begun or had ended, so neither counts.
        counted, self._rises = self._pending, self._rises + 1
        self._pending = (top - self._top, self._step_electric, self._step_taken) if self._rises > 1 else None
        self._top, self._step_electric, self._step_taken = top, 0.0, 0.0
        return self._count(*counted) if counted else None

    def _count(self, rise: float, electric: float, taken: float) -> float | None:
        if self._age > STALE_SECONDS or not self._rise:
            self._rise = self._electric = self._taken = self._age = 0.0
        self._rise += rise
        self._electric += electric
        self._taken += taken
        if self._rise < LEAST_RISE_K:
            return None
        heat, self._rise = self._rise * self._capacity + self._taken, 0.0
        # Well over the kWh that went in means that only part of the tank was warming after all.
        return heat / self._electric if heat < self._most_share * self._electric else None
