"""How fast old days are forgotten: slowly, unless the building has changed its hours."""

from collections.abc import Callable

import numpy as np

from tankwise.forecast.history import Past

USUAL_HALF_LIFE_DAYS = 25.0

_SHORT_HALF_LIFE_DAYS = 3.0
_DAYS_TRIED, _LEAST_DAYS = 4, 12
_CLEARLY_BETTER = 0.9


def half_life_days(past: Past, is_holiday: Callable[[int], bool]) -> float:
    """The short one if it would have foretold the last days' shapes clearly better. A holiday is no change of hours."""
    ordinary = [not is_holiday(day) for day in past.days.tolist()]
    past = Past(past.days[ordinary], past.kw[ordinary])
    if len(past.days) >= _LEAST_DAYS:
        short, usual = (_shape_error(past, each) for each in (_SHORT_HALF_LIFE_DAYS, USUAL_HALF_LIFE_DAYS))
        if short < _CLEARLY_BETTER * usual:
            return _SHORT_HALF_LIFE_DAYS
    return USUAL_HALF_LIFE_DAYS


def _shape_error(past: Past, half_life: float) -> float:
    """A day's level is left out: it comes and goes with the weather, and today's own readings show it."""
    shapes, weekend = past.kw - past.kw.mean(axis=1, keepdims=True), (past.days - 1) % 7 >= 5
    ages = past.days[-_DAYS_TRIED:, None] - past.days
    weights = (ages > 0) * (weekend[-_DAYS_TRIED:, None] == weekend) * 0.5 ** (np.abs(ages) / half_life)
    foretold = weights @ shapes / (weights.sum(axis=1, keepdims=True) + 1e-30)
    return float(np.linalg.norm(foretold - shapes[-_DAYS_TRIED:], axis=1).sum())
