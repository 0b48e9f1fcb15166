"""What a system asks of the limiter, and what each of its heat sources is then told."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from tankwise.control.decision import Cause
from tankwise.equipment.sources import HeatSource


class Mode(Enum):
    FORCED = auto()  # permitted whatever the cap
    FREE = auto()  # permitted as the cap allows
    HELD = auto()


class Ruling(NamedTuple):
    mode: Mode
    cause: Cause
    reason: str
    hands_off: bool = False  # the plant is left to itself, so nothing is boosted either


class Allowance(NamedTuple):
    """For a bank that is to heat only so much: a source may run only while the bank's others draw less than this."""

    keep_kw: float
    start_kw: float
    why: tuple[Cause, str]


class Headroom(NamedTuple):
    """What the site has for all its heaters."""

    kw: Sequence[float]  # under the caps, in this quarter hour and the next ones
    surplus_kw: float  # that it would be exporting now with no heating


class Request(NamedTuple):
    """Of one bank of sources."""

    ruling: Ruling
    calling: bool
    priority: float  # the lowest gets headroom first
    pressed: bool  # it needs all that the cap can give
    needed_kw: float = 0.0  # for which the plan's caps give way
    under_reserve: bool = False  # so that the site's and the utility's limits give way too
    allowance: Allowance | None = None
    unit_kw: float = 0.0  # what a compressor draws in the present air and water
    insists: bool = False  # the margin has raised the cap for it
    standby_kw: float = 0.0  # its system's losses, which it must make good even with no draw


class Command(NamedTuple):
    kw: float  # of electricity that it may draw: none, its rating, or for a variable heater anything between
    cause: Cause
    reason: str
    urgent: bool = False  # it does not wait for an element's minimum time

    @property
    def locked(self) -> bool:
        return not self.kw


class Relay(NamedTuple):
    """Where one source's output stands."""

    source: HeatSource
    kw: float  # permitted
    age_s: float  # since it last switched
    wear: float  # switchings in about the last day
    lockouts_in_hand: float
    running_s: float = 0.0  # of a compressor, which may have started by itself

    @property
    def locked(self) -> bool:
        return not self.kw

    def may_switch(self, urgent: bool = False) -> bool:
        """Only lockouts are rationed. That bounds the switchings, and never keeps heat from a tank that needs it."""
        source = self.source
        if source.variable:
            return True
        if source.compressor:  # for which no cause is urgent enough
            urgent = False
            if not self.locked and 0 < self.running_s < source.min_on_s:
                return False
        if self.locked:
            return urgent or self.age_s >= source.min_off_s
        return self.lockouts_in_hand >= 1 and (urgent or self.age_s >= source.min_on_s)
