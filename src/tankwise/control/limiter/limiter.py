"""The caps in force, and the heaters' budget under them."""

import math
from collections.abc import Mapping
from typing import Any

from tankwise.control.command import Headroom, Relay, Request
from tankwise.control.decision import Cause
from tankwise.control.limiter.budget import Budget
from tankwise.control.limiter.demand_meter import DemandMeter
from tankwise.control.limiter.ration import Rationer
from tankwise.control.moment import Moment
from tankwise.control.planning.inputs import ChargeId
from tankwise.control.planning.plan import Plan
from tankwise.estimation.building import BuildingMeter
from tankwise.estimation.state import SiteState
from tankwise.site.schema import Site

_UNMETERED_MARGIN = 1.05  # on the load forecast, when it stands in for the building's meter
_SMOOTHED_OVER_S = 300.0
_KEPT_A_QUARTER = 0.78  # of how far the load is from its forecast
_HEADROOM_EVERY_S = 60.0


class Limiter:
    def __init__(self, site: Site, live: Mapping[str, Any], learned: Mapping[str, Any]) -> None:
        self.meter = DemandMeter(site, live.get("demand", {}), learned.get("intervals", {}))
        self._metered, self._shadow = BuildingMeter(site).fitted, site.shadow
        self._limit_kw = math.inf if site.control.limit is None else site.control.limit
        self._caps: dict[ChargeId, float] = {(period, key): kw for period, key, kw in live.get("caps", ())}
        self._other_kw = self._heard_kw = 0.0  # the building without its heaters: expected, and as last measured
        self._smoothed_kw: float | None = None
        self._false_since: float | None = None
        self._rationer = Rationer()
        self._in_view: tuple[Plan | None, int, list[float]] = (None, 0, [])
        self._headroom: tuple[Plan | None, float, list[float]] = (None, 0.0, [])

    def live_state(self) -> dict[str, Any]:
        return {"demand": self.meter.state(), "caps": [[*charge, kw] for charge, kw in self._caps.items()]}

    def correct_peak(self, kw: float | None) -> list[float]:
        """Returns the starts of the quarter hours that were struck out."""
        struck = (
            self.meter.peaks.strike_out(self.meter.period[0])
            if kw is None
            else self.meter.peaks.enter(self.meter.period[0], kw)
        )
        self._caps = {charge: min(cap, self.meter.highest or cap) for charge, cap in self._caps.items()}
        return struck

    def void(self, since: float, until: float) -> None:
        """The meter was wrong between these times. The open interval is filled in once there is a forecast."""
        self.meter.peaks.void(since, until)
        self._false_since = since if self._metered else None

    def measure(self, moment: Moment, state: SiteState) -> None:
        plan, elapsed = moment.plan, moment.elapsed
        if (other_kw := state.other_kw) is not None:
            self._other_kw = self._heard_kw = other_kw
        else:
            forecast = plan.load_kw[plan.quarter(moment.time)] if plan else self._heard_kw
            self._other_kw = max(forecast, forecast * _UNMETERED_MARGIN)
        if self._false_since is not None and plan:
            self.meter.refill(self._false_since, self._other_kw + state.heater_kw)
            self._heard_kw, self._false_since, self._smoothed_kw = self._other_kw, None, None
        was_kw = self._other_kw if self._smoothed_kw is None or elapsed.gap else self._smoothed_kw
        self._smoothed_kw = was_kw + (self._other_kw - was_kw) * -math.expm1(-elapsed.seconds / _SMOOTHED_OVER_S)
        # With no meter of its own, the site's demand is taken to be the heaters'.
        measured = elapsed.trusted and (other_kw is not None or not self._metered)
        self.meter.add(moment.time, elapsed, self._other_kw + state.heater_kw, measured, state.building)
        self._rationer.measure(moment, state.heater_kw)

    def headroom_kw(self, moment: Moment) -> Headroom:
        plan, minute = moment.plan, moment.time // _HEADROOM_EVERY_S
        if plan is None:
            return Headroom((), 0.0)
        if plan is not self._headroom[0] or minute != self._headroom[1]:
            quarter = plan.quarter(moment.time)
            if plan is not self._in_view[0] or quarter != self._in_view[1]:
                self._in_view = plan, quarter, plan.caps_in_view(quarter, self.meter.peaks.by_period)
            over_kw = (self._smoothed_kw or 0.0) - plan.load_kw[quarter]
            pairs = enumerate(zip(self._in_view[2], plan.load_kw[quarter:], strict=False))
            self._headroom = plan, minute, [cap - load - over_kw * _KEPT_A_QUARTER**n for n, (cap, load) in pairs]
        return Headroom(self._headroom[2], max(-(self._smoothed_kw or 0.0), 0.0))

    def budget(
        self, moment: Moment, state: SiteState, requests: Mapping[str, Request], relays: Mapping[str, Relay]
    ) -> Budget:
        meter, trusted = self.meter, moment.elapsed.trusted
        if moment.plan:
            self._caps = moment.plan.committed_caps
        # A source that draws while locked out is load like any other, and another is shed in its place.
        rogue = {
            n: b.kw for s in state.systems.values() for n, b in s.banks.items() if n in requests and not self._shadow
        }
        for relay in relays.values() if rogue else ():
            rogue[relay.source.bank] -= relay.kw
        rogue_kw = sum([max(kw, 0.0) for kw in rogue.values()])

        load_kw = (self._smoothed_kw or 0.0) + rogue_kw
        needed_kw = sum([request.needed_kw for request in requests.values()])
        pressing_kw = sum([request.needed_kw for request in requests.values() if request.under_reserve])
        least_cap, least_limit = (load_kw + kw if kw else -math.inf for kw in (needed_kw, pressing_kw))

        def cap(start: float) -> float:
            return min(max(self._planned_cap(start, trusted), least_cap), max(self._limit_kw, least_limit))

        exempt = [relay for relay in relays.values() if requests[relay.source.bank].ruling.cause is Cause.HOT_WATER]
        start, length = meter.interval_start, meter.minutes * 60
        return Budget(
            cap_kw=min(cap(start), cap(start - length + 60)) if meter.rolling else cap(start),
            next_cap_kw=cap(start + (60 if meter.rolling else length)),
            ceiling_kw=max(moment.ceiling_kw, least_limit),
            other_kw=self._other_kw + rogue_kw,
            noise_kw=state.load_noise_kw,
            intervals=meter.open_intervals(),
            interval_hours=length / 3600,
            ration=self._rationer.ration(moment.time, sum([relay.source.electric_kw for relay in exempt])),
        )

    def _planned_cap(self, start: float, clock_trusted: bool) -> float:
        """The kW that the interval beginning at `start` may average."""
        if not clock_trusted:  # the hour is unknown, so only the most lenient cap is safe to hold
            return max(self._caps.values(), default=math.inf)
        cap = math.inf
        for charge in self.meter.covering(start):
            if (planned := self._caps.get(charge)) is not None:
                cap = min(cap, max(planned, self.meter.peaks.of(charge) or 0.0))
        return cap
