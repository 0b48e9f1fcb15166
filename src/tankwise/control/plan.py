"""A plan, as the controller follows it between one planning run and the next."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from tankwise.control.decision import Outlook, TankOutlook
from tankwise.control.demand import NO_CAP, ChargeId
from tankwise.control.horizon import COMMITTED_QUARTERS, Horizon, Mask, totals_from_zero
from tankwise.control.month import MonthPlan
from tankwise.control.pacing.brief import Brief
from tankwise.forecast.history import QUARTER_S, QUARTERS, Doubles
from tankwise.forecast.layers import Shape
from tankwise.forecast.rollout import Futures
from tankwise.forecast.scenarios import ORDINARY, WEIGHTS, rank_of

# The scenarios are narrower than life, so these ranks are about its 10th, 50th and 90th percentiles.
BAND_RANKS = (1, ORDINARY // 2, ORDINARY - 2)
_UNSETTLING_RANK = 2
HYGIENE_WINDOW_QUARTERS = 16


@dataclass(frozen=True)
class DrawCurve:
    """kWh drawn from the plan's start to each of `times`."""

    times: list[float]
    kwh: list[float]


@dataclass(frozen=True)
class TankPlan:
    coast: list[bool]  # by quarter, as are the next three
    sunny: list[bool]  # sun is on its way
    floor_kwh: list[float]
    low_kwh: list[float]  # usable heat under which the plan no longer describes the day
    usual: DrawCurve
    rescue: DrawCurve
    heavy: DrawCurve
    quiet_start: float  # of the best few hours for a hygiene cycle
    runs_out_at: float | None
    alarmed: bool  # today is unlike any in the history, and may outrun the elements
    shape: Shape | None


@dataclass(frozen=True)
class Plan:
    made_at: float
    start: float
    caps: dict[ChargeId, tuple[float, float]]  # committed, later
    tanks: dict[str, TankPlan]
    load_kw: list[float]
    price: list[float]
    tight: bool  # a tank could run low in the next hours
    month: MonthPlan
    outlook: Outlook
    brief: Brief | None  # with one, the trained policy sets the caps and the waits

    @cached_property
    def committed_caps(self) -> dict[ChargeId, float]:
        return {charge: committed for charge, (committed, _) in self.caps.items()}

    def quarter(self, now: float) -> int:
        quarter, last = int((now - self.start) // QUARTER_S), len(self.price) - 1
        return 0 if quarter < 0 else last if quarter > last else quarter


def write_plan(
    horizon: Horizon, month: MonthPlan, caps: Doubles, coast: Mask, futures: Futures, sunny: Mask, brief: Brief | None
) -> Plan:
    """`futures` are those of the chosen candidate, by step, tank and scenario."""
    situation, steps = horizon.situation, horizon.step_of_quarter
    heat_kw = (futures.heat @ WEIGHTS / horizon.step_hours[:, None])[steps]
    now_kwh = np.array([model.zones.hot_kwh for model in horizon.models])
    ranked = np.sort(futures.usable[..., :ORDINARY], axis=-1)
    step_ends, quarter_starts = np.cumsum(horizon.step_hours), np.cumsum(horizon.hours) - horizon.hours
    times = [situation.time, *(horizon.times + QUARTER_S).tolist()]
    load_kw = horizon.load_kw @ WEIGHTS

    cap_kw = horizon.limit_kw.copy()
    stage = (np.arange(len(cap_kw)) >= COMMITTED_QUARTERS).astype(int)
    for index, charge in enumerate(horizon.charges):
        cap_kw = np.where(charge.covers, np.minimum(cap_kw, caps[stage, index]), cap_kw)
    open_share = np.clip((cap_kw - load_kw) / horizon.rated_kw, 0, 1)

    tanks, outlooks = {}, {}
    for index, (name, tank) in enumerate(situation.tanks.items()):
        unsettling, low, middle, high = (
            np.interp(quarter_starts, np.append(0, step_ends), np.append(now_kwh[index], ranked[:, index, rank]))
            for rank in (_UNSETTLING_RANK, *BAND_RANKS)
        )
        draw_kw = horizon.draw_kw[:, index]
        drawn = totals_from_zero(draw_kw * horizon.hours[:, None])
        in_order = np.sort(drawn[:, :ORDINARY], axis=1)
        short = np.cumsum(futures.missing[:, index], axis=0) > 0.1 * tank.model.zones.full_kwh
        likely = np.flatnonzero(short @ WEIGHTS > 0.5)
        tanks[name] = TankPlan(
            coast=coast[:, index].tolist(),
            sunny=sunny[:, index].tolist(),
            floor_kwh=horizon.floor[:, index].tolist(),
            low_kwh=(np.minimum(unsettling, np.roll(unsettling, -1)) - 0.05 * tank.model.zones.full_kwh).tolist(),
            usual=DrawCurve(times, (drawn @ WEIGHTS).tolist()),
            rescue=DrawCurve(times, in_order[:, rank_of(situation.caution.rescue_quantile)].tolist()),
            heavy=DrawCurve(times, in_order[:, rank_of(situation.caution.heavy_quantile)].tolist()),
            quiet_start=_quiet_start(horizon, index, open_share),
            runs_out_at=situation.time + 3600 * float(step_ends[likely[0]]) if len(likely) else None,
            alarmed=bool(horizon.alarm[index] > 0.7),
            shape=tank.diary.best_shape() if tank.diary else None,
        )
        litres = tank.litres_per_usable_kwh
        locked = np.maximum(np.maximum(horizon.held[:, index], coast[:, index]), 1 - open_share)
        outlooks[name] = TankOutlook(
            usable_litres=_day(middle * litres),
            low_litres=_day(low * litres),
            high_litres=_day(high * litres),
            heater_kw=_day(heat_kw[:, index]),
            draw_lpm=_day(draw_kw @ WEIGHTS / 60 / tank.kwh_per_litre),
            locked_share=_day(locked),
        )
    soon = step_ends < 5
    return Plan(
        made_at=situation.time,
        start=float(horizon.times[0]),
        caps={charge.id: (float(caps[0, i]), float(caps[1, i])) for i, charge in enumerate(horizon.charges)},
        tanks=tanks,
        load_kw=load_kw.tolist(),
        price=horizon.price.tolist(),
        tight=bool((futures.missing[soon].sum(axis=(0, 1)) > 0) @ WEIGHTS > 0.01),
        month=month,
        brief=brief,
        outlook=Outlook(
            start=datetime.fromtimestamp(horizon.times[0], UTC),
            step_seconds=QUARTER_S,
            tanks=outlooks,
            building_kw=_day(load_kw + heat_kw.sum(axis=1)),
            cap_kw=tuple(None if kw >= NO_CAP else kw for kw in _day(cap_kw)),
            price=tuple(horizon.price[:QUARTERS].tolist()),
        ),
    )


def _day(values: Doubles) -> tuple[float, ...]:
    return tuple(values[:QUARTERS].astype(np.float64).round(2).tolist())


def _quiet_start(horizon: Horizon, tank: int, open_share: Doubles) -> float:
    """Cheap power with room under the cap to heat, and few draws to chill the lowest sensor."""
    draw, price = horizon.draw_kw[:, tank] @ WEIGHTS, horizon.price
    dearness = (price - price.min()) / (abs(price).mean() + 1e-6)
    trouble = draw / (draw.mean() + 1e-6) + 3 * dearness + 2 * (1 - open_share) + 3 * horizon.held[:, tank]
    sums = np.convolve(trouble, np.ones(HYGIENE_WINDOW_QUARTERS), mode="valid")
    return float(horizon.times[np.argmin(sums)])
