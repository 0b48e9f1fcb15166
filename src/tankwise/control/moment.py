"""What is the same for every system at one tick."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from tankwise.control.planning.plan import Plan
from tankwise.control.requests import GridSpan, Override
from tankwise.control.timekeeper import Elapsed


class Moment(NamedTuple):
    time: float
    local: datetime
    elapsed: Elapsed
    plan: Plan | None
    active: Sequence[GridSpan]  # the gravest first
    next_cut: float  # when the next shed or limit begins
    overrides: Sequence[Override]

    @classmethod
    def at(
        cls,
        local: datetime,
        elapsed: Elapsed,
        plan: Plan | None,
        spans: Sequence[GridSpan],
        overrides: Sequence[Override],
    ) -> "Moment":
        time, active, next_cut = local.timestamp(), [], math.inf
        for span in spans:
            if span.start.timestamp() > time:
                next_cut = next_cut if span.kind in ("price", "load_up") else min(next_cut, span.start.timestamp())
            elif span.end is None or span.end.timestamp() > time:
                active.append(span)
        active.sort(key=lambda span: (span.kind != "emergency", -span.value))
        return cls(time, local, elapsed, plan, active, next_cut, [o for o in overrides if o.until.timestamp() > time])

    @property
    def ceiling_kw(self) -> float:
        """The utility's limit."""
        return min([math.inf, *[span.value for span in self.active if span.kind == "limit"]])

    @property
    def heaters_kw(self) -> float:
        """The mean that a shed of so many kW leaves to the heaters."""
        return min([math.inf, *[span.heaters_kw for span in self.active if span.heaters_kw]])

    @property
    def price(self) -> float | None:
        for span in self.active:
            if span.kind == "price":
                return span.value
        return self.plan.price[self.plan.quarter(self.time)] if self.plan and self.plan.priced else None
