"""Possible futures of a draw or a load: like days from the past, varied a little."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from tankwise.forecast.history import QUARTERS, Past, Slot

Doubles = NDArray[np.float64]

SCENARIOS = 32
# The last few scenarios are rare, heavy days. They weigh little, but stop pennies being saved at a risk of dollars.
_HEAVY = np.array([1.2, 1.35, 1.55, 1.9])
_HEAVY_WEIGHTS = np.array([0.012, 0.006, 0.002, 0.0005])
ORDINARY = SCENARIOS - len(_HEAVY)
WEIGHTS = np.concatenate([np.full(ORDINARY, (1 - _HEAVY_WEIGHTS.sum()) / ORDINARY), _HEAVY_WEIGHTS])
SPREAD = np.array([NormalDist().inv_cdf((index + 0.5) / ORDINARY) for index in range(ORDINARY)])

RECENT_QUARTERS = 48
# A past day stands for one that has not begun, and so overstates the doubt about the next hours.
_TOWARDS_THE_MEAN = 0.2
_FAMILIAR_AFTER_DAYS, _UNSEEN_SPREAD, _WIDEST_SPREAD = 6, 0.2, 0.38
_HALF_LIFE_DAYS = 25.0
_SUNDAY = 6


@dataclass(frozen=True)
class Pattern:
    """What is known of one quantity at the start of a day."""

    past: Past
    is_holiday: Callable[[int], bool]
    prior: Callable[[int], Doubles] | None  # scenarios for a day, while there are too few real ones
    variation: float  # beyond that of the past days themselves
    is_draw: bool
    _sampled: dict[int, Doubles] = field(default_factory=dict)

    def day(self, day: int) -> Doubles:
        """kW by scenario and quarter. The same day always gives the same scenarios, so that plans do not jitter."""
        if day not in self._sampled:
            self._sampled[day] = self._sample(day)
        return self._sampled[day]

    def over(self, days: NDArray[np.int64], quarters: NDArray[np.int64]) -> Doubles:
        first = int(days[0])
        span = np.concatenate([self.day(day) for day in range(first, int(days[-1]) + 1)], axis=1)
        return span[:, (days - first) * QUARTERS + quarters]

    def before(self, now: Slot) -> Doubles:
        """What each scenario had in the quarters just gone."""
        both = np.concatenate([self.day(now.day - 1), self.day(now.day)], axis=1)
        return both[:, QUARTERS + now.quarter - RECENT_QUARTERS : QUARTERS + now.quarter]

    def like_days(self, day: int) -> int:
        """How many past days are working days if this is one, or days off if it is not."""
        return int(np.count_nonzero(self._alike(day)))

    def _alike(self, day: int) -> NDArray[np.bool_]:
        # Some sites work through a holiday, so it is no guide to their weekends.
        return np.asarray(
            ((self._past_weekdays >= 5) == (self._weekday(day) >= 5)) & (self._past_holidays <= self.is_holiday(day))
        )

    @cached_property
    def _past_holidays(self) -> NDArray[np.bool_]:
        return np.array([self.is_holiday(day) for day in self.past.days.tolist()], bool)

    @cached_property
    def _past_weekdays(self) -> NDArray[np.int64]:
        return np.array([self._weekday(day) for day in self.past.days.tolist()], np.int64)

    def _weekday(self, day: int) -> int:
        return _SUNDAY if self.is_holiday(day) else date.fromordinal(day).weekday()

    def _sample(self, day: int) -> Doubles:
        days, kw = self.past
        random = np.random.default_rng(day)
        if not len(days):
            return self.prior(day) if self.prior else np.zeros((SCENARIOS, QUARTERS))
        weekdays, wanted = self._past_weekdays, self._weekday(day)
        alike = self._alike(day)
        likeness = np.where(alike, 1.0 + (weekdays == wanted) * (1 + (wanted >= 5)), 0.3 * 0.1 ** alike.sum())
        weight = likeness * 0.5 ** ((days[-1] - days) / _HALF_LIFE_DAYS)
        edges = np.cumsum(weight) / weight.sum()
        picks = np.concatenate([random.permutation(ORDINARY) + 0.5, random.uniform(0, ORDINARY, len(_HEAVY))])
        chosen = kw[np.minimum(np.searchsorted(edges, picks / ORDINARY), len(days) - 1)]
        spread = self.variation * (1 + 3 / (alike.sum() + 0.7))
        if self.is_draw:
            novelty = novelty_of(int(alike.sum()))
            chosen = chosen + _TOWARDS_THE_MEAN * (1 - novelty) * (weight @ kw / weight.sum() - chosen)
            spread = min(spread + _UNSEEN_SPREAD * novelty, _WIDEST_SPREAD)
        scale = np.exp(spread * random.permutation(SPREAD) - spread**2 / 2)
        chosen = chosen * np.concatenate([scale, _HEAVY if self.is_draw else np.ones(len(_HEAVY))])[:, None]
        if self.is_draw:
            shifted = (np.arange(QUARTERS) + random.integers(-1, 2, (SCENARIOS, 1))) % QUARTERS
            chosen = np.take_along_axis(chosen, shifted, axis=1)
        if self.prior and (guessed := ORDINARY // (2 * len(days) + 1) if len(days) < 3 else 0):
            chosen[:guessed] = self.prior(day)[:guessed]
        return chosen


def novelty_of(like_days: int) -> float:
    """From 1 with no like day in the history, to 0 with enough to know how heavy the next can be."""
    return float(max(1 - like_days / _FAMILIAR_AFTER_DAYS, 0.0) ** 0.7)


def rank_of(quantile: float) -> int:
    """Among the ordinary scenarios, in order."""
    return min(int(quantile * ORDINARY), ORDINARY - 1)


def guessed_days(usual_kw: Doubles, spread: float, day: int) -> Doubles:
    """Scenarios around a guessed profile, which wander by `spread` over a few hours."""
    knots = np.random.default_rng(day).normal(0, spread, (SCENARIOS, QUARTERS // 12 + 1))
    wander = np.array([np.interp(np.arange(QUARTERS) / 12, np.arange(len(row)), row) for row in knots])
    return np.asarray(usual_kw * np.exp(wander - spread**2 / 2))


def without_spikes(past: Past) -> Past:
    """A peak that the building reached on one day only says nothing about the next."""
    if len(past.days) < 4:
        return past
    return Past(past.days, np.minimum(past.kw, np.sort(past.kw.max(axis=1))[-2] * 1.02))
