"""The next hours of a tank's draws, given the last ones, as scenarios from light to heavy."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tankwise.forecast.draws import DrawPattern
from tankwise.forecast.history import Slot
from tankwise.forecast.scenarios import ORDINARY, RECENT_QUARTERS, SPREAD
from tankwise.forecast.spread import FADING_H
from tankwise.quarters import QUARTERS, Doubles

_SURPRISE_QUARTERS = (24, 48, 72)
_CUSHION = 0.45  # of the mean draw; it keeps a trickle in the small hours from counting as a doubling

# One path cannot be heavy at every hour that matters, so past days take over further ahead.
_NEAR_QUARTERS, _FADES_FROM = 40, 20
_WIDTH = 0.75  # a plan is judged as if it could not be changed, but is remade as soon as the draws show their hand
_HEAVY_SPREADS = np.array([2.4, 2.8, 3.2, 3.8]) / _WIDTH  # in full, since these leave no time to remake it
_SKEW, _MOST_SKEW = 0.25, 0.3
_LEAST_LEVEL, _SPREAD_FOLLOWS_LEVEL, _FURTHEST_SPREADS = 0.2, 0.5, 3.0
_KEPT_SINCE = np.exp(-(np.arange(RECENT_QUARTERS, 0, -2) - 0.5) / 4 / FADING_H[:, None])  # each recent half hour
_TRICKLE = 0.2  # of the mean draw; so much may come at any hour
_SURPRISING_SPREADS, _LEAST_SPREAD = 3.0, 0.08
_LEAST_EXCESS, _SURE_EXCESS, _MOST_EXCESS = 0.33, 0.53, 0.8
_SURPRISE_CARRY_OVER, _SURPRISE_FADING_H = 0.6, 16.0
_TANKS_TOGETHER = 0.3  # correlation of two tanks' excesses on an ordinary day


class Surprise(NamedTuple):
    belief: float  # from 0 to 1, that this is a different kind of day from any in the history
    excess: float  # the logarithm of how much heavier

    @property
    def carried(self) -> float:
        """Of the excess, into the next hours."""
        return _SURPRISE_CARRY_OVER * self.belief * self.excess


class _Course(NamedTuple):
    """By quarter from now."""

    level: Doubles  # where the usual is 1
    raised: Doubles  # further, by a surprise
    kept: Doubles  # the share left of the day's and of the hour's present level
    explained: Doubles


class DrawsToday:
    def __init__(self, pattern: DrawPattern, now: Slot, recent_kw: Doubles) -> None:
        """`recent_kw` are the quarters just gone, with NaN where nothing is known."""
        self._pattern, self._today, self._spread = pattern, now.day, pattern.spread(now.day)
        days = np.concatenate([pattern.usual(now.day + offset) for offset in (-1, 0, 1)]) / 4
        at, seen = QUARTERS + now.quarter, np.isfinite(recent_kw)
        self._mean_kwh = pattern.mean_kw(now.day) / 4 + 1e-6
        self._usual_kwh, self._coming_kwh = days[at - RECENT_QUARTERS : at] * seen, days[at : at + _NEAR_QUARTERS]
        # With no like day to go by, a quiet night says nothing of the morning.
        self._least_level = _LEAST_LEVEL + (1 - _LEAST_LEVEL) * pattern.novelty(now.day) ** 2
        self._drawn_kwh = np.fmax(recent_kw / 4, 0.0)

    @cached_property
    def lately(self) -> dict[int, tuple[float, float, float]]:
        """kWh of so many last quarters: drawn, usual, and the standard deviation of their difference."""
        return {quarters: self._over_the_last(quarters) for quarters in _SURPRISE_QUARTERS}

    def _over_the_last(self, quarters: int) -> tuple[float, float, float]:
        cushion, kwh = _CUSHION * self._mean_kwh * quarters, self._usual_kwh[-quarters:]
        usual = float(kwh.sum())
        variance = kwh @ self._spread.kernel[:quarters, :quarters] @ kwh + self._spread.burst_kwh * usual
        return float(self._drawn_kwh[-quarters:].sum()) + cushion, usual + cushion, math.sqrt(variance)

    def bend(self, days: Doubles, surprise: Surprise) -> Doubles:
        """`days` are the pattern's scenarios from the present quarter on, which keep their order of heaviness."""
        course = self._course(days.shape[1], surprise)
        bent, (mean, deviation) = days * (course.level * course.raised), self._totals(course)
        # The history's spread says little of a day that is unlike all of it.
        count, deviation = len(mean), _WIDTH * deviation * (1 + surprise.belief**2)
        order = self._pattern.day(self._today)[:ORDINARY].sum(axis=1).argsort().argsort()
        spreads = np.append(SPREAD[order], _HEAVY_SPREADS)[:, None]
        skew = np.minimum(_SKEW * deviation / (mean + 1e-6), _MOST_SKEW)
        drawn = np.maximum.accumulate(np.maximum(mean + deviation * (spreads + skew * (spreads**2 - 1)), 0.0), axis=1)
        share = np.minimum((_NEAR_QUARTERS - np.arange(count)) / (_NEAR_QUARTERS - _FADES_FROM), 1.0)
        share *= 1 - self._pattern.novelty(self._today)
        bent[:, :count] += share * (4 * np.diff(drawn, axis=1, prepend=0.0) - bent[:, :count])
        return np.asarray(bent)

    def busyness(self) -> float:
        """The draw to expect now, where the usual is 1."""
        level = max(1 + float(self._levels_now()[0].sum()), self._least_level)
        return level * math.exp(surprise_of([self]).carried)

    def _course(self, quarters: int, surprise: Surprise) -> _Course:
        hours, (excesses, explained) = np.arange(quarters) / 4, self._levels_now()
        kept = np.exp(-hours / FADING_H[:, None])
        raised = np.exp(surprise.carried * np.exp(-hours / _SURPRISE_FADING_H))
        return _Course(np.maximum(1 + excesses @ kept, self._least_level), raised, kept, explained)

    def _totals(self, course: _Course) -> tuple[Doubles, Doubles]:
        count = min(_NEAR_QUARTERS, len(course.level))
        level, usual = course.level[:count], self._coming_kwh[:count] * course.raised[:count]
        scale = usual * (1 + _SPREAD_FOLLOWS_LEVEL * (level - 1))
        return np.cumsum(usual * level), self._deviations(scale, course.kept[:, :count], course.explained)

    def _levels_now(self) -> tuple[Doubles, Doubles]:
        """How far the day's and the hour's level are over the usual, and the covariance that knowing so removes."""
        spread = self._spread
        drawn, usual = (kwh[::2] + kwh[1::2] for kwh in (self._drawn_kwh, self._usual_kwh))
        links = spread.levels[:, None] * _KEPT_SINCE * usual
        covariance = usual[:, None] * spread.kernel[:RECENT_QUARTERS:2, :RECENT_QUARTERS:2] * usual
        covariance += np.diag(spread.burst_kwh * (usual + 2 * _TRICKLE * self._mean_kwh) + 1e-12)
        furthest = _FURTHEST_SPREADS * np.sqrt(covariance.diagonal())
        gains = np.linalg.solve(covariance, links.T)
        return np.minimum(np.maximum(drawn - usual, -furthest), furthest) @ gains, links @ gains

    def _deviations(self, kwh: Doubles, kept: Doubles, explained: Doubles) -> Doubles:
        """The standard deviation of the kWh drawn from now to the end of each quarter."""
        kernel, reach = self._spread.kernel[: len(kwh), : len(kwh)], np.cumsum(kwh * kept, axis=1)
        variance = np.cumsum(kwh * (2 * np.tril(kernel) @ kwh - kernel[0, 0] * kwh + self._spread.burst_kwh))
        return np.asarray(np.sqrt(np.maximum(variance - (reach * (explained @ reach)).sum(axis=0), 0.0)))


def surprise_of(todays: Sequence[DrawsToday]) -> Surprise:
    """A burst is soon over, but many hours that no ordinary day explains are a different kind of day."""
    greatest = Surprise(0.0, 0.0)
    for quarters in _SURPRISE_QUARTERS:
        drawn, usual, deviations = zip(*(each.lately[quarters] for each in todays), strict=True)
        variance = _TANKS_TOGETHER * sum(deviations) ** 2 + (1 - _TANKS_TOGETHER) * math.hypot(*deviations) ** 2
        excess, spread = math.log(sum(drawn) / sum(usual)), max(math.sqrt(variance) / sum(usual), _LEAST_SPREAD)
        by_size = (excess - _LEAST_EXCESS) / (_SURE_EXCESS - _LEAST_EXCESS)
        belief = min(excess / spread - _SURPRISING_SPREADS, by_size, 1.0)
        greatest = max(greatest, Surprise(belief, min(excess, _MOST_EXCESS)))
    return greatest
