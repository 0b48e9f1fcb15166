"""Choosing a cap for each demand charge, and the dear hours to wait through.

Each run tries small changes to the last plan against every scenario, and keeps the one with the lowest
expected cost: demand, energy, and the price of putting right any tank that would run low.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tankwise.control.planning.billing_period import PeriodPlan, building_peaks, charge_cost, plan_period
from tankwise.control.planning.horizon import COMMITTED_QUARTERS, Course, Horizon
from tankwise.control.planning.inputs import PlanningInputs
from tankwise.control.planning.plan import Plan, write_plan
from tankwise.control.planning.prices import waits_for_cheaper
from tankwise.control.planning.waste import waste_in
from tankwise.equipment.rollout import Futures
from tankwise.forecast.scenarios import WEIGHTS
from tankwise.localtime import Mask
from tankwise.quarters import QUARTER_S, QUARTERS, Doubles

_FINE_QUARTERS = 12
_MOST_PASSES = 4
_LATER_DISCOUNT = 0.97  # a rise put off may turn out not to be needed
# A kWh that goes missing must be made up by a rise in the cap. The less notice, the steeper the rise.
_SHORT_NOTICE, _LONG_NOTICE, _LEAST_NOTICE = 1.15, 0.8, 1.25
# Elements that barely outrun the draw take long to mend a shortfall, and the water is cold all that while.
_COLD_SPELL, _LEAST_SPARE_POWER = 0.2, 0.2
_PRICE_TIERS = 4
_BLOCKS_TRIED = 3
_CHEAPER_HOURS = 0.15  # a share of the day


class Candidate(NamedTuple):
    caps: Doubles  # by stage (committed, later) and charge
    waits: Mask  # by quarter and tank


def make_plan(inputs: PlanningInputs, last: Plan | None, review: bool) -> Plan:
    horizon = Horizon(inputs, inputs.time, QUARTERS + 1, _FINE_QUARTERS, live=True)
    search = Search(horizon, period_plan(horizon, None if review else last))
    return write_plan(horizon, search.period, search.best(last), search.sunny)


def period_plan(horizon: Horizon, last: Plan | None) -> PeriodPlan:
    """The last plan's, with any billing period that has come into view since."""
    inputs = horizon.inputs
    kept = last.period if last else PeriodPlan(inputs.patterns.slot.day, {})
    peaks = dict(kept.likely_peaks)
    for charge in horizon.charges:
        if charge.id not in peaks and inputs.site.tariff:
            start, end = inputs.site.tariff.schedule.billing_period(charge.id[0], inputs.site.timezone)
            peaks |= plan_period(inputs, max(start, inputs.time), end)
    return PeriodPlan(kept.made_on, peaks)


class Search:
    def __init__(self, horizon: Horizon, period: PeriodPlan) -> None:
        self.horizon, self.period = horizon, period
        charges = horizon.charges
        # Today's forecast may know of a heat wave that the month's plan does not.
        self._likely = [np.maximum(period.likely_peaks[c.id], building_peaks(horizon, c, 1.0)) for c in charges]
        self._free_kw = np.array([peaks[0] for peaks in self._likely])
        self._committing = np.array([charge.covers[:COMMITTED_QUARTERS].any() for charge in charges], bool)

        usual_price = float(np.abs(horizon.price).mean()) + 1e-3
        self.sunny, self._idle, premium = waste_in(horizon)
        self._price = horizon.price[:, None] + usual_price * premium
        best_price = horizon.surplus.price(horizon.price, horizon.rated_kw / 2) if horizon.surplus else horizon.price
        self._expected_price = best_price[:, None] + usual_price * premium
        self._dear = (self._price > best_price.min() + 0.03 * usual_price) & ~horizon.must_fill[:, None]
        self._for_cheaper = [waits[:, None] | self._idle for waits in waits_for_cheaper(horizon.price, best_price)]
        # What is left in the tanks at the end saves buying it in the next day's cheaper hours.
        self._stored_price = np.quantile(best_price, _CHEAPER_HOURS) / np.array([model.cop for model in horizon.models])
        self._dear &= horizon.released < 1

        this_period = [(c, kw) for c, kw in zip(charges, self._free_kw, strict=True) if c.id[0] == charges[0].id[0]]
        kw_price = max(sum(c.terms.cost(kw + 1) - c.terms.cost(kw) for c, kw in this_period), 50 * usual_price)
        reheat_hours = np.array([model.zones.joining_kwh / model.heat_kw for model in horizon.models])
        notice = np.maximum(np.cumsum(horizon.step_hours)[:, None] / reheat_hours, _LEAST_NOTICE)
        urgency = (_SHORT_NOTICE / notice**2 + _LONG_NOTICE) / reheat_hours
        rated_kwh = np.outer(horizon.step_hours, [model.heat_kw for model in horizon.models])[..., None]
        duty = horizon.by_step(horizon.draw_kw) / rated_kwh
        cold_spell = 1 + _COLD_SPELL * duty / np.maximum(1 - duty, _LEAST_SPARE_POWER)
        price = horizon.inputs.risk.cold_price * kw_price * urgency
        self._cold_price = (price[..., None] * cold_spell).astype(np.float32)
        # A compressor has no use for less room than it needs.
        units = {1.1 * model.unit_kw / horizon.rated_kw for model in horizon.models if model.unit_kw}
        self._rises = (0.015, 0.04, 0.1, 0.25, 0.6, *sorted(units))
        self._worth_another_pass = 0.02 * kw_price * horizon.rated_kw

    def best(self, last: Plan | None, thorough: bool = False) -> Course:
        """The cheapest within a few changes of the last plan."""
        best, settled = self._carried_over(last), last is not None and not last.tight and not thorough
        for attempt in range(_MOST_PASSES):
            candidates = list(self._neighbours(best, settled and not attempt))
            caps, all_waits = zip(*candidates, strict=True)
            futures = self.horizon.run(np.array(caps), np.stack(all_waits, axis=-1))
            costs = self.costs(candidates, futures)
            winner = int(np.argmin(costs))
            best = candidates[winner]
            if costs[0] - costs[winner] < (1e-6 if thorough else self._worth_another_pass):
                break
        return Course(*best, futures.of(winner))

    def _carried_over(self, last: Plan | None) -> Candidate:
        horizon = self.horizon
        caps = np.array([(last.caps if last else {}).get(charge.id, (0.0, 0.0)) for charge in horizon.charges])
        waits = self._idle.copy()  # for the hours that have just come into view
        for index, name in enumerate(horizon.names):
            if last and name in last.systems:
                kept = last.systems[name].waits[last.quarter(horizon.times[0]) :][: len(waits)]
                waits[: len(kept), index] = kept
        return self._candidate(caps.reshape(-1, 2).T, waits)

    def _candidate(self, caps: Doubles, waits: Mask) -> Candidate:
        later = np.maximum(caps[1], self._free_kw)
        committed = np.where(self._committing, np.minimum(np.maximum(caps[0], self._free_kw), later), self._free_kw)
        return Candidate(np.array([committed, later]), waits & self._dear)

    def _neighbours(self, best: Candidate, settled: bool) -> Iterator[Candidate]:
        """`best` itself first, so that it wins ties."""
        seen = set()
        for caps, waits in self._changes(best, settled):
            candidate = self._candidate(caps, waits)
            if (key := (candidate.caps.tobytes(), candidate.waits.tobytes())) not in seen:
                seen.add(key)
                yield candidate

    def _changes(self, best: Candidate, settled: bool) -> Iterator[tuple[Doubles, Mask]]:
        caps, waits = best
        yield from ((caps, waits), (caps, self._idle), (caps * 0, waits), (caps * 0, self._idle))
        yield np.array([caps[1], caps[1]]), waits
        yield np.array([caps[0] * 0, caps[1]]), waits
        live = np.array([charge.covers.any() for charge in self.horizon.charges], float)
        groups = [each for each in np.diag(live) if each.any()] + [live]
        for group in groups:
            for rise in (0.03, 0.15) if settled else self._rises:
                yield caps + rise * self.horizon.rated_kw * group, waits
            for change in (-0.04, 0.06) if settled else (-0.12, -0.03, 0.04, 0.15):
                yield np.array([caps[0], caps[1] + change * self.horizon.rated_kw * group]), waits
            yield np.array([caps[0] + 0.03 * self.horizon.rated_kw * group, caps[1]]), waits
        yield from ((caps, each) for each in self._for_cheaper)
        for tanks, first, end in self._blocks():
            for start, stop in ((first, end), (first, first), ((first + end) // 2, end), (first, (first + end) // 2)):
                changed = waits.copy()
                changed[first:end, tanks] = False
                changed[start:stop, tanks] = True
                yield caps, changed

    def _blocks(self) -> Iterator[tuple[slice, int, int]]:
        """The next few runs of dear quarters, for all tanks together or, in turn, for one."""
        count = len(self.horizon.names)
        turn = int(self.horizon.times[0] // (2 * QUARTER_S))
        one = turn // 2 % count
        tanks = slice(one, one + 1) if turn % 2 else slice(count)
        price = self._expected_price[:, tanks].max(axis=1)
        steps = np.unique(price)
        if len(steps) > _PRICE_TIERS:
            steps = np.quantile(price, np.arange(_PRICE_TIERS) / _PRICE_TIERS)
        tier = np.searchsorted(steps, price, side="right") * self._dear[:, tanks].any(axis=1)
        edges = [0, *(np.flatnonzero(np.diff(tier)) + 1).tolist(), len(tier)]
        blocks = [(first, end) for first, end in pairwise(edges) if tier[first]]
        later = blocks[_BLOCKS_TRIED - 1 :]
        for first, end in blocks[: _BLOCKS_TRIED - 1] + ([later[turn % len(later)]] if later else []):
            yield tanks, first, end

    def costs(self, candidates: list[Candidate], futures: Futures) -> Doubles:
        horizon, weights = self.horizon, WEIGHTS.astype(np.float32)
        price = horizon.by_step(self._price) / horizon.step_hours[:, None]
        costs = np.einsum("tkc,tk->c", futures.electricity @ weights, price)
        if horizon.surplus:
            own_kwh = np.minimum(futures.electricity.sum(axis=1), horizon.by_step(horizon.surplus.kw)[:, None])
            costs -= horizon.by_step(horizon.surplus.discount) / horizon.step_hours @ (own_kwh @ weights)
        # The rise that mends a scenario's worst shortfall mends its others too.
        worst = (futures.missing * self._cold_price[:, :, None]).max(axis=0)
        costs += worst.sum(axis=0) @ weights
        costs -= self._stored_price @ (futures.stored @ weights)
        caps = np.array([candidate.caps for candidate in candidates])
        for index, (charge, likely) in enumerate(zip(horizon.charges, self._likely, strict=True)):
            billed = np.maximum(caps[:, :, index, None], likely)
            committed, later = charge_cost(horizon.inputs, charge, billed).mean(axis=-1).T
            costs += committed + _LATER_DISCOUNT * (later - committed)
        return np.asarray(costs)
