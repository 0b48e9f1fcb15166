"""What the utility and the operator ask of the controller."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from tankwise.site.grid import Payment

SpanKind = Literal["shed", "limit", "price", "load_up", "emergency"]


@dataclass(frozen=True, slots=True)
class GridSpan:
    """One interval of a grid event, with conflicts between events already settled."""

    event_id: str
    kind: SpanKind
    start: datetime
    end: datetime | None  # None is for ever
    value: float = 0.0  # shed: level 1 to 3; limit: site kW; price: per kWh, in place of the tariff's
    kw: float | None = None  # a shed of so many kW, and not of all that can be spared
    baseline_kw: float | None = None  # the heaters' mean on like days, from which a shed is counted
    pays: Payment | None = None
    agreed: bool = False  # it will be followed in full, whatever it pays

    @property
    def heaters_kw(self) -> float:
        """The mean that the heaters may still draw in a shed."""
        return 0.0 if self.kw is None or self.baseline_kw is None else max(self.baseline_kw - self.kw, 0.0)


@dataclass(frozen=True, slots=True)
class Override:
    kind: Literal["heat_now", "suspend"]
    until: datetime
    tank: str | None = None  # None is every tank


class Delivery(NamedTuple):
    """What the performance record of a shed is forecast to show, in mean kW, and the money."""

    baseline_kw: float = 0.0  # of the heaters
    expected_kw: float = 0.0
    firm_kw: float = 0.0
    cost: float = 0.0  # to the owner: demand, energy and the risk to hot water
    payment: float | None = None
    kw: float | None = None  # to ask of the controller, where that is less than all that can be spared


class StandingOffer(NamedTuple):
    """What could be shed in each quarter hour from `start`, within an event of ordinary length."""

    start: float
    expected_kw: list[float]
    firm_kw: list[float]


@dataclass(frozen=True, slots=True)
class Offer:
    """What the forecast says the site can do for an event."""

    accept: bool
    reason: str
    baseline_kwh: float  # what the heaters would use over the event without it
    shed_kwh: float
    shed_kw: float  # mean over the event
    window: tuple[float, float] | None = None  # the time that the figures cover
    delivery: Delivery | None = None
    standing: StandingOffer | None = None  # when no event was named
