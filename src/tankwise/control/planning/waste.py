"""The hours in which heat is worth less than it costs: the sun would have given it, or it will be lost before use."""

from typing import NamedTuple

import numpy as np

from tankwise.control.planning.horizon import Horizon
from tankwise.forecast.scenarios import WEIGHTS
from tankwise.localtime import Mask
from tankwise.quarters import Doubles, quarters_until
from tankwise.site.tanks import Tank

_SUN_PREMIUM, _IDLE_PREMIUM, _SHIFT_PREMIUM, _STANDING_PREMIUM = 0.3, 2.0, 0.4, 0.04
_SUN_AHEAD_QUARTERS, _SUN_WORTH_WAITING_FOR = 24, 0.3  # of a full tank
_MOST_MIXING_LOSS = 1.0  # a tank that mixes more has too little to run down
_HEAT_UP_SHARE, _SPARE_QUARTERS = 0.8, 3  # a tank is seldom as cold as the mains
_WORTH_STANDING_FOR, _LEAST_STANDING_H = 0.015, 3.0  # of a full tank lost; and more than lies between two plans


class Waste(NamedTuple):
    """By quarter and tank."""

    sunny: Mask  # sun is on its way
    idle: Mask  # a process tank has nothing to do for longer than it takes to heat up
    standing: Mask  # heat would leak away before anything needs it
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
    standing = _standing(horizon, full_kwh, heat_up) & ~process  # whose lulls are the two above
    premiums = [_SUN_PREMIUM * sunny, _IDLE_PREMIUM * idle, _SHIFT_PREMIUM * this_shift, _STANDING_PREMIUM * standing]
    return Waste(sunny, idle, standing, np.max(premiums, axis=0))


def _standing(horizon: Horizon, full_kwh: Doubles, heat_up: Doubles) -> Mask:
    """A hotter tank loses more, so in a lull it is filled only ahead of the draws. Only the present lull counts."""
    loss_kw = np.array([model.loss_kw for model in horizon.models])
    needed = (horizon.draw_kw @ WEIGHTS > loss_kw) | (horizon.target_kwh > 0) | horizon.must_fill[:, None]
    spare_hours = (np.minimum(quarters_until(needed), len(needed)) - heat_up) / 4
    may_fall = [
        (state.storage.top_c - _coolest_standing(system.whole)) / (system.whole.setpoint - state.mains)
        if state.storage
        else 0.0
        for system, state in zip(horizon.inputs.systems.values(), horizon.inputs.states, strict=True)
    ]
    cooling = loss_kw / full_kwh  # of a full tank, in an hour
    warm_enough = (horizon.ahead[:, None] + _LEAST_STANDING_H) * cooling < may_fall
    standing = np.logical_and.accumulate((spare_hours * cooling > _WORTH_STANDING_FOR) & warm_enough)
    # In whole steps, since a step has one price.
    return np.asarray(np.logical_and.reduceat(standing, horizon.edges)[horizon.step_of_quarter])


def _coolest_standing(tank: Tank) -> float:
    hygiene = tank.hygiene
    return max(tank.delivery, hygiene.floor or hygiene.temperature * hygiene.enabled)
