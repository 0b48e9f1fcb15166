"""Risks in the temperatures and instruments of a system's tanks."""

import math
from collections.abc import Iterator
from functools import partial

from tankwise.inputs.document import Place
from tankwise.inputs.units import show
from tankwise.site.hot_water import HotWater
from tankwise.site.schema import Site
from tankwise.site.systems import HeatPump
from tankwise.site.tanks import Tank
from tankwise.sizing.heat import ROUNDING_K, SCALDING_C, USUAL_ELEMENT_HEIGHT

THERMOSTAT_SWING_K = 3.0
DISINFECTING_C = 55.0
HIGH_SENSOR = 0.75
SMALL_SHARE = 0.15  # of a system's volume: one sensor is enough for such a tank

Advice = Iterator[tuple[Place, str]]


def tank_advice(site: Site, system: HotWater) -> Advice:
    """Places are from the top of the file."""
    yield from _temperatures(site, system)
    if not (system.flow or site.building.meter or any(source.meter for source in system.sources)):
        yield (
            (*system.place, "flow"),
            "has no meter, and nor have the heaters or the building, so the draws cannot be learned: "
            "plans go by the declared 'demand', or else by a cautious guess",
        )
    elif system.flow is None:
        yield (
            (*system.place, "flow"),
            "has no meter, so draws are inferred from temperatures: a heavy one is seen later, "
            "a leak looks like heat loss, scale shows only in quiet hours, and the reported saving may read low",
        )
    litres = sum(site.tanks[name].volume for name in system.tanks)
    for name in system.tanks:
        tank = site.tanks[name]
        found = [*_sensors(tank, litres), *_heater_meter(tank)]
        if not _heated_from_outside(system, name):
            found[:0] = _below_the_heat(tank)
        yield from ((("tanks", name, *within), text) for within, text in found)


def _hottest(system: HotWater, tank: str) -> tuple[float, Place]:
    """The highest setpoint that reaches a tank, from its own heat or the water before it, and where that is set."""
    stage = next(index for index, names in enumerate(system.stages) if tank in names)
    reaching = {tank, *(name for names in system.stages[:stage] for name in names)}
    if system.transfer and system.transfer.to in reaching:
        reaching.update(system.transfer.from_)
    setpoints: list[tuple[float, Place]] = []
    for source in system.sources:
        if reaching.isdisjoint(source.heats):
            continue
        own = getattr(source.settings, "setpoint", None) is not None
        setpoints.append((source.setpoint, (*(source.place if own else source.place[:2]), "setpoint")))
        if isinstance(source.settings, HeatPump) and source.settings.boost_setpoint:
            setpoints.append((source.settings.boost_setpoint, (*source.place, "boost_setpoint")))
    return max(setpoints, key=lambda each: each[0], default=(math.inf, ()))  # none, for a tank that only the sun heats


def _temperatures(site: Site, system: HotWater) -> Advice:
    degrees = partial(show, kind="temperature", system=site.units)
    hygiene, place = system.hygiene, system.place
    stored = min(_hottest(system, name)[0] for name in system.stages[-1])
    at_the_taps = any(
        pump.circulates == "stored" and (pump.tank or next(iter(site.tanks))) in system.tanks
        for pump in site.pumps.values()
    )
    # Nobody washes in a process bath or a closed heating loop, which is what turning hygiene off suggests.
    if hygiene.enabled and system.delivery > SCALDING_C + ROUNDING_K and not (at_the_taps or system.fed_by):
        yield (
            (*place, "delivery"),
            f"{degrees(system.delivery)} can scald; "
            f"taps that people use need a mixing valve at {degrees(SCALDING_C)} or less",
        )
    valves = {place: system.delivery} | {(*place, "branches", key): b.delivery for key, b in system.branches.items()}
    for valve, delivery in valves.items():
        if stored - delivery < THERMOSTAT_SWING_K:
            yield (
                (*valve, "delivery"),
                f"is within a thermostat's swing of the {degrees(stored)} setpoint, so there is little to shed",
            )
    if not hygiene.enabled:
        yield (
            (*place, "hygiene"),
            "is off: right for a process tank or a closed loop, but not for water that people use",
        )
        return
    target = degrees(hygiene.temperature)
    for setpoint, where in (_hottest(system, name) for name in system.tanks):
        if setpoint < hygiene.temperature - ROUNDING_K:
            yield (
                where,
                f"{degrees(setpoint)} cannot meet hygiene, which needs {target}; "
                f"set the heater's thermostat to {degrees(hygiene.temperature + THERMOSTAT_SWING_K)} or more",
            )
        elif setpoint < hygiene.temperature + THERMOSTAT_SWING_K - ROUNDING_K:
            yield (
                where,
                f"{degrees(setpoint)} may not meet hygiene: a thermostat swings below its setpoint, "
                f"and every sensor must hold {target}",
            )
    if hygiene.temperature < DISINFECTING_C:
        yield (*place, "hygiene", "temperature"), f"{target} is too cool to kill Legionella; {degrees(60)} is usual"
    if hygiene.floor is not None and hygiene.floor > stored - THERMOSTAT_SWING_K:
        yield (
            (*place, "hygiene", "floor"),
            f"is so near the {degrees(stored)} setpoint that the elements would never be locked out",
        )


def _heated_from_outside(system: HotWater, tank: str) -> bool:
    pumped = any(tank in source.heats for source in system.sources if isinstance(source.settings, HeatPump))
    circulated = system.transfer is not None and tank in (system.transfer.to, *system.transfer.from_)
    return pumped or circulated or tank not in system.stages[0]


def _heights(tank: Tank) -> tuple[list[float | None], float]:
    """Those of its own sources, as given, and the lowest that they are taken to be."""
    heights = [element.height for element in tank.elements] + [source.height for source in tank.watched]
    return heights, min((USUAL_ELEMENT_HEIGHT if height is None else height for height in heights), default=0.0)


def _below_the_heat(tank: Tank) -> Advice:
    heights, lowest = _heights(tank)
    for index, sensor in enumerate(tank.sensors):
        if sensor.height < lowest and tank.hygiene.enabled:
            where = (
                "is below the elements" if lowest in heights else "is probably below the elements (give their 'height')"
            )
            yield ("sensors", index, "height"), f"{where}, where heat does not reach, so it cannot prove hygiene"


def _sensors(tank: Tank, system_litres: float) -> Advice:
    if tank.volume < SMALL_SHARE * system_litres:
        return
    heights, lowest = _heights(tank)
    highest = max((height or lowest for height in heights), default=0.0)
    if highest > lowest and all(sensor.height > highest for sensor in tank.sensors):
        yield (
            ("sensors",),
            "all are above the upper element, which can keep them hot while the rest of the tank is cold",
        )
    elif len(tank.sensors) == 1:
        yield (
            ("sensors",),
            "one sensor cannot see how far the cold water has risen, so more is held in reserve and less is saved; "
            "three, near heights 0.2, 0.55 and 0.9, do best",
        )
    elif max(sensor.height for sensor in tank.sensors) < HIGH_SENSOR:
        yield ("sensors",), "none is near the top, so the last of the hot water is estimated, not measured"


def _heater_meter(tank: Tank) -> Advice:
    if tank.power is None and tank.elements:
        yield (
            ("power",),
            "has no meter, so the heater's kW is inferred: a welded relay or a dead element may go unnoticed, "
            "and savings are estimates",
        )
