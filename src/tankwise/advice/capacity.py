"""Whether a tank or a system can meet its declared demand, its lockout windows and its ready-by times."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tankwise.inputs.calendar import DAY_NAMES, MONTH_NAMES, Window, clock_text
from tankwise.inputs.document import Place
from tankwise.inputs.units import show
from tankwise.site.control import LockoutWindow
from tankwise.site.hot_water import HotWater, Source
from tankwise.site.schema import Site
from tankwise.site.tanks import DeclaredDemand, Element, ReadyBy
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K, heat_up_hours, recovery_lpm
from tankwise.sizing.profile import Array, depletion

DAY, WEEK = 1440, 7 * 1440
COLD_MAINS_C = 7.0  # where the mains is measured
Mask = NDArray[np.bool_]


class Capacity(NamedTuple):
    """A system by the storage and recovery method, in litres at its delivery temperature."""

    mains: float
    rise: float
    multiplier: float
    usable_litres: float
    kw: float  # of heat
    litres: float
    setpoint: float  # the mean of its tanks', by volume
    loss_kw: float

    @classmethod
    def of(cls, site: Site, system: HotWater, measured_mains: float = COLD_MAINS_C) -> "Capacity":
        mains = system.mains if isinstance(system.mains, float) else min(measured_mains, system.delivery - 1)
        tanks, rise = [site.tanks[name] for name in system.tanks], system.delivery - mains
        litres = sum(tank.volume for tank in tanks)
        setpoint = sum(tank.volume / litres * tank.setpoint for tank in tanks)
        usable = sum(
            tank.volume * tank.draw_efficiency * (tank.setpoint - mains) / rise
            for tank in tanks
            if tank.setpoint >= system.delivery
        )
        kw = sum(_heat_kw(site, source) for source in system.sources)
        loss = sum(tank.design.standing_loss or 0 for tank in tanks)
        return cls(mains, rise, (setpoint - mains) / rise, usable, kw, litres, setpoint, loss)


class Week(NamedTuple):
    """A week from Monday 00:00, by the minute."""

    when: str  # such as " in July", or nothing if every month is alike
    demand_lpm: Array
    locked_kw: Array  # of heat


def title(system: HotWater) -> str:
    return "tank" if system.lone else "system"


def capacity_advice(site: Site, name: str) -> Iterator[tuple[Place, str]]:
    system = site.hot_water[name]
    capacity, kind, declared = Capacity.of(site, system), title(system), bool(_demand(site, system))
    windows = {index: w for index, w in enumerate(site.control.windows) if _holds(w, system.tanks)}
    smallest = min((source.electric_kw for source in system.sources if _can_be_held(source)), default=0.0)
    if (limit := site.control.limit) is not None and limit < smallest:
        what = "element" if system.lone else "source"
        yield ("control", "limit"), f"is less than any one {what} of {kind} '{name}' draws"
    if not (declared or system.ready_by or windows):
        return
    weeks = _weeks(site, system)
    place: Place = ("control", "windows", next(iter(windows), 0))
    if declared and (shortfall := _worst_shortfall(site, capacity, weeks, locking=False)):
        yield (*system.place, "demand"), f"does not fit the {kind}, even with no lockout: {shortfall}"
    elif declared and (shortfall := _worst_shortfall(site, capacity, weeks, locking=True)):
        yield (
            place if len(windows) == 1 else place[:2],
            f"leaves {kind} '{name}' short of its declared demand: {shortfall}",
        )
    elif windows and not system.demand:
        yield (
            (*system.place, "demand"),
            f"is not declared, so nothing shows that the {kind} lasts through the lockout windows",
        )
    for index, ready in enumerate(system.ready_by):
        if late := next(filter(None, (_lateness(site, system, ready, week) for week in weeks)), None):
            yield (*system.place, "ready_by", index), late


def demand_fit(site: Site, name: str) -> float | None:
    """The most of its usable storage that the declared demand takes, windows included, if it fits."""
    system = site.hot_water[name]
    if not system.demand:
        return None
    capacity, weeks = Capacity.of(site, system), _weeks(site, system)
    if _worst_shortfall(site, capacity, weeks, locking=True):
        return None
    most = max(float(_missing(capacity, week, locking=True).max()) for week in weeks)
    return most and most / capacity.usable_litres


def _heat_kw(site: Site, source: Source) -> float:
    """A tank's designed recovery stands in for its elements' ratings."""
    tank = site.tanks[source.heats[0]]
    if isinstance(source.settings, Element) and tank.design.recovery:
        return tank.design.recovery * source.heat_kw / tank.rated_kw
    return source.heat_kw


def _can_be_held(source: Source) -> bool:
    return isinstance(source.settings, Element) or getattr(source.settings, "lockout", None) is not None


def _holds(window: LockoutWindow, tanks: Sequence[str]) -> bool:
    return not window.tanks or any(name in window.tanks for name in tanks)


def _demand(site: Site, system: HotWater) -> list[tuple[DeclaredDemand, float]]:
    """Each declared draw on the system, with the litres at its delivery temperature that one of its own is worth."""
    capacity = Capacity.of(site, system)
    taps = [(branch.demand, branch.delivery) for branch in system.branches.values()]
    taps += [
        (each.demand, Capacity.of(site, each).mains) for each in site.hot_water.values() if each.fed_by == system.name
    ]
    return [(declared, 1.0) for declared in system.demand] + [
        (declared, (celsius - capacity.mains) / capacity.rise) for demand, celsius in taps for declared in demand
    ]


def declared_lpm(site: Site, system: HotWater, month: int) -> Array:
    """By the minute of a week from Monday."""
    return _flow_lpm(_demand(site, system), month)


def _flow_lpm(declared: list[tuple[DeclaredDemand, float]], month: int) -> Array:
    each = [draw.flow * worth * _covered(draw, month) for draw, worth in declared]
    return np.asarray(np.sum([np.zeros(WEEK), *each], axis=0))


def _weeks(site: Site, system: HotWater) -> list[Week]:
    declared = _demand(site, system)
    windows = [window for window in site.control.windows if _holds(window, system.tanks)]
    timed: list[Window] = [*(window for window, _ in declared), *windows]
    distinct: dict[tuple[bool, ...], int] = {}
    for month in range(1, 13):
        distinct.setdefault(tuple(month in window.months for window in timed), month)
    weeks = []
    for month in distinct.values():
        demand, locked_kw = _flow_lpm(declared, month), np.zeros(WEEK)
        for source in filter(_can_be_held, system.sources):
            held = [_covered(window, month) for window in windows if _holds(window, source.heats)]
            locked_kw += _heat_kw(site, source) * np.any(held, axis=0)
        weeks.append(Week(f" in {MONTH_NAMES[month - 1].title()}" if len(distinct) > 1 else "", demand, locked_kw))
    return weeks


def _covered(window: Window, month: int) -> Mask:
    mask = np.zeros(WEEK, dtype=bool)
    for day in window.days if month in window.months else ():
        mask[(day * DAY + window.start % DAY + np.arange(window.minutes)) % WEEK] = True
    return mask


def _net_lpm(capacity: Capacity, week: Week, locking: bool) -> Array:
    heat_kw = capacity.kw - week.locked_kw * locking - capacity.loss_kw
    return np.asarray(week.demand_lpm - heat_kw * recovery_lpm(1, capacity.rise))


def _missing(capacity: Capacity, week: Week, locking: bool) -> Array:
    """Two weeks of litres missing from storage, so that Sunday runs on into Monday."""
    return depletion(np.tile(_net_lpm(capacity, week, locking), 2))


def _worst_shortfall(site: Site, capacity: Capacity, weeks: list[Week], locking: bool) -> str | None:
    usable = capacity.usable_litres
    week = max(weeks, key=lambda week: _missing(capacity, week, locking).max())
    missing = _missing(capacity, week, locking)
    if _net_lpm(capacity, week, locking).sum() > 0:
        return f"the heaters cannot make a week's water in a week{week.when}"
    if missing.max() <= usable * 1.01:
        return None
    day, minute = divmod(int(np.argmax(missing > usable)) % WEEK, DAY)
    need, have = (show(litres, "volume", site.units) for litres in (missing.max(), usable))
    return (
        f"it takes {need} from storage, where {have} is usable, "
        f"and runs out on {DAY_NAMES[day].title()} at {clock_text(minute)}{week.when}"
    )


def _heat_within(system: HotWater, electric_kw: float) -> float:
    """The most heat that so many kW can give, which is more where heat pumps or fuel help."""
    heat = 0.0
    for source in sorted(system.sources, key=lambda source: source.electric_kw / source.heat_kw):
        if isinstance(source.settings, Element):
            return heat + electric_kw
        share = min(electric_kw / source.electric_kw, 1.0) if source.electric_kw else 1.0
        heat, electric_kw = heat + share * source.heat_kw, electric_kw - share * source.electric_kw
    return heat


def _lateness(site: Site, system: HotWater, ready: ReadyBy, week: Week) -> str | None:
    """Follow the tank, well mixed and heated whenever it may be, through the day before each ready-by time."""
    capacity = Capacity.of(site, system)
    loss = capacity.loss_kw
    target = capacity.setpoint if ready.temperature is None else ready.temperature
    steel = sum(site.tanks[name].extra_heat_capacity for name in system.tanks)
    heat_capacity = capacity.litres * WATER_KWH_PER_LITRE_K + steel
    kw = min(capacity.kw, _heat_within(system, site.control.limit or math.inf))
    degrees = show(target, "temperature", site.units)
    hours = heat_up_hours(heat_capacity, capacity.mains, target, kw, loss)
    if math.isinf(hours):
        return f"cannot be met: {kw:g} kW does not outrun a standing loss of {loss:g} kW"
    missing_k = _missing(capacity, week, locking=True)[WEEK:] * WATER_KWH_PER_LITRE_K * capacity.rise / heat_capacity
    for day in sorted(ready.days):
        if (reached := max(capacity.setpoint, target) - missing_k[(day * DAY + ready.at - 1) % WEEK]) < target - 0.5:
            return (
                f"cannot be met on {DAY_NAMES[day].title()}{week.when}: after the demand and lockouts before it, "
                f"the tank is at about {show(max(reached, capacity.mains), 'temperature', site.units)}, not {degrees}"
            )
    if hours > 24:
        return f"would be missed after a refill: heating from cold to {degrees} takes {hours:.0f} h"
    return None
