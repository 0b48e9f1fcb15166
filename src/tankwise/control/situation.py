"""A frozen copy of all that planning needs, so that it can run on another thread."""

from dataclasses import dataclass
from typing import NamedTuple

from tankwise.control.requests import GridSpan
from tankwise.forecast.fit import Diary
from tankwise.forecast.history import Slot
from tankwise.forecast.scenarios import Doubles, Pattern
from tankwise.forecast.zones import TankModel
from tankwise.site.schema import Site


class Caution(NamedTuple):
    reserve: float  # share of a full tank that is never planned for
    heavy_quantile: float  # of the draws that the reserve must meet
    shortfall_price: float  # multiplies the cost that a plan puts on running low


CAUTION = {
    "low": Caution(0.12, 0.97, 3.0),
    "normal": Caution(0.04, 0.88, 1.0),
    "high": Caution(0.02, 0.75, 0.5),
}


@dataclass(frozen=True)
class TankSituation:
    model: TankModel
    draws: Pattern
    recent_draws: Doubles
    sun: Pattern | None
    recent_sun: Doubles
    mains: float
    kwh_per_litre: float  # at the delivery temperature
    litres_per_usable_kwh: float  # as reported, which with one sensor is the handbook's cautious figure
    diary: Diary | None


@dataclass(frozen=True)
class Situation:
    site: Site
    time: float
    slot: Slot
    tanks: dict[str, TankSituation]  # those with a known temperature
    load: Pattern  # of the building without the heaters
    recent_load: Doubles
    load_now_kw: float | None
    load_noise_kw: float
    unplanned_kw: float  # heaters of tanks with no known temperature
    peaks: dict[float, dict[str, float]]
    spans: tuple[GridSpan, ...]

    @property
    def caution(self) -> Caution:
        return CAUTION[self.site.control.risk]
