"""A stretch of the future laid out by the quarter hour, on which candidate plans are tried."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from tankwise.control.planning.inputs import ANY_HOUR, NO_CAP, ChargeId, PlanningInputs
from tankwise.control.planning.prices import Surplus
from tankwise.control.requests import GridSpan, Override
from tankwise.equipment.rollout import Conditions, Futures, roll
from tankwise.forecast.scenarios import ORDINARY, SCENARIOS, WEIGHTS, rank_of
from tankwise.localtime import Mask, local_seconds
from tankwise.quarters import QUARTER_S, QUARTERS, Doubles, Floats, totals_from_zero
from tankwise.site.tanks import ReadyBy, Tank
from tankwise.tariff import DemandCharge

COMMITTED_QUARTERS = 2  # a cap raised for these is spent; one raised only for later can still be called off
FILL_AHEAD_S = 4 * 3600.0  # no waiting for so long before a grid event

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_NOMINAL_PRICE = 0.1
_LIMITER_EFFICIENCY = 0.93  # whole elements, minimum times and the load's noise leave some headroom unused
_LARGEST_RESERVE = 0.55
_DIRECT_RESERVE = 0.1  # of a full tank, for the thermocline and a compressor's rest
_UNUSED_SHARE = 0.04  # of a process tank; with no flow meter, so small a draw may be only the model's error
_READY_BELOW_SETPOINT_K = 3.0


class Charge(NamedTuple):
    id: ChargeId
    terms: DemandCharge
    covers: Mask
    paid_kw: float  # billed already, whatever happens


class Course(NamedTuple):
    """A way through the horizon, and what comes of it."""

    caps: Doubles  # by stage (committed, later) and charge
    waits: Mask  # by quarter and tank
    futures: Futures  # by step, tank and scenario


def ready_temperature(tank: Tank, ready: ReadyBy) -> float:
    return ready.temperature or max(tank.setpoint - _READY_BELOW_SETPOINT_K, tank.delivery)


def _in_kw(charge: DemandCharge, power_factor: float) -> DemandCharge:
    """The demand meter and the caps are in kW, whatever is billed."""
    if not charge.kva:
        return charge
    tiers = tuple(
        replace(each, price=each.price / power_factor, up_to=each.up_to * power_factor) for each in charge.tiers
    )
    return replace(charge, tiers=tiers, minimum_kw=charge.minimum_kw * power_factor, kva=False)


class Horizon:
    """Arrays have the quarter as their first axis, then the tank if they have one, and the scenario last."""

    def __init__(self, inputs: PlanningInputs, start: float, quarters: int, fine_quarters: int, live: bool) -> None:
        """A `live` horizon starts from the present state. Any other is a typical one, from full tanks."""
        self.inputs, site = inputs, inputs.site
        self.names = list(inputs.systems)
        self.models = inputs.models
        self.rated_kw = sum(model.electric_kw for model in self.models)
        self.times = (start // QUARTER_S + np.arange(quarters)) * QUARTER_S
        self.hours = np.full(quarters, 0.25)
        self.hours[0] = (self.times[0] + QUARTER_S - start) / 3600
        self.ahead = np.cumsum(self.hours) - self.hours / 2
        local = local_seconds(self.times, site.timezone) // QUARTER_S
        self.days, self.quarters = local // QUARTERS + _EPOCH_DAY, local % QUARTERS
        # Beyond the fine quarters, a step of the rollout is half an hour.
        self.edges = np.flatnonzero((np.arange(quarters) <= fine_quarters) | (self.quarters % 2 == 0))
        lengths = np.diff(self.edges, append=quarters)
        self.step_of_quarter = np.repeat(np.arange(len(self.edges)), lengths)
        self.step_hours = np.add.reduceat(self.hours, self.edges)
        self._stage = (np.arange(quarters) >= COMMITTED_QUARTERS).astype(int)
        self._first_hours = self.hours[self.edges, None].astype(np.float32)
        self._second_hours = self.step_hours[:, None].astype(np.float32) - self._first_hours
        if not live:
            self.models = [
                m._replace(zones=m.zones._replace(total_kwh=m.cut_in_kwh, hot_kwh=m.cut_in_kwh, hot_share=1.0))
                for m in self.models
            ]
        self._lay_out_scenarios(live)
        self._lay_out_tariff()
        self._lay_out_rules(inputs.spans if live else ())
        self._lay_out_overrides(inputs.overrides if live else ())
        self._lay_out_targets()
        self.reserve = self._reserves()

    def _lay_out_scenarios(self, live: bool) -> None:
        forecast = self.inputs.patterns.forecast(self.days, self.quarters, self.ahead if live else None)
        self.draw_kw, self.sun_kw = forecast.draw_kw, forecast.sun_kw
        self.load_kw = forecast.load_kw + self.inputs.unplanned_kw
        self.expected_load_kw = self.load_kw @ WEIGHTS
        uncertainty = np.array([model.uncertainty_kwh * live for model in self.models])
        # A scenario that is heavy from here on is taken to have been heavy while nobody could see.
        soon = self.draw_kw[:12].mean(axis=0) + 1e-6
        unseen = np.clip(soon / soon[:, :ORDINARY].mean(axis=1, keepdims=True) - 1, -0.5, 1.0)
        self._already_drawn = (uncertainty[:, None] * unseen)[:, None, :].astype(np.float32)

    def _lay_out_tariff(self) -> None:
        site, peaks = self.inputs.site, self.inputs.peaks
        self.price = np.full(len(self.times), _NOMINAL_PRICE)
        self.charges: list[Charge] = []
        self.surplus: Surplus | None = None
        if site.tariff is None:
            return
        tariff, zone = site.tariff.schedule, site.timezone
        month_kwh = 730 * float(self.load_kw.mean() + self.draw_kw.sum(axis=1).mean())
        self.price = tariff.energy_prices(self.times, zone, max(month_kwh, 0.0), now=self.inputs.time)
        if self.load_kw.min() < 0:
            discount = np.maximum(self.price - tariff.export_prices(self.times, zone, now=self.inputs.time), 0.0)
            self.surplus = Surplus(np.maximum(-self.load_kw, 0.0), discount)
        for start, end in sorted({tariff.billing_period(time, zone) for time in (self.times[0], self.times[-1])}):
            inside = (self.times >= start) & (self.times < end)
            for billed in tariff.demand_charges(start, zone):
                terms = _in_kw(billed, self.inputs.power_factor or tariff.power_factor or 1.0)
                paid = max(peaks.get(start, {}).get(terms.key, 0.0), terms.minimum_kw)
                if terms.ratcheted and tariff.ratchet:
                    past = {period: kw.get(ANY_HOUR, 0.0) for period, kw in peaks.items()}
                    paid = max(paid, tariff.ratchet.floor(start, zone, past))
                self.charges.append(Charge((start, terms.key), terms, inside & terms.covers(self.times, zone), paid))

    def _lay_out_rules(self, spans: tuple[GridSpan, ...]) -> None:
        site = self.inputs.site
        self.held = np.zeros((len(self.times), len(self.names)))  # the share of each quarter
        self.must_fill = np.zeros(len(self.times), bool)
        self.limit_kw = np.full(len(self.times), NO_CAP if site.control.limit is None else site.control.limit)
        if site.control.windows:
            middles = [datetime.fromtimestamp(time + QUARTER_S / 2, site.timezone) for time in self.times.tolist()]
            for window in site.control.windows:
                tanks = [any(map(each.named_by, window.tanks or [None])) for each in self.inputs.systems.values()]
                self.held = np.maximum(self.held, np.outer([window.covers(middle) for middle in middles], tanks))
        ends = self.times + QUARTER_S
        for span in sorted(spans, key=lambda span: span.kind != "load_up"):
            start, end = span.start.timestamp(), span.end.timestamp() if span.end else np.inf
            share = self._share_between(start, end)
            if span.kind == "price":
                self.price = self.price + share * (span.value - self.price)
            elif span.kind == "limit":
                self.limit_kw = np.where(share > 0, np.minimum(self.limit_kw, span.value), self.limit_kw)
            elif span.kind == "load_up":
                self.held *= 1 - share[:, None]
            else:
                self.held = np.maximum(self.held, share[:, None] * (1 - span.heaters_kw / self.rated_kw))
            if span.kind == "load_up" or span.heaters_kw:
                self.must_fill |= share > 0
            if span.kind not in ("load_up", "price"):
                self.must_fill |= (ends > start - FILL_AHEAD_S) & (self.times < start)

    def _share_between(self, start: float, end: float) -> Doubles:
        """Of each quarter."""
        ends = self.times + QUARTER_S
        seconds = np.minimum(ends, end) - np.maximum(ends - self.hours * 3600, start)
        return np.asarray(np.clip(seconds / 3600 / self.hours, 0, 1))

    def _lay_out_overrides(self, overrides: tuple[Override, ...]) -> None:
        self.released = np.zeros_like(self.held)  # from every lockout and cap
        for override in overrides:
            share = self._share_between(-np.inf, override.until.timestamp())
            systems = [each.named_by(override.tank) for each in self.inputs.systems.values()]
            self.released = np.maximum(self.released, np.outer(share, systems))

    def _lay_out_targets(self) -> None:
        self.target_kwh = np.zeros_like(self.held)
        for index, system in enumerate(self.inputs.systems.values()):
            settings, state, model = system.whole, self.inputs.states[index], self.models[index]
            for ready in settings.ready_by:
                level = (ready_temperature(settings, ready) + 1 - state.mains) / (settings.setpoint - state.mains)
                kwh = min(level * model.zones.full_kwh, model.cut_out_kwh * 0.99)
                due = (self.quarters == ready.at % 1440 // 15) & np.isin((self.days - 1) % 7, list(ready.days))
                # Met a step early, so that the last-minute rule is never needed.
                self.target_kwh[np.maximum(np.flatnonzero(due[1:]) - 1, 0), index] = kwh

    def _reserves(self) -> Doubles:
        """The usable heat that a heavy draw would take while the elements brought a cold tank back."""
        reserves = np.empty_like(self.held)
        rank, count = rank_of(self.inputs.risk.heavy_quantile), len(self.times)
        for index, model in enumerate(self.models):
            # What mixes away from the hot zone is not lost: it has warmed the cold one.
            mixed_kwh = model.zones.full_kwh * min(model.mixing_loss / (1 + model.mixing_loss), 0.2)
            reheat_hours = min((model.zones.joining_kwh - mixed_kwh) / model.heat_kw, 4.0)
            drawn = totals_from_zero(self.draw_kw[:, index, :ORDINARY] / 4)
            later = np.minimum(np.arange(count) + max(round(reheat_hours * 4), 1), count)
            heavy = np.sort(drawn[later] - drawn[:-1], axis=1)[:, rank]
            kwh = heavy * (1 + model.mixing_loss) + (model.loss_kw + model.drain_kw) * reheat_hours
            if model.direct:  # it needs no time to come back, but may fall behind for hours
                fallen = drawn + (model.loss_kw - model.heat_kw) * np.arange(count + 1)[:, None] / 4
                to_fall = np.maximum.accumulate(fallen[::-1])[::-1] - fallen
                kwh = np.sort(to_fall[:-1], axis=1)[:, rank] + _DIRECT_RESERVE * model.zones.full_kwh
            reserves[:, index] = np.minimum(kwh, _LARGEST_RESERVE * model.zones.full_kwh) + model.kept_kwh
            if model.may_stand_cold:
                reserves[heavy < _UNUSED_SHARE * model.zones.full_kwh, index] = -1.0
        return reserves

    def by_step(self, by_quarter: Doubles | Floats) -> Floats:
        """The sum over each step's quarters, weighted by their hours."""
        flat = by_quarter.astype(np.float32, copy=False).reshape(len(self.times), -1)
        firsts, seconds = self.edges, np.minimum(self.edges + 1, len(self.times) - 1)
        steps: Floats = flat[firsts] * self._first_hours + flat[seconds] * self._second_hours
        return steps.reshape(-1, *by_quarter.shape[1:])

    def cap_kw(self, caps: Doubles) -> Doubles:
        """In each quarter, under one course's caps."""
        cap_kw = self.limit_kw
        for index, charge in enumerate(self.charges):
            cap_kw = np.where(charge.covers, np.minimum(cap_kw, caps[self._stage, index]), cap_kw)
        return cap_kw

    def open_share(self, cap_kw: Doubles) -> Doubles:
        """Of the elements' kW, what the expected load leaves room for."""
        return np.asarray(np.clip((cap_kw - self.expected_load_kw) / self.rated_kw, 0, 1))

    def usable_kwh(self, futures: Futures, tank: int, ranks: Sequence[int]) -> Doubles:
        """At the start of each quarter, by rank among the ordinary scenarios of one course."""
        ranked, now_kwh = np.sort(futures.usable[:, tank, :ORDINARY], axis=-1), self.models[tank].zones.hot_kwh
        starts, step_ends = np.cumsum(self.hours) - self.hours, totals_from_zero(self.step_hours)
        return np.array([np.interp(starts, step_ends, np.append(now_kwh, ranked[:, rank])) for rank in ranks])

    def run(self, caps: Doubles, waits: Mask, scenarios: slice = slice(SCENARIOS)) -> Futures:
        """`caps` is by candidate, stage (committed, later) and charge; `waits` by quarter, tank and candidate."""
        load = self.load_kw[:, scenarios].astype(np.float32)
        cap = np.empty((len(self.times), len(caps), load.shape[1]), np.float32)
        cap[:] = self.limit_kw[:, None, None]
        for index, charge in enumerate(self.charges):
            at = np.flatnonzero(charge.covers)
            # A peak that the building sets by itself is there to be used from then on.
            set_anyway = np.maximum.accumulate(load[at], axis=0)[:, None, :]
            planned = caps[:, self._stage[at], index].T.astype(np.float32)[:, :, None]
            cap[at] = np.minimum(cap[at], np.maximum(planned, set_anyway))
        cap -= (load + np.float32(0.3 * self.inputs.load_noise_kw))[:, None, :]
        np.maximum(cap, 0, out=cap)
        hours = self.step_hours.astype(np.float32)[:, None, None, None]
        open_share = self.by_step((1 - self.held)[:, :, None] * ~waits)[..., None] / hours
        conditions = Conditions(
            hours=hours,
            draw=self.by_step(self.draw_kw[:, :, None, scenarios]),
            sun=self.by_step(self.sun_kw[:, :, None, scenarios]) if self.sun_kw.any() else None,
            headroom=self.by_step(cap)[:, None] * np.float32(_LIMITER_EFFICIENCY),
            open_share=open_share,
            surplus=self._surplus_kwh(scenarios),
            released=self.by_step(self.released)[..., None, None] / hours if self.released.any() else None,
            reserve=self.reserve[self.edges, :, None, None].astype(np.float32),
            target=self._targets() if self.target_kwh.any() else None,
            already_drawn=self._already_drawn[..., scenarios],
        )
        return roll(self.models, conditions)

    def _surplus_kwh(self, scenarios: slice) -> Floats | None:
        """A wait is only for what would be bought, but an event or a window holds whatever the sun does."""
        if self.surplus is None:
            return None
        each = (1 - self.held)[:, :, None, None] * self.surplus.kw[:, None, None, scenarios] / len(self.models)
        return self.by_step(each)

    def _targets(self) -> Floats:
        return np.maximum.reduceat(self.target_kwh, self.edges)[:, :, None, None].astype(np.float32)
