"""Bending the scenarios to how today is going."""

import math
from typing import NamedTuple

import numpy as np

from tankwise.forecast.scenarios import ORDINARY, SPREAD, Doubles

_HOUR, _SIX_HOURS, _HALF_DAY = 4, 24, 48  # in quarters
_CUSHION = 0.45  # of the usual draw; it keeps a trickle in the small hours from counting as a doubling
_DRAW_CARRY_OVER, _DRAW_FADING_H, _DRAW_LEARNED_SHARE, _DRAW_LEARNED_H = 0.3, 8.0, 0.2, 4.0
_LOAD_CARRY_OVER, _LOAD_FADING_H, _LOAD_NOW_FADING_H, _LOAD_LEARNED_SHARE = 0.65, 14.0, 1.0, 0.75
_RIDGE, _FURTHEST_SPREADS = 0.35, 4.0
_SURPRISING_SPREADS, _LEAST_SPREAD = 3.0, 0.08
_LEAST_EXCESS, _SURE_EXCESS, _MOST_EXCESS = 0.33, 0.53, 0.8
_SURPRISE_CARRY_OVER, _SURPRISE_FADING_H = 0.6, 16.0


class Recent(NamedTuple):
    """The quarters just gone."""

    scenarios: Doubles  # kW by scenario and quarter
    actual: Doubles  # NaN where unknown
    familiarity: float  # from 0 with no like day in the history, to 1 with enough to learn how such days unfold

    def means(self, quarters: int, cushion_kw: float = 0.0) -> tuple[Doubles, float] | None:
        """Of each scenario and of today, over those of the last quarters that were seen."""
        seen = np.isfinite(self.actual[-quarters:])
        if not (count := int(seen.sum())):
            return None
        weights, cushion = seen / count, cushion_kw * quarters / count
        today = float(self.actual[-quarters:][seen].sum()) / count
        return self.scenarios[:, -quarters:] @ weights + cushion, today + cushion


class Surprise(NamedTuple):
    belief: float  # from 0 to 1, that this is a different kind of day from any in the history
    excess: float  # the logarithm of how much heavier


def surprise_of(future: Doubles, recent: Recent) -> Surprise:
    """A burst is soon over, but many hours that no ordinary day explains are a different kind of day."""
    greatest = Surprise(0.0, 0.0)
    for quarters in (_SIX_HOURS, _HALF_DAY):
        if means := recent.means(quarters, _cushion_kw(future)):
            ranked = np.sort(means[0][:ORDINARY])
            excess = math.log(means[1] / ranked[ORDINARY // 2])
            spread = max(math.log(ranked[-3] / ranked[2]) / (SPREAD[-3] - SPREAD[2]), _LEAST_SPREAD)
            by_size = (excess - _LEAST_EXCESS) / (_SURE_EXCESS - _LEAST_EXCESS)
            belief = min(excess / spread - _SURPRISING_SPREADS, by_size, 1.0)
            greatest = max(greatest, Surprise(float(belief), min(excess, _MOST_EXCESS)))
    return greatest


def bend_draws(future: Doubles, recent: Recent, surprise: Surprise, hours_ahead: Doubles) -> Doubles:
    """Scale each scenario by how the last hours compare with its own."""
    cushion_kw = _cushion_kw(future)
    hours, hour = recent.means(_SIX_HOURS, cushion_kw), recent.means(_HOUR, cushion_kw)
    log_scale = _SURPRISE_CARRY_OVER * surprise.belief * surprise.excess * np.exp(-hours_ahead / _SURPRISE_FADING_H)
    if hours is None or hour is None:
        return np.asarray(future * np.exp(log_scale))
    for theirs, _ in (hours, hour):  # a rare, heavy day may begin at any moment
        theirs[ORDINARY:] = np.sort(theirs[:ORDINARY])[ORDINARY // 2]
    carried = _DRAW_CARRY_OVER * np.outer(np.log(hours[1] / hours[0]), np.exp(-hours_ahead / _DRAW_FADING_H))
    bent = future * np.exp(log_scale + carried)
    share = _DRAW_LEARNED_SHARE * recent.familiarity * np.exp(-hours_ahead / _DRAW_LEARNED_H)
    return np.asarray(np.maximum(bent - share * _explained(bent, hours[0] - hours[1], hour[0] - hour[1]), 0.0))


def bend_load(future: Doubles, recent: Recent, now_kw: float | None, hours_ahead: Doubles) -> Doubles:
    """Start each scenario from the present load, and keep part of how the last hours differ from its own."""
    hours, fading = recent.means(_SIX_HOURS), np.exp(-hours_ahead / _LOAD_FADING_H)
    lately = np.zeros(len(future))
    if hours:
        seen = int(np.isfinite(recent.actual[-_SIX_HOURS:]).sum())
        lately = (hours[0] - hours[1]) * seen / (seen + _HOUR)
    bent = future - _LOAD_CARRY_OVER * np.outer(lately, fading)
    if now_kw is None:
        return bent
    bent += np.outer(now_kw - bent[:, 0], np.exp(-hours_ahead / _LOAD_NOW_FADING_H))
    just_now = (recent.scenarios[:, -1] + future[:, 0]) / 2 - now_kw
    return np.asarray(bent - _LOAD_LEARNED_SHARE * recent.familiarity * fading * _explained(bent, lately, just_now))


def _cushion_kw(future: Doubles) -> float:
    return _CUSHION * float(future[:ORDINARY].mean()) + 1e-6


def _explained(future: Doubles, *over_today: Doubles) -> Doubles:
    """The part of each scenario's future that goes with how far it has been over today, on this site's own days.

    A hot noon means a hotter evening in one building and nothing in another, and the scenarios show which.
    """
    misses = np.array(over_today)
    centred = misses[:, :ORDINARY] - misses[:, :ORDINARY].mean(axis=1, keepdims=True)
    products = centred @ centred.T
    squares = np.diag(products) + 1e-6
    slopes = np.linalg.solve(products + np.diag(_RIDGE * squares), centred @ future[:ORDINARY])
    furthest = _FURTHEST_SPREADS * np.sqrt(squares / ORDINARY)[:, None]
    return np.asarray(np.clip(misses, -furthest, furthest).T @ slopes)
