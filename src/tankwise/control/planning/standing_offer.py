"""What could be shed in each quarter hour of the next two days, from one run of the plan in force."""

from dataclasses import replace

import numpy as np

from tankwise.control.planning.delivery import expected_and_firm, heaters_kw
from tankwise.control.planning.horizon import FILL_AHEAD_S, Horizon
from tankwise.control.planning.inputs import NO_CAP, PlanningInputs
from tankwise.control.planning.plan import Plan
from tankwise.control.requests import StandingOffer
from tankwise.forecast.scenarios import WEIGHTS
from tankwise.localtime import Mask
from tankwise.quarters import QUARTER_S, QUARTERS

OFFERED_QUARTERS = 2 * QUARTERS

_EVENT_QUARTERS = 12
_COURSES = 4  # each has an event every twelve hours, and between them they cover every quarter


def standing_offer(inputs: PlanningInputs, plan: Plan) -> StandingOffer:
    quiet = replace(inputs, spans=tuple(span for span in inputs.spans if span.kind == "price"))
    horizon = Horizon(quiet, inputs.time, OFFERED_QUARTERS, OFFERED_QUARTERS, live=True)
    turn = horizon.quarters // _EVENT_QUARTERS % _COURSES
    to_event = (np.arange(_COURSES) * _EVENT_QUARTERS - horizon.quarters[:, None]) % (_COURSES * _EVENT_QUARTERS)
    shedding, filling = turn[:, None] == np.arange(_COURSES), to_event <= FILL_AHEAD_S / QUARTER_S
    usual = _usual_waits(horizon, plan)[:, :, None]
    waits = np.concatenate([usual & ~filling[:, None] | shedding[:, None], usual], axis=-1)
    caps = np.array([plan.caps.get(charge.id, (NO_CAP, NO_CAP)) for charge in horizon.charges]).reshape(-1, 2).T
    kw = heaters_kw(horizon, horizon.run(np.stack([caps] * (_COURSES + 1)), waits))
    expected, firm = expected_and_firm((kw[:, -1] @ WEIGHTS)[:, None] - kw[np.arange(OFFERED_QUARTERS), turn])
    return StandingOffer(float(horizon.times[0]), expected.round(2).tolist(), firm.round(2).tolist())


def _usual_waits(horizon: Horizon, plan: Plan) -> Mask:
    """The plan's, and beyond its day the same again wherever the price is no lower."""
    ahead = ((horizon.times - plan.start) // QUARTER_S).astype(int)
    planned = ahead % QUARTERS
    waits = np.zeros_like(horizon.held, bool)
    for index, name in enumerate(horizon.names):
        if name in plan.systems:
            waits[:, index] = np.array(plan.systems[name].waits)[planned]
    return np.asarray(waits & (horizon.price >= np.array(plan.price)[planned] - 1e-3)[:, None])
