"""The order of priorities for one system: safety, hygiene, hot water, grid events, and only then cost."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tankwise.control.command import Mode, Ruling
from tankwise.control.decision import Cause
from tankwise.control.hygiene import Need
from tankwise.control.margin import Level, Margin
from tankwise.control.moment import Moment
from tankwise.control.planning.horizon import FILL_AHEAD_S
from tankwise.equipment.sources import Duty, HeatSource
from tankwise.equipment.system import System
from tankwise.estimation.state import SystemState
from tankwise.inputs.calendar import Window, clock_text

_FORCED_AT_LEAST_S, _YIELD_AT_LEAST_S = 180.0, 900.0
_RESERVE_BY_LEVEL, _EMERGENCY_RESERVE = {1: 1.15, 2: 1.0, 3: 0.85}, 0.7  # how far an event may draw on it
_OVER_THE_FLOOR_K = 0.5

_NO_TEMPERATURE = Ruling(
    Mode.FORCED, Cause.NO_TEMPERATURE, "No tank temperature can be trusted, so the thermostat rules.", hands_off=True
)
_SUSPENDED = Ruling(Mode.FORCED, Cause.OVERRIDE, "An operator has suspended control.", hands_off=True)
_HEAT_NOW = Ruling(Mode.FORCED, Cause.OVERRIDE, "An operator asked for heat now.")
_HYGIENE_NOW = Ruling(Mode.FORCED, Cause.HYGIENE, "The hygiene cycle is due, and comes before everything else.")
_HYGIENE_FLOOR = Ruling(Mode.FORCED, Cause.HYGIENE, "The top of the tank is at its hygiene floor.")
_HYGIENE_SOON = Ruling(Mode.FREE, Cause.HYGIENE, "Heating for the hygiene cycle at a cheap, quiet time.")
_CRITICAL = Ruling(
    Mode.FORCED, Cause.HOT_WATER, "Hot water needs all the heat there is, which matters more than the bill."
)
_RESERVE = Ruling(Mode.FREE, Cause.HOT_WATER, "Heating to keep the hot-water reserve.")
_EVENT = Ruling(Mode.HELD, Cause.GRID_EVENT, "Locked out for the utility's event; stored hot water covers it.")
_PART = Ruling(Mode.FREE, Cause.GRID_EVENT, "Free to heat with the kW that the utility's event leaves.")
_EMERGENCY = Ruling(Mode.HELD, Cause.GRID_EVENT, "Locked out for a grid emergency; stored hot water covers it.")
_LOAD_UP = Ruling(Mode.FREE, Cause.LOAD_UP, "The utility asks for the tank to be filled now.")
_FILL = Ruling(Mode.FREE, Cause.LOAD_UP, "Keeping the tank full ahead of a grid event.")
_PRICE = Ruling(Mode.HELD, Cause.PRICE, "Waiting for a cheaper time to heat; stored hot water covers it.")
_SOLAR = Ruling(Mode.HELD, Cause.SOLAR, "Held off because the sun is expected to do the work.")
_IDLE = Ruling(Mode.HELD, Cause.READY_BY, "Held off until it is time to heat up for the next use.")
_BACKUP_OFF = Ruling(Mode.HELD, Cause.BACKUP, "Held off, since the heat pump can do the work.")
_BACKUP_ON = Ruling(Mode.FREE, Cause.HOT_WATER, "Helping the heat pump, which cannot keep up by itself.")
_OUTLET_COOL = Ruling(Mode.FORCED, Cause.HOT_WATER, "The water that leaves for the taps is turning too cool.")
_NORMAL = Ruling(Mode.FREE, Cause.NORMAL, "Free to heat when the thermostat calls.")


class Facts(NamedTuple):
    """All that a rule may go by."""

    system: System
    moment: Moment
    state: SystemState
    margin: Margin
    hygiene: Need
    ready_by: Ruling | None
    windows: Sequence[Window]


def _no_temperature(facts: Facts) -> Ruling | None:
    return None if facts.state.storage else _NO_TEMPERATURE


def _override(facts: Facts) -> Ruling | None:
    for override in facts.moment.overrides:
        if facts.system.named_by(override.tank):
            return _SUSPENDED if override.kind == "suspend" else _HEAT_NOW
    return None


def _hygiene_due(facts: Facts) -> Ruling | None:
    if facts.hygiene is Need.NOW:
        return _HYGIENE_NOW
    if (floor_c := facts.system.whole.hygiene.floor) is None:
        return None
    tops = [own[-1][1] for name in facts.system.storing[-1] if (own := facts.state.probes[name])]
    return _HYGIENE_FLOOR if min(tops, default=math.inf) < floor_c + _OVER_THE_FLOOR_K else None


def _critical_margin(facts: Facts) -> Ruling | None:
    return _CRITICAL if facts.margin.level is Level.CRITICAL else None


def _ready_by(facts: Facts) -> Ruling | None:
    return facts.ready_by


def _grid_event(facts: Facts) -> Ruling | None:
    for span in facts.moment.active:
        if span.kind == "emergency":
            return _until_the_reserve(_EMERGENCY, facts.margin, _EMERGENCY_RESERVE)
        if span.kind == "shed" and span.value > 0:
            share = _RESERVE_BY_LEVEL[min(max(round(span.value), 1), 3)]
            return _until_the_reserve(_PART if span.heaters_kw else _EVENT, facts.margin, share)
    return _LOAD_UP if any(span.kind == "load_up" for span in facts.moment.active) else None


def _hygiene_soon(facts: Facts) -> Ruling | None:
    return _HYGIENE_SOON if facts.hygiene is Need.SOON else None


def _window(facts: Facts) -> Ruling | None:
    for window in facts.windows if facts.moment.elapsed.trusted else ():
        if window.covers(facts.moment.local):
            held = Ruling(Mode.HELD, Cause.WINDOW, f"Locked out by the site's window until {clock_text(window.end)}.")
            return _until_the_reserve(held, facts.margin, 1.0)
    return None


def _low_margin(facts: Facts) -> Ruling | None:
    return _RESERVE if facts.margin.level is Level.LOW else None


def _event_ahead(facts: Facts) -> Ruling | None:
    return _FILL if facts.moment.next_cut - facts.moment.time < FILL_AHEAD_S else None


def _planned_wait(facts: Facts) -> Ruling | None:
    plan = facts.moment.plan
    if (
        plan
        and (planned := plan.systems.get(facts.system.name))
        and planned.waits[quarter := plan.quarter(facts.moment.time)]
    ):
        return _SOLAR if planned.sunny[quarter] else _IDLE if facts.margin.reserve_kwh < 0 else _PRICE
    return None


def _until_the_reserve(held: Ruling, margin: Margin, share: float) -> Ruling:
    return _RESERVE if margin.usable_kwh < share * margin.reserve_kwh else held


# The first that rules wins. docs/control.md has the same table.
RULES: dict[str, Callable[[Facts], Ruling | None]] = {
    "No temperature": _no_temperature,
    "Override": _override,
    "Hygiene due": _hygiene_due,
    "Critical margin": _critical_margin,
    "Ready-by time": _ready_by,
    "Grid event": _grid_event,
    "Hygiene soon": _hygiene_soon,
    "Window": _window,
    "Low margin": _low_margin,
    "Event ahead": _event_ahead,
    "Planned wait": _planned_wait,
}


def ruling_for(facts: Facts) -> Ruling:
    for rule in RULES.values():
        if ruling := rule(facts):
            return ruling
    return _NORMAL


def ruling_for_backup(source: HeatSource, ruling: Ruling, facts: Facts) -> Ruling:
    """Elements in a heat pump's system, given the heat pump's own ruling."""
    storage, own = facts.state.storage, facts.state.probes[source.tank]
    if storage is None or ruling.mode is Mode.FORCED:
        return ruling
    outlet_c = min(storage.top_c, own[-1][1]) if own and source.duty is Duty.SWING else storage.top_c
    if outlet_c < facts.system.whole.delivery and facts.margin.reserve_kwh >= 0:
        return _OUTLET_COOL
    if source.duty is Duty.SWING:  # its work cannot wait for cheaper hours
        return ruling if ruling.cause in (Cause.GRID_EVENT, Cause.WINDOW) else _NORMAL
    if ruling.mode is Mode.HELD:
        return ruling
    return _BACKUP_ON if facts.margin.needs_backup else _BACKUP_OFF


class Latch:
    """A ruling that protects the water lasts a while, so that a reading which wavers cannot make a relay follow it."""

    def __init__(self) -> None:
        self._latched, self._left_s = _NORMAL, 0.0

    def hold(self, ruling: Ruling, facts: Facts) -> Ruling:
        self._left_s -= facts.moment.elapsed.passed
        if self._left_s > 0 and (ruling.mode.value > self._latched.mode.value or ruling is _PART):
            return self._latched
        yielding = ruling is _RESERVE and (facts.moment.active or facts.windows) and facts.margin.under_reserve
        if ruling.mode is Mode.FORCED and ruling.cause is not Cause.OVERRIDE:
            self._latched, self._left_s = ruling, _FORCED_AT_LEAST_S
        elif yielding or ruling is _BACKUP_ON:
            self._latched, self._left_s = ruling, _YIELD_AT_LEAST_S
        return ruling
