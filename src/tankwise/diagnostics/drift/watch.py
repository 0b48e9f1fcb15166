"""What every watch over one part of the plant has in common."""

from collections.abc import Mapping
from typing import NamedTuple

from tankwise.control.decision import ElementStatus, PumpStatus
from tankwise.diagnostics.drift.gauge import Gauge

ROOM_C = 20.0  # nothing measures the plant room
DARK_HOURS = frozenset((21, 22, 23, 0, 1, 2, 3, 4))  # when no solar heat confuses a tank's balance


class Moment(NamedTuple):
    time: float
    seconds: float  # since the last moment; 0 after a gap, which ends any measurement under way
    local_hour: int
    values: Mapping[str, float | None]
    elements: Mapping[str, ElementStatus]
    pumps: Mapping[str, PumpStatus]


class Comparison(NamedTuple):
    """In kW, kW/K for an exchanger, or as a COP."""

    measured: float
    reference: float | None  # None until there is a design value or a baseline
    message: str | None = None  # set when it has drifted


class Watch:
    kind: str

    def __init__(self, subject: str, settings: object) -> None:
        self.subject = subject
        self.settings = repr(settings)  # what was learned under other settings is dropped
        self.gauges: dict[str, Gauge] = {}

    def gauge(self, name: str) -> Gauge:
        if name not in self.gauges:
            self.gauges[name] = Gauge()
        return self.gauges[name]

    def observe(self, moment: Moment) -> None:
        raise NotImplementedError

    def compare(self, time: float) -> Comparison | None:
        raise NotImplementedError


def against(measured: float, reference: float, designed: bool) -> str:
    change = f"{abs(measured / reference - 1):.0%} {'above' if measured > reference else 'below'}"
    return f"{change} {'its design value' if designed else 'what it was when first measured'}"
