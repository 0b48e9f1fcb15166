"""The scenarios of a whole site over a stretch of time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tankwise.control.situation import Situation
from tankwise.forecast.scenarios import Doubles, Pattern, novelty_of
from tankwise.forecast.today import Recent, Surprise, bend_draws, bend_load, surprise_of


class Prospect(NamedTuple):
    draw_kw: Doubles  # by quarter, tank and scenario
    sun_kw: Doubles
    load_kw: Doubles  # by quarter and scenario
    surprise: Doubles  # for each tank, the belief that today is unlike any day in its history


def prospect(
    situation: Situation, days: NDArray[np.int64], quarters: NDArray[np.int64], hours_ahead: Doubles | None
) -> Prospect:
    """With no `hours_ahead` the days are typical ones, which owe nothing to today."""
    tanks, slot = list(situation.tanks.values()), situation.slot
    draws = [tank.draws.over(days, quarters) for tank in tanks]
    suns = [tank.sun.over(days, quarters) if tank.sun else np.zeros_like(draws[0]) for tank in tanks]
    load, beliefs = situation.load.over(days, quarters), np.zeros(len(tanks))

    def recent(pattern: Pattern, actual: Doubles) -> Recent:
        return Recent(pattern.before(slot), actual, 1 - novelty_of(pattern.like_days(slot.day)))

    if hours_ahead is not None:
        recents = [recent(tank.draws, tank.recent_draws) for tank in tanks]
        for index, (tank, surprise) in enumerate(zip(tanks, _surprises(draws, recents), strict=True)):
            draws[index] = bend_draws(draws[index], recents[index], surprise, hours_ahead)
            beliefs[index] = surprise.belief
            if tank.sun:
                suns[index] = bend_draws(suns[index], recent(tank.sun, tank.recent_sun), Surprise(0, 0), hours_ahead)
        load = bend_load(load, recent(situation.load, situation.recent_load), situation.load_now_kw, hours_ahead)
    draw_kw, sun_kw = (np.stack([each.T for each in series], axis=1) for series in (draws, suns))
    return Prospect(draw_kw, sun_kw, load.T + situation.unplanned_kw, beliefs)


def _surprises(draws: list[Doubles], recents: list[Recent]) -> list[Surprise]:
    """A full house shows in all the tanks together long before it does in a small one."""
    own = [surprise_of(draw, recent) for draw, recent in zip(draws, recents, strict=True)]
    if len(own) == 1:
        return own
    scenarios, actual, _ = (np.sum(part, axis=0) for part in zip(*recents, strict=True))
    together = surprise_of(np.sum(draws, axis=0), Recent(scenarios, actual, 0.0))
    return [max(each, together) for each in own]
