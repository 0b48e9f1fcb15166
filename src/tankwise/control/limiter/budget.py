"""How much the heaters may draw while the demand interval's mean stays at its cap."""

import math
from dataclasses import dataclass

from tankwise.control.limiter.ration import Ration

_NOISE_HOURS = 7 / 60  # over which the load's noise was measured
_NOISE_MARGIN = 2.0


@dataclass(slots=True)
class Budget:
    cap_kw: float  # infinite when nothing limits
    next_cap_kw: float  # of the interval after this one
    ceiling_kw: float  # a limit on the site's kW at every moment
    other_kw: float  # expected of the rest of the building
    noise_kw: float
    intervals: list[tuple[float, float]]  # kWh so far and hours left, of each open one
    interval_hours: float
    ration: Ration | None = None

    @property
    def hours_left(self) -> float:
        return self.intervals[-1][1]

    @property
    def steady_kw(self) -> float:
        kw = min(self.cap_kw, self.ceiling_kw) - self.other_kw
        return min(kw, self.ration.kw) if self.ration else kw

    @property
    def level_kw(self) -> float:
        """The constant draw that would bring every open interval in at the cap."""
        room = min((self.cap_kw * self.interval_hours - used) / max(left, 1 / 240) for used, left in self.intervals)
        kw = min(room, self.ceiling_kw, 2 * self.next_cap_kw) - self.other_kw - self.noise_kw
        return min(kw, self.ration.kw) if self.ration else kw

    def allows(self, kw: float, hours: float, then_kw: float) -> bool:
        """Whether the heaters can draw `kw` for `hours`, and `then_kw` to the end of the interval."""
        if kw > self.ceiling_kw - self.other_kw or (self.ration and not self.ration.allows(kw, hours, then_kw)):
            return False
        for used_kwh, left in self.intervals:
            first = min(hours, left)
            # While elements stay on, they can be shed if the building rises. With none, only a margin helps.
            exposed = first if then_kw else left
            margin = _NOISE_MARGIN * self.noise_kw * math.sqrt(exposed / _NOISE_HOURS) * exposed
            kwh = used_kwh + self.other_kw * left + kw * first + then_kw * (left - first) + margin
            if kwh > self.cap_kw * self.interval_hours:
                return False
        return self.can_overrun(kw, hours)

    def can_overrun(self, kw: float, hours: float) -> bool:
        """Whether the next interval can bear what of `hours` falls in it."""
        spill = hours - self.hours_left
        spare_kwh = (self.next_cap_kw - self.other_kw - self.noise_kw) * self.interval_hours
        return spill <= 1e-9 or kw * spill <= spare_kwh
