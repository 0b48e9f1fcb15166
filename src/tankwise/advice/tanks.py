"""Risks in a tank's temperatures and instruments."""

from collections.abc import Iterator
from functools import partial

from tankwise.inputs.document import Place
from tankwise.inputs.units import show
from tankwise.site.schema import Site
from tankwise.site.tanks import Tank
from tankwise.sizing.heat import ROUNDING_K, SCALDING_C, USUAL_ELEMENT_HEIGHT

THERMOSTAT_SWING_K = 3.0
DISINFECTING_C = 55.0
HIGH_SENSOR = 0.75

Advice = Iterator[tuple[Place, str]]


def tank_advice(site: Site, tank: Tank) -> Advice:
    yield from _temperatures(site, tank)
    yield from _instruments(site, tank)


def _temperatures(site: Site, tank: Tank) -> Advice:
    degrees = partial(show, kind="temperature", system=site.units)
    hygiene, setpoint = tank.hygiene, degrees(tank.setpoint)
    # Nobody washes in a process bath or a closed heating loop, which is what turning hygiene off suggests.
    if hygiene.enabled and tank.delivery > SCALDING_C + ROUNDING_K:
        yield (
            ("delivery",),
            f"{degrees(tank.delivery)} can scald; "
            f"taps that people use need a mixing valve at {degrees(SCALDING_C)} or less",
        )
    if tank.setpoint - tank.delivery < THERMOSTAT_SWING_K:
        yield ("delivery",), f"is within a thermostat's swing of the {setpoint} setpoint, so there is little to shed"
    if not hygiene.enabled:
        yield ("hygiene",), "is off: right for a process tank or a closed loop, but not for water that people use"
        return
    target = degrees(hygiene.temperature)
    if tank.setpoint < hygiene.temperature - ROUNDING_K:
        yield (
            ("setpoint",),
            f"{setpoint} cannot meet hygiene, which needs {target}; "
            f"set the heater's thermostat to {degrees(hygiene.temperature + THERMOSTAT_SWING_K)} or more",
        )
    elif tank.setpoint < hygiene.temperature + THERMOSTAT_SWING_K - ROUNDING_K:
        yield (
            ("setpoint",),
            f"{setpoint} may not meet hygiene: a thermostat swings below its setpoint, "
            f"and every sensor must hold {target}",
        )
    if hygiene.temperature < DISINFECTING_C:
        yield ("hygiene", "temperature"), f"{target} is too cool to kill Legionella; {degrees(60)} is usual"
    if hygiene.floor is not None and hygiene.floor > tank.setpoint - THERMOSTAT_SWING_K:
        yield ("hygiene", "floor"), f"is so near the {setpoint} setpoint that the elements would never be locked out"


def _instruments(site: Site, tank: Tank) -> Advice:
    heights = [element.height for element in tank.elements]
    lowest = min(USUAL_ELEMENT_HEIGHT if height is None else height for height in heights)
    for index, sensor in enumerate(tank.sensors):
        if sensor.height < lowest and tank.hygiene.enabled:
            where = (
                "is below the elements" if lowest in heights else "is probably below the elements (give their 'height')"
            )
            yield ("sensors", index, "height"), f"{where}, where heat does not reach, so it cannot prove hygiene"
    highest = max(height or lowest for height in heights)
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
    if tank.flow is None:
        yield (
            ("flow",),
            "has no meter, so draws are inferred from temperatures: a heavy one is seen later, "
            "a leak looks like heat loss, scale shows only in quiet hours, and the reported saving may read low",
        )
    if tank.power is None:
        yield (
            ("power",),
            "has no meter, so the heater's kW is inferred: a welded relay or a dead element may go unnoticed, "
            "and savings are estimates",
        )
