"""The parts of the central loop that need correlations, from the `ht` and `fluids` packages."""

import math
from typing import NamedTuple

import fluids
import ht

from tankwise.inputs.document import Place
from tankwise.sizing.heat import log_mean
from tankwise.sizing.loop_file import Branch, Coil, PotableExchanger, Tube
from tankwise.sizing.properties import Fluid, air, water
from tankwise.sizing.worksheet import Figure, Measure, SizingError, Worksheet, digits

ROUGHNESS_M = 1.5e-6  # drawn tube
NOISY_WATER_SPEED = 2.44  # 8 ft/s


class Range(NamedTuple):
    """Reynolds numbers at which a correlation was fitted, and those past which its answer means nothing."""

    name: str
    fitted: tuple[float, float]
    tolerated: tuple[float, float]

    def check(self, reynolds: float, place: Place, sheet: Worksheet) -> None:
        low, high = map(digits, self.fitted)
        text = f"gives a Reynolds number of {digits(reynolds)}, {{}} the {low} to {high} of {self.name}"
        if not self.tolerated[0] <= reynolds <= self.tolerated[1]:
            raise SizingError(place, text.format("far outside") + "; check it, and the sizes that it flows through")
        if not self.fitted[0] <= reynolds <= self.fitted[1]:
            sheet.warnings.append(f"{'.'.join(map(str, place))} {text.format('outside')}, so the result is less sure.")


DITTUS_BOELTER = Range("Dittus-Boelter", (1e4, 1e6), (2300, 5e6))
WHITAKER = Range("Whitaker's cylinder correlation", (40, 1e5), (10, 3e5))
TUBE_FLOW = Range("the correlations for flow in a tube", (100, 1e6), (10, 5e6))
FLAT_PLATE = Range("the flat-plate correlation", (1e4, 1e8), (1e3, 3e8))


class Passage(NamedTuple):
    """Water on its way through a tube or an annulus."""

    fluid: Fluid
    lpm: float
    diameter: float  # hydraulic
    area: float

    @classmethod
    def between(cls, fluid: Fluid, lpm: float, bore: float, core: float = 0.0) -> "Passage":
        return cls(fluid, lpm, bore - core, math.pi / 4 * (bore**2 - core**2))

    @property
    def speed(self) -> float:
        return self.lpm / 60_000 / self.area

    @property
    def reynolds(self) -> float:
        return self.fluid.reynolds(self.speed, self.diameter)

    @property
    def friction(self) -> float:
        return float(fluids.friction_factor(self.reynolds, eD=ROUGHNESS_M / self.diameter))


def wind_film(speed: float, length: float, celsius: float, sheet: Worksheet) -> Figure:
    outside = air(celsius)
    reynolds = outside.reynolds(speed, length)
    FLAT_PLATE.check(reynolds, ("envelope", "wind"), sheet)
    nusselt = ht.Nu_external_horizontal_plate(reynolds, outside.prandtl)
    return _film(sheet, "outside_film", "Outside film", "flat plate", outside, reynolds, nusselt, length)


def size_coil(coil: Coil, sheet: Worksheet) -> None:
    sheet.section = "Air coil"
    show, tube, room, loop = sheet.figure, coil.tube, air(coil.air), water(coil.mean_water)
    working = f"{show(coil.air_flow, Measure.AIR_FLOW)} ÷ {show(coil.free_area, Measure.AREA)} left by the tubes"
    speed = sheet.add("coil.air_speed", "Air speed", coil.air_flow / 60_000 / coil.free_area, Measure.SPEED, working)
    reynolds = room.reynolds(speed, tube.outside)
    WHITAKER.check(reynolds, ("coil", "air_flow"), sheet)
    if speed > 100:
        raise SizingError(("coil", "air_flow"), f"gives {speed} between the tubes, where air no longer flows simply")
    nusselt = ht.Nu_cylinder_Whitaker(reynolds, room.prandtl, room.viscosity, air(coil.mean_water).viscosity)
    outer = _film(sheet, "coil.air_film", "Air film", "Whitaker", room, reynolds, nusselt, tube.outside)

    inside = Passage.between(loop, coil.flow / coil.tubes, tube.bore)
    TUBE_FLOW.check(inside.reynolds, ("coil", "flow"), sheet)
    flow = {"Re": inside.reynolds, "Pr": loop.prandtl, "Di": tube.bore, "x": 2 * coil.leg}
    method = ht.conv_internal.Nu_conv_internal_methods(**flow)[0]
    nusselt = ht.Nu_conv_internal(**flow, Method=method)
    inner = _film(sheet, "coil.water_film", "Water film", method, loop, inside.reynolds, nusselt, tube.bore)
    overall = _overall(sheet, "coil.u", tube, inner, outer)

    working = f"{coil.tubes} × 2 × {show(coil.leg, Measure.DIAMETER)} × π × {show(tube.outside, Measure.DIAMETER)}"
    area = sheet.add("coil.area", "Surface", coil.tubes * 2 * coil.leg * math.pi * tube.outside, Measure.AREA, working)
    rate = show(room.capacity_rate(coil.air_flow), Measure.CONDUCTANCE)
    share = 1 - math.exp(-overall * area / 1000 / rate)
    working = f"1 − exp(−{overall} × {area} ÷ {rate} of air)"
    effectiveness = sheet.add("coil.effectiveness", "Effectiveness", share, Measure.SHARE, working)
    difference = show(coil.mean_water - coil.air, Measure.RISE)
    working = f"{effectiveness} × {rate} × {difference}"
    heat = sheet.add("coil.heat", "Heat from one coil", effectiveness * rate * difference, Measure.HEAT_RATE, working)
    water_rate = show(loop.capacity_rate(coil.flow), Measure.CONDUCTANCE)
    drop = sheet.add("coil.water_drop", "Water cools by", heat / water_rate, Measure.RISE, f"{heat} ÷ {water_rate}")
    if drop / 2 >= difference:
        raise SizingError(
            ("coil", "flow"), "is too little to hold 'mean_water': the water would leave colder than the air"
        )
    # Each U-tube has an entrance, a return bend and an exit.
    fittings = fluids.entrance_sharp() + fluids.bend_rounded(tube.bore, 180, inside.friction, bend_diameters=3) + 1
    _pressure_drop(
        sheet,
        "coil",
        _drop(sheet, "coil.own_drop", "in the tubes", inside, 2 * coil.leg, fittings),
        coil.branch,
        loop,
        coil.flow,
    )


def size_exchanger(spec: PotableExchanger, sheet: Worksheet) -> None:
    sheet.section = "Potable exchanger"
    show, tube, potable = sheet.figure, spec.tube, water((spec.potable_in + spec.potable_out) / 2)
    rate = show(potable.capacity_rate(spec.potable_flow), Measure.CONDUCTANCE)
    rise = show(spec.potable_out - spec.potable_in, Measure.RISE)
    working = f"{rate} carried by {show(spec.potable_flow, Measure.FLOW)} × {rise}"
    heat = sheet.add("exchanger.heat", "Duty", rate * rise, Measure.HEAT_RATE, working)
    loop = water(spec.loop_in - heat / water(spec.loop_in).capacity_rate(spec.loop_flow) / 2)
    rate = show(loop.capacity_rate(spec.loop_flow), Measure.CONDUCTANCE)
    working = f"{show(spec.loop_in, Measure.TEMPERATURE)} − {heat} ÷ {rate}"
    out = sheet.add("exchanger.loop_out", "Loop water out", spec.loop_in - heat / rate, Measure.TEMPERATURE, working)
    if out <= spec.potable_in:
        cause = f"is too low: the loop would leave at {out}, below 'potable_in', and the temperatures cannot cross"
        raise SizingError(("exchanger", "loop_flow"), cause)
    hot_end, cold_end = show(spec.loop_in - spec.potable_out, Measure.RISE), show(out - spec.potable_in, Measure.RISE)
    working = f"of {hot_end} and {cold_end} at the two ends"
    mean = sheet.add("exchanger.lmtd", "Log mean difference", log_mean(hot_end, cold_end), Measure.RISE, working)
    ua = sheet.add("exchanger.ua", "UA", heat / mean, Measure.CONDUCTANCE, f"{heat} ÷ {mean}")

    in_tube = spec.potable_side == "tube"
    potable_c, loop_c = _film_temperatures(spec, out)
    potable_film = _side(sheet, spec, "potable", potable_c)
    loop_film = _side(sheet, spec, "loop", loop_c)
    inner, outer = (potable_film, loop_film) if in_tube else (loop_film, potable_film)
    overall = _overall(sheet, "exchanger.u", tube, inner, outer)
    working = f"{ua} ÷ ({overall} × π × {show(tube.outside, Measure.DIAMETER)})"
    length = sheet.add(
        "exchanger.length", "Length", ua * 1000 / (overall * math.pi * tube.outside), Measure.LENGTH, working
    )
    passage = _passage(spec, "loop", (spec.loop_in + out) / 2)
    own = _drop(sheet, "exchanger.own_drop", "on the loop side", passage, length, fluids.entrance_sharp() + 1)
    _pressure_drop(sheet, "exchanger", own, spec.branch, loop, spec.loop_flow)


def _passage(spec: PotableExchanger, side: str, celsius: float) -> Passage:
    sizes = (spec.tube.bore,) if side == _tube_side(spec) else (spec.shell_bore, spec.tube.outside)
    return Passage.between(water(celsius), spec.potable_flow if side == "potable" else spec.loop_flow, *sizes)


def _tube_side(spec: PotableExchanger) -> str:
    return "potable" if spec.potable_side == "tube" else "loop"


def _film_temperatures(spec: PotableExchanger, loop_out: float) -> tuple[float, float]:
    """Halfway from each stream's mean to the wall, which is taken to lie midway between the streams."""
    potable, loop = (spec.potable_in + spec.potable_out) / 2, (spec.loop_in + loop_out) / 2
    return potable + (loop - potable) / 4, loop - (loop - potable) / 4


def _side(sheet: Worksheet, spec: PotableExchanger, side: str, celsius: float) -> Figure:
    passage, place = _passage(spec, side, celsius), ("exchanger", f"{side}_flow")
    DITTUS_BOELTER.check(passage.reynolds, place, sheet)
    _check_speed(passage, place, sheet)
    # The film temperature already allows for which way the heat flows, so the exponent is 0.4 on both sides.
    nusselt = ht.turbulent_Dittus_Boelter(passage.reynolds, passage.fluid.prandtl)
    label = f"{side.capitalize()} film, in the {'tube' if side == _tube_side(spec) else 'shell'}"
    method = f"Dittus-Boelter, {sheet.figure(celsius, Measure.TEMPERATURE)} film,"
    key = f"exchanger.{side}_film"
    return _film(sheet, key, label, method, passage.fluid, passage.reynolds, nusselt, passage.diameter)


def _film(
    sheet: Worksheet, key: str, label: str, method: str, fluid: Fluid, reynolds: float, nusselt: float, length: float
) -> Figure:
    size = sheet.figure(length, Measure.DIAMETER if length < 1 else Measure.LENGTH)
    working = (
        f"Nu {digits(nusselt)} × {sheet.figure(fluid.conductivity, Measure.CONDUCTIVITY)} ÷ {size}; "
        f"{method} at Re {digits(reynolds)}, Pr {fluid.prandtl:.2f}"
    )
    return sheet.add(key, label, nusselt * fluid.conductivity / length, Measure.FILM, working)


def _overall(sheet: Worksheet, key: str, tube: Tube, inner: Figure, outer: Figure) -> Figure:
    ratio = tube.outside / tube.bore
    resistance = ht.R_cylinder(tube.bore, tube.outside, tube.conductivity, 1) * math.pi * tube.outside
    wall = sheet.figure(resistance, Measure.R_VALUE)
    working = f"1 ÷ ({digits(ratio)} ÷ {inner} + {wall} of wall + 1 ÷ {outer})"
    return sheet.add(key, "U, on the outer surface", 1 / (ratio / inner + wall + 1 / outer), Measure.FILM, working)


def _drop(sheet: Worksheet, key: str, where: str, passage: Passage, length: float, fittings: float) -> Figure:
    show, friction = sheet.figure, passage.friction
    kpa = fluids.dP_from_K(friction * length / passage.diameter + fittings, passage.fluid.density, passage.speed) / 1000
    working = (
        f"(f {digits(friction)} × {show(length, Measure.LENGTH)} ÷ {show(passage.diameter, Measure.DIAMETER)} "
        f"+ K {digits(fittings)}) × ρv²/2 at {show(passage.speed, Measure.SPEED)}"
    )
    return sheet.add(key, f"Pressure drop {where}", kpa, Measure.PRESSURE, working)


def _pressure_drop(sheet: Worksheet, part: str, own: Figure, branch: Branch | None, fluid: Fluid, lpm: float) -> None:
    drops = [own]
    if branch:
        passage = Passage.between(fluid, lpm, branch.bore)
        TUBE_FLOW.check(passage.reynolds, (part, "branch", "bore"), sheet)
        _check_speed(passage, (part, "branch", "bore"), sheet)
        elbow = fluids.bend_rounded(branch.bore, 90, passage.friction, bend_diameters=1.5)
        valve = fluids.K_ball_valve_Crane(branch.bore, branch.bore, 0)
        fittings = branch.elbows * elbow + branch.valves * valve
        drops.append(_drop(sheet, f"{part}.branch_drop", "in its branch", passage, 2 * branch.length, fittings))
    sheet.add(
        f"{part}.pressure_drop", "Pressure drop in all", sum(drops), Measure.PRESSURE, " + ".join(map(str, drops))
    )


def _check_speed(passage: Passage, place: Place, sheet: Worksheet) -> None:
    speed = sheet.figure(passage.speed, Measure.SPEED)
    if speed > 10 * NOISY_WATER_SPEED:
        raise SizingError(place, f"gives a water speed of {speed}, far beyond what any pipe can carry")
    if speed > NOISY_WATER_SPEED:
        sheet.warnings.append(
            f"{'.'.join(map(str, place))} gives a water speed of {speed}, which is noisy and erodes tube."
        )
