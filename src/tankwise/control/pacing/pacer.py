"""Asking the policy, every few minutes, for the caps and whether to wait for cheaper energy."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from tankwise.control.demand import ChargeId, DemandMeter
from tankwise.control.pacing import signals
from tankwise.control.pacing.brief import Brief
from tankwise.control.pacing.policy import trained_network
from tankwise.control.pacing.signals import QUARTERS_AHEAD, SPAN_ENDS, Ahead, Store
from tankwise.control.plan import Plan
from tankwise.control.prospect import load_ahead
from tankwise.control.situation import CAUTION, Situation
from tankwise.forecast.estimator import TankEstimator
from tankwise.forecast.fan import Fan, surprise_of
from tankwise.forecast.history import QUARTER_S, QUARTERS
from tankwise.forecast.layers import LAYERS, Layers
from tankwise.forecast.scenarios import ORDINARY

_EVERY_S = 300.0
_WAITING_BAND, _LEAST_HEATING_S = 0.04, 900.0  # these spare the relays
_PRESSING_RISE, _PRESSING_HOT = 0.01, 0.6
_ENDS = np.array(SPAN_ENDS)

log = logging.getLogger(__name__)


class Pace(NamedTuple):
    caps: dict[ChargeId, float]
    waits: bool  # for cheaper energy
    pressed: bool  # the tank needs all that the cap can give


class Pacer:
    def __init__(self, estimators: Mapping[str, TankEstimator], meter: DemandMeter) -> None:
        self._estimators, self._meter = estimators, meter
        self._pace: Pace | None = None
        self._asked: tuple[float, Plan] | None = None
        self._ahead: tuple[float, Ahead] | None = None
        self._waited_at = -math.inf

    def pace(self, now: float, plan: Plan | None, situation_now: Callable[[], Situation | None]) -> Pace | None:
        """None leaves the plan's own caps and waits in force."""
        if not (plan and (brief := plan.brief) and brief.charges[0][0] <= now < brief.period_end):
            self._pace = self._asked = None
        elif not (self._asked and self._asked[0] == now // _EVERY_S and self._asked[1] is plan):
            self._asked, situation = (now // _EVERY_S, plan), situation_now()
            layers = self._estimators[brief.tank].layers
            try:
                self._pace = self._ask(situation, layers, plan, brief) if situation and layers else None
            except Exception:  # whatever went wrong, the plan can do without
                log.exception("Pacing failed")
                self._pace = None
        return self._pace

    def _ask(self, situation: Situation, layers: Layers, plan: Plan, brief: Brief) -> Pace:
        now, plant = situation.time, brief.plant
        if self._ahead is None or self._ahead[0] != now // QUARTER_S:
            self._ahead = now // QUARTER_S, _look_ahead(situation, brief)
        ahead, terms = self._ahead[1], brief.terms(plan.price, plan.quarter(now), now)
        if situation.load_now_kw is not None:
            ahead = ahead._replace(load_now_kw=situation.load_now_kw)
        caps = [
            signals.free_cap(ahead, terms, index, max(self._meter.peak(charge) or 0.0, brief.least_billed_kw[index]))
            for index, charge in enumerate(brief.charges)
        ]
        store, told = self._store(situation, layers, brief), [0.0] * signals.SIGNALS
        signals.describe_outlook(plant, ahead, terms, told)
        signals.describe_standing(plant, store, ahead, terms, caps, told)
        rise, kept = trained_network().answer(told)

        cap = signals.present_cap(plant, ahead, terms, caps) + rise * plant.rated_kw
        raised = [max(free, cap) if terms.covered[0] >> index & 1 else free for index, free in enumerate(caps)]
        if self._pace and self._pace.waits:
            self._waited_at, waits = now, store.total > kept - _WAITING_BAND
        else:
            waits = store.total > kept + _WAITING_BAND and not 0 <= now - self._waited_at < _LEAST_HEATING_S
        return Pace(
            caps=plan.committed_caps | dict(zip(brief.charges, raised, strict=True)),
            waits=waits and signals.cheaper_in(terms) > 0,
            pressed=rise > _PRESSING_RISE or store.hot < _PRESSING_HOT,
        )

    def _store(self, situation: Situation, layers: Layers, brief: Brief) -> Store:
        estimator, lowest = self._estimators[brief.tank], layers.shape.element_height
        span, thickness = estimator.tank.setpoint - estimator.mains, (1 - lowest) / LAYERS
        levels = [(layers.at(lowest + (index + 0.5) * thickness) - estimator.mains) / span for index in range(LAYERS)]
        store = signals.store_of(levels, brief.plant.usable_level)
        # The policy keeps about the normal reserve by itself, and is not shown the water of any larger one.
        hidden = situation.tanks[brief.tank].model.reserve_kwh / brief.plant.full_kwh - CAUTION["normal"].reserve
        return store._replace(hot=max(store.hot - max(hidden, 0.0), 0.0))


def _look_ahead(situation: Situation, brief: Brief) -> Ahead:
    tank, slot = situation.tanks[brief.tank], situation.slot
    fan = Fan(tank.draws, slot, tank.recent_draws, situation.wary)
    drawn_kwh, deviation_kwh = fan.totals(surprise_of([fan]))
    six_hours, eighteen = (math.log(drawn / usual) for drawn, usual, _ in map(fan.lately, (24, 72)))
    coming = np.arange(QUARTERS_AHEAD)
    days, quarters = np.divmod(slot.quarter + coming, QUARTERS)
    load_kw = load_ahead(situation, slot.day + days, quarters, (coming + 0.5) / 4)[:ORDINARY].mean(axis=0)
    return Ahead(
        drawn_kwh=drawn_kwh[_ENDS - 1].tolist(),
        deviation_kwh=deviation_kwh[_ENDS - 1].tolist(),
        load_kw=(np.diff(np.cumsum(load_kw)[_ENDS - 1], prepend=0.0) / np.diff(_ENDS, prepend=0)).tolist(),
        load_now_kw=float(load_kw[0]),
        load_wander_kw=brief.lessons.load_wander_kw,
        busy=(six_hours, eighteen),
    )
