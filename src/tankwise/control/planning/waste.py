"""The hours in which heat is worth less than it costs: the sun would have given it, or it will be lost before use."""

from typing import NamedTuple

import numpy as np

from tankwise.control.planning.horizon import Horizon
from tankwise.forecast.scenarios import WEIGHTS
from tankwise.localtime import Mask
from tankwise.quarters import Doubles, quarters_until

_SUN_PREMIUM, _IDLE_PREMIUM, _SHIFT_PREMIUM = 0.3, 2.0, 0.4
_SUN_AHEAD_QUARTERS, _SUN_WORTH_WAITING_FOR = 24, 0.3  # of a full tank
_MOST_MIXING_LOSS = 1.0  # a tank that mixes more has too little to run down
_HEAT_UP_SHARE, _SPARE_QUARTERS = 0.8, 3  # a tank is seldom as cold as the mains


class Waste(NamedTuple):
    """By quarter and tank."""

    sunny: Mask  # sun is on its way
    idle: Mask  # a process tank has nothing to do for longer than it takes to heat up
    premium: Doubles  # on heat, as a share of the usual price


def waste_in(horizon: Horizon) -> Waste:
    count = len(horizon.times)
    full_kwh = np.array([model.zones.full_kwh for model in horizon.models])
    sun_kwh = np.cumsum(horizon.sun_kw @ WEIGHTS / 4, axis=0)
    coming = sun_kwh[np.minimum(np.arange(count) + _SUN_AHEAD_QUARTERS, count - 1)] - sun_kwh
    sunny = coming > _SUN_WORTH_WAITING_FOR * full_kwh

    process = np.array([model.may_stand_cold for model in horizon.models])
    working, due = horizon.reserve > 0, horizon.target_kwh > 0
    heat_up = 4 * _HEAT_UP_SHARE * full_kwh / [model.heat_kw for model in horizon.models] + _SPARE_QUARTERS
    idle = process & (quarters_until(working | due) > heat_up)
    # What is left at the end of this shift cools overnight. Tomorrow's can wait until it begins.
    this_shift = working & (quarters_until(idle) < quarters_until(due)) & ~np.logical_or.accumulate(idle)
    this_shift &= np.array([model.mixing_loss < _MOST_MIXING_LOSS for model in horizon.models])
    premiums = [_SUN_PREMIUM * sunny, _IDLE_PREMIUM * idle, _SHIFT_PREMIUM * this_shift]
    return Waste(sunny, idle, np.max(premiums, axis=0))
