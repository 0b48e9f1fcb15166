"""What the utility and the operator ask of the controller."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

SpanKind = Literal["shed", "limit", "price", "load_up", "emergency"]


@dataclass(frozen=True, slots=True)
class GridSpan:
    """One interval of a grid event, with conflicts between events already settled."""

    event_id: str
    kind: SpanKind
    start: datetime
    end: datetime | None  # None is for ever
    value: float = 0.0  # shed: level 1 to 3; limit: site kW; price: per kWh, in place of the tariff's


@dataclass(frozen=True, slots=True)
class Override:
    kind: Literal["heat_now", "suspend"]
    until: datetime
    tank: str | None = None  # None is every tank


@dataclass(frozen=True, slots=True)
class Offer:
    """What the forecast says the site can do for an event."""

    accept: bool
    reason: str
    baseline_kwh: float  # what the heaters would use over the event without it
    shed_kwh: float
    shed_kw: float  # mean over the event
    window: tuple[float, float] | None = None  # the time that the figures cover
