"""Whether a tank can meet its declared demand, its lockout windows and its ready-by times."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tankwise.inputs.calendar import DAY_NAMES, MONTH_NAMES, Window, clock_text
from tankwise.inputs.document import Place
from tankwise.inputs.units import show
from tankwise.site.schema import Site
from tankwise.site.tanks import Tank
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K, heat_up_hours, recovery_lpm
from tankwise.sizing.profile import Array, depletion

DAY, WEEK = 1440, 7 * 1440
COLD_MAINS_C = 7.0  # for a tank whose mains is measured
Mask = NDArray[np.bool_]


class Capacity(NamedTuple):
    """A tank by the storage and recovery method, in litres at its delivery temperature."""

    mains: float
    rise: float
    multiplier: float
    usable_litres: float
    kw: float

    @classmethod
    def of(cls, tank: Tank, measured_mains: float = COLD_MAINS_C) -> "Capacity":
        mains = tank.mains if isinstance(tank.mains, float) else min(measured_mains, tank.delivery - 1)
        multiplier = (tank.setpoint - mains) / (tank.delivery - mains)
        usable = tank.volume * tank.draw_efficiency * multiplier
        return cls(mains, tank.delivery - mains, multiplier, usable, tank.design.recovery or tank.rated_kw)


class Week(NamedTuple):
    """A week from Monday 00:00, by the minute."""

    when: str  # such as " in July", or nothing if every month is alike
    demand_lpm: Array
    locked: Mask


def capacity_advice(site: Site, name: str) -> Iterator[tuple[Place, str]]:
    tank = site.tanks[name]
    windows = {index: w for index, w in enumerate(site.control.windows) if not w.tanks or name in w.tanks}
    if (limit := site.control.limit) is not None and limit < min(element.power for element in tank.elements):
        yield ("control", "limit"), f"is less than any one element of tank '{name}' draws"
    if not (tank.demand or tank.ready_by or windows):
        return
    weeks = _weeks(tank, list(windows.values()))
    place: Place = ("control", "windows", next(iter(windows), 0))
    if shortfall := _worst_shortfall(site, tank, weeks, locking=False):
        yield ("tanks", name, "demand"), f"does not fit the tank, even with no lockout: {shortfall}"
    elif shortfall := _worst_shortfall(site, tank, weeks, locking=True):
        yield (
            place if len(windows) == 1 else place[:2],
            f"leaves tank '{name}' short of its declared demand: {shortfall}",
        )
    elif windows and not tank.demand:
        yield (
            ("tanks", name, "demand"),
            "is not declared, so nothing shows that the tank lasts through the lockout windows",
        )
    for index in range(len(tank.ready_by)):
        if late := next(filter(None, (_lateness(site, tank, index, week) for week in weeks)), None):
            yield ("tanks", name, "ready_by", index), late


def demand_fit(site: Site, name: str) -> float | None:
    """The most of its usable storage that the declared demand takes, windows included, if it fits."""
    tank = site.tanks[name]
    if not tank.demand:
        return None
    weeks = _weeks(tank, [window for window in site.control.windows if not window.tanks or name in window.tanks])
    if _worst_shortfall(site, tank, weeks, locking=True):
        return None
    return max(float(_missing(tank, week, locking=True).max()) for week in weeks) / Capacity.of(tank).usable_litres


def _weeks(tank: Tank, windows: Sequence[Window]) -> list[Week]:
    distinct: dict[tuple[bool, ...], int] = {}
    for month in range(1, 13):
        distinct.setdefault(tuple(month in window.months for window in (*tank.demand, *windows)), month)
    weeks = []
    for month in distinct.values():
        demand, locked = np.zeros(WEEK), np.zeros(WEEK, dtype=bool)
        for declared in tank.demand:
            demand += declared.flow * _covered(declared, month)
        for window in windows:
            locked |= _covered(window, month)
        weeks.append(Week(f" in {MONTH_NAMES[month - 1].title()}" if len(distinct) > 1 else "", demand, locked))
    return weeks


def _covered(window: Window, month: int) -> Mask:
    mask = np.zeros(WEEK, dtype=bool)
    for day in window.days if month in window.months else ():
        mask[(day * DAY + window.start % DAY + np.arange(window.minutes)) % WEEK] = True
    return mask


def _net_lpm(tank: Tank, week: Week, locking: bool) -> Array:
    capacity = Capacity.of(tank)
    heat_kw = capacity.kw * ~(week.locked & locking) - (tank.design.standing_loss or 0)
    return np.asarray(week.demand_lpm - heat_kw * recovery_lpm(1, capacity.rise))


def _missing(tank: Tank, week: Week, locking: bool) -> Array:
    """Two weeks of litres missing from the tank, so that Sunday runs on into Monday."""
    return depletion(np.tile(_net_lpm(tank, week, locking), 2))


def _worst_shortfall(site: Site, tank: Tank, weeks: list[Week], locking: bool) -> str | None:
    if not tank.demand:
        return None
    usable = Capacity.of(tank).usable_litres
    week = max(weeks, key=lambda week: _missing(tank, week, locking).max())
    missing = _missing(tank, week, locking)
    if _net_lpm(tank, week, locking).sum() > 0:
        return f"the elements cannot make a week's water in a week{week.when}"
    if missing.max() <= usable * 1.01:
        return None
    day, minute = divmod(int(np.argmax(missing > usable)) % WEEK, DAY)
    need, have = (show(litres, "volume", site.units) for litres in (missing.max(), usable))
    return (
        f"it takes {need} from storage, where {have} is usable, "
        f"and runs out on {DAY_NAMES[day].title()} at {clock_text(minute)}{week.when}"
    )


def _lateness(site: Site, tank: Tank, index: int, week: Week) -> str | None:
    """Follow the tank, well mixed and heated whenever it may be, through the day before each ready-by time."""
    ready, capacity = tank.ready_by[index], Capacity.of(tank)
    target = tank.setpoint if ready.temperature is None else ready.temperature
    heat_capacity = tank.volume * WATER_KWH_PER_LITRE_K + tank.extra_heat_capacity
    kw, loss = min(capacity.kw, site.control.limit or math.inf), tank.design.standing_loss or 0
    degrees = show(target, "temperature", site.units)
    hours = heat_up_hours(heat_capacity, capacity.mains, target, kw, loss)
    if math.isinf(hours):
        return f"cannot be met: {kw:g} kW does not outrun a standing loss of {loss:g} kW"
    missing_k = _missing(tank, week, locking=True)[WEEK:] * WATER_KWH_PER_LITRE_K * capacity.rise / heat_capacity
    for day in sorted(ready.days):
        if (reached := tank.setpoint - missing_k[(day * DAY + ready.at - 1) % WEEK]) < target - 0.5:
            return (
                f"cannot be met on {DAY_NAMES[day].title()}{week.when}: after the demand and lockouts before it, "
                f"the tank is at about {show(max(reached, capacity.mains), 'temperature', site.units)}, not {degrees}"
            )
    if hours > 24:
        return f"would be missed after a refill: heating from cold to {degrees} takes {hours:.0f} h"
    return None
