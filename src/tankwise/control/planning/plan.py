"""A plan, as the controller follows it between one planning run and the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tankwise.control.decision import Outlook
from tankwise.control.planning.billing_period import PeriodPlan
from tankwise.control.planning.horizon import Course, Horizon
from tankwise.control.planning.inputs import ChargeId, Peaks
from tankwise.control.planning.outlook import write_outlook
from tankwise.control.planning.peak_draws import PeakDraw, peak_draws
from tankwise.equipment.zones import DrawCurve
from tankwise.forecast.scenarios import ORDINARY, WEIGHTS
from tankwise.localtime import Mask
from tankwise.quarters import QUARTER_S, Doubles, totals_from_zero

HYGIENE_WINDOW_QUARTERS = 16
QUARTERS_IN_VIEW = 16  # of the margin. Whatever is further off is the plan's to provide for.

_UNSETTLING_RANK = 2


@dataclass(frozen=True)
class SystemPlan:
    waits: list[bool]  # by quarter, as are the next four
    sunny: list[bool]  # sun is on its way
    reserve_kwh: list[float]  # negative while the system is out of use
    low_kwh: list[float]  # usable heat under which the plan no longer describes the day
    peak_draw: list[PeakDraw]
    kept_kwh: float
    share: float  # of the site's headroom in the next hours
    usual: DrawCurve
    drawn_kwh: Doubles  # as `usual`, by ordinary scenario
    quiet_start: float  # of the best few hours for a hygiene cycle
    runs_out_at: float | None

    def heavy(self, quarter: int, spreads: float) -> DrawCurve:
        """The draws from this quarter on, so many standard deviations over the usual."""
        ahead = self.drawn_kwh[quarter:] - self.drawn_kwh[quarter]
        kwh = np.maximum.accumulate(ahead.mean(axis=1) + spreads * ahead.std(axis=1))
        return DrawCurve(self.usual.times[quarter:], kwh.tolist())


@dataclass(frozen=True)
class Plan:
    made_at: float
    start: float
    caps: dict[ChargeId, tuple[float, float]]  # committed, later
    covers: dict[ChargeId, Mask]  # by quarter, as are the next three
    limit_kw: Doubles  # the site's own and the utility's
    load_kw: list[float]
    price: list[float]
    systems: dict[str, SystemPlan]
    priced: bool  # by a tariff, and not only nominally
    spreads: float  # of the site's risk
    tight: bool  # a system could run low in the next hours
    period: PeriodPlan
    outlook: Outlook

    @cached_property
    def committed_caps(self) -> dict[ChargeId, float]:
        return {charge: committed for charge, (committed, _) in self.caps.items()}

    def quarter(self, now: float) -> int:
        quarter, last = int((now - self.start) // QUARTER_S), len(self.price) - 1
        return 0 if quarter < 0 else last if quarter > last else quarter

    def caps_in_view(self, quarter: int, peaks: Peaks) -> list[float]:
        """From this quarter on, counting on no rise that the plan has put off."""
        coming = slice(quarter, quarter + QUARTERS_IN_VIEW + 1)
        cap_kw = self.limit_kw[coming]
        for (period, key), covers in self.covers.items():
            paid_kw = max(self.committed_caps[period, key], peaks.get(period, {}).get(key, 0.0))
            cap_kw = np.where(covers[coming], np.minimum(cap_kw, paid_kw), cap_kw)
        caps: list[float] = cap_kw.tolist()
        return caps


def write_plan(horizon: Horizon, period: PeriodPlan, course: Course, sunny: Mask) -> Plan:
    inputs, (caps, waits, futures) = horizon.inputs, course
    step_ends, open_share = np.cumsum(horizon.step_hours), horizon.open_share(horizon.cap_kw(caps))
    times, soon = [inputs.time, *(horizon.times + QUARTER_S).tolist()], step_ends < QUARTERS_IN_VIEW / 4
    coming_kwh = futures.electricity[soon].sum(axis=0) @ WEIGHTS + 1e-6
    systems = {}
    for index, (name, model) in enumerate(zip(horizon.names, horizon.models, strict=True)):
        (unsettling,) = horizon.usable_kwh(futures, index, [_UNSETTLING_RANK])
        drawn = totals_from_zero(horizon.draw_kw[:, index] * horizon.hours[:, None])
        short = np.cumsum(futures.missing[:, index], axis=0) > 0.1 * model.zones.full_kwh
        likely = np.flatnonzero(short @ WEIGHTS > 0.5)
        systems[name] = SystemPlan(
            waits=waits[:, index].tolist(),
            sunny=sunny[:, index].tolist(),
            reserve_kwh=horizon.reserve[:, index].tolist(),
            low_kwh=(np.minimum(unsettling, np.roll(unsettling, -1)) - 0.05 * model.zones.full_kwh).tolist(),
            peak_draw=peak_draws(horizon, index, open_share, waits[:, index]),
            kept_kwh=model.kept_kwh,
            share=float(coming_kwh[index] / coming_kwh.sum()),
            usual=DrawCurve(times, (drawn @ WEIGHTS).tolist()),
            drawn_kwh=drawn[:, :ORDINARY],
            quiet_start=_quiet_start(horizon, index, open_share),
            runs_out_at=inputs.time + 3600 * float(step_ends[likely[0]])
            if len(likely) and not model.backup_kw
            else None,
        )
    return Plan(
        made_at=inputs.time,
        start=float(horizon.times[0]),
        caps={charge.id: (float(caps[0, i]), float(caps[1, i])) for i, charge in enumerate(horizon.charges)},
        covers={charge.id: charge.covers for charge in horizon.charges},
        limit_kw=horizon.limit_kw,
        load_kw=horizon.expected_load_kw.tolist(),
        price=horizon.price.tolist(),
        systems=systems,
        priced=inputs.site.tariff is not None,
        spreads=inputs.risk.spreads,
        tight=bool((futures.missing[soon].sum(axis=(0, 1)) > 0) @ WEIGHTS > 0.01),
        period=period,
        outlook=write_outlook(horizon, course),
    )


def _quiet_start(horizon: Horizon, system: int, open_share: Doubles) -> float:
    """Cheap power with room under the cap to heat, and few draws to chill the lowest sensor."""
    draw, price = horizon.draw_kw[:, system] @ WEIGHTS, horizon.price
    dearness = (price - price.min()) / (abs(price).mean() + 1e-6)
    trouble = draw / (draw.mean() + 1e-6) + 3 * dearness + 2 * (1 - open_share) + 3 * horizon.held[:, system]
    sums = np.convolve(trouble, np.ones(HYGIENE_WINDOW_QUARTERS), mode="valid")
    return float(horizon.times[np.argmin(sums)])
