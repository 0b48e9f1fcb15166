"""Holds the heaters to the mean kW that a shed leaves them. Whole elements can meet it only by taking turns."""

import math
from typing import NamedTuple

from tankwise.control.moment import Moment
from tankwise.quarters import QUARTER_S


class Ration(NamedTuple):
    """For the rest of this quarter hour."""

    kw: float
    spare_kwh: float  # left unused so far; negative when overdrawn
    hours: float

    def allows(self, kw: float, hours: float, then_kw: float) -> bool:
        return kw * hours + then_kw * max(self.hours - hours, 0) <= self.spare_kwh + self.kw * max(self.hours, hours)


class Rationer:
    def __init__(self) -> None:
        self._kw, self._spare_kwh, self._quarter = math.inf, 0.0, 0.0

    def measure(self, moment: Moment, heater_kw: float) -> None:
        rationed = self._kw < math.inf
        self._spare_kwh = self._spare_kwh + (self._kw - heater_kw) * moment.elapsed.seconds / 3600 if rationed else 0.0
        if (quarter := moment.time // QUARTER_S) != self._quarter:  # rounding evens out, but no more is carried over
            most_kwh = self._kw * QUARTER_S / 3600
            self._spare_kwh = min(max(self._spare_kwh, -most_kwh), most_kwh)
        self._kw, self._quarter = moment.heaters_kw, quarter

    def ration(self, time: float, exempt_kw: float) -> Ration | None:
        """`exempt_kw` is of the sources that must heat for hot water's sake."""
        if self._kw == math.inf:
            return None
        spare_kwh = max(self._spare_kwh, 0.0) if exempt_kw else self._spare_kwh
        return Ration(self._kw + exempt_kw, spare_kwh, (QUARTER_S - time % QUARTER_S) / 3600)
