"""A central hot-water loop: its loads, coils and exchangers, pump, pipe loss, solar storage and backup elements."""

import math
from importlib.util import find_spec

from tankwise.inputs.units import BTU_KWH, POUND_KG
from tankwise.sizing.loop_file import Elements, Envelope, HotWater, LoopFile, LoopPump, Pipe, SolarStorage
from tankwise.sizing.properties import water
from tankwise.sizing.worksheet import Figure, Measure, SizingError, Worksheet

WATER_KWH_PER_KG_K = BTU_KWH * 1.8 / POUND_KG
DAY = 86400


def size_loop(spec: LoopFile, sheet: Worksheet) -> None:
    if spec.envelope:
        _envelope(spec.envelope, sheet)
    if spec.hot_water:
        _hot_water(spec.hot_water, sheet)
    if spec.coil or spec.exchanger:
        _need_correlations("coil" if spec.coil else "exchanger")
        from tankwise.sizing.transfer import size_coil, size_exchanger

        if spec.coil:
            size_coil(spec.coil, sheet)
        if spec.exchanger:
            size_exchanger(spec.exchanger, sheet)
        _loop_flow(spec, sheet)
    if spec.pump:
        _pump(spec.pump, sheet)
    if spec.pipe:
        _pipe_loss(spec.pipe, sheet)
    if spec.solar_storage:
        _solar_storage(spec.solar_storage, sheet)
    if spec.elements:
        _elements(spec, spec.elements, sheet)
    if spec.pressures:
        sheet.section = "Pressures"
        loop, potable = (sheet.figure(kpa, Measure.PRESSURE) for kpa in (spec.pressures.loop, spec.pressures.potable))
        head = sheet.steps["pump.head"].figure if spec.pump else sheet.figure(0, Measure.PRESSURE)
        working = f"{potable} − ({loop} + {head} of pump head)"
        if sheet.add("pressure_margin", "Potable above loop", potable - loop - head, Measure.PRESSURE, working) <= 0:
            sheet.warnings.append("The loop's pressure reaches that of the drinking water: a leak would foul it.")


def _need_correlations(*place: str) -> None:
    if not (find_spec("ht") and find_spec("fluids")):
        raise SizingError(place, "needs the ht and fluids packages: pip install 'tankwise[sizing]'")


def _envelope(spec: Envelope, sheet: Worksheet) -> None:
    sheet.section = "Envelope"
    show, walls = sheet.figure, spec.walls
    around = show(spec.perimeter or 4 * math.sqrt(spec.floor_area), Measure.LENGTH)
    working = f"{around} round × {show(walls.height, Measure.LENGTH)}"
    area = sheet.add("wall_area", "Wall area", around * walls.height, Measure.AREA, working)

    def r(value: float) -> str:
        return f"R{show(value, Measure.R_VALUE).number:.4g}"

    studs = show(walls.stud_share, Measure.SHARE)
    framed = 1 / ((1 - studs) / walls.cavity + studs / walls.studs) + walls.sheathing
    cavity = f"{show(1 - studs, Measure.SHARE)} ÷ {r(walls.cavity)}"
    working = f"1 ÷ ({cavity} + {studs} ÷ {r(walls.studs)}) + {r(walls.sheathing)}"
    sheet.add("framed_r", "R-value of the framed wall", framed, Measure.R_VALUE, working)
    paths = [(area * spec.windows.share, spec.windows.r_value)] if spec.windows else []
    paths += [(spec.doors.area, spec.doors.r_value)] if spec.doors else []
    if (solid := area - sum(part for part, _ in paths)) < 0:
        raise SizingError(("envelope", "doors", "area"), f"with the windows is more than the {area} of wall")
    paths.insert(0, (solid, framed))
    working = f"{area} ÷ ({' + '.join(f'{show(part, Measure.AREA)} ÷ {r(value)}' for part, value in paths)})"
    wall = sheet.add("wall_r", "R-value with openings", area / sum(a / b for a, b in paths), Measure.R_VALUE, working)

    if spec.outside_film is not None:
        film = sheet.add("outside_film", "Outside film", spec.outside_film, Measure.FILM, "as given")
    else:
        _need_correlations("envelope", "wind")
        from tankwise.sizing.transfer import wind_film

        film = wind_film(spec.wind or 0, around / 4, spec.outside, sheet)
    difference, floor = show(spec.inside - spec.outside, Measure.RISE), show(spec.floor_area, Measure.AREA)
    kw, working = area * difference / (wall + 1 / film) / 1000, f"{area} × {difference} ÷ ({r(wall)} + 1 ÷ {film})"
    sides = sheet.add("wall_loss", "Through the walls", kw, Measure.HEAT_RATE, working)
    kw = floor * difference * (1 / spec.floor + 1 / spec.ceiling) / 1000
    working = f"{floor} × {difference} × (1 ÷ {r(spec.floor)} + 1 ÷ {r(spec.ceiling)})"
    ends = sheet.add("floor_ceiling_loss", "Through floor and ceiling", kw, Measure.HEAT_RATE, working)
    total = sheet.add("envelope_loss", "Envelope loss", sides + ends, Measure.HEAT_RATE, f"{sides} + {ends}")
    _with_margin(sheet, "envelope_design", total, spec.margin, Measure.HEAT_RATE)


def _with_margin(sheet: Worksheet, key: str, value: Figure, margin: float, measure: Measure) -> None:
    sheet.add(key, "With its margin", value * (1 + margin), measure, f"{value} + {sheet.figure(margin, Measure.SHARE)}")


def _warming(
    sheet: Worksheet, key: str, label: str, litres: float, density: float | None, low: float, high: float
) -> Figure:
    volume, rise = sheet.figure(litres, Measure.VOLUME), sheet.figure(high - low, Measure.RISE)
    weight = sheet.figure(density or water((low + high) / 2).density / 1000, Measure.DENSITY)
    heat = sheet.figure(WATER_KWH_PER_KG_K, Measure.SPECIFIC_HEAT)
    return sheet.add(key, label, volume * weight * heat * rise, Measure.HEAT, f"{volume} × {weight} × {heat} × {rise}")


def _hot_water(spec: HotWater, sheet: Worksheet) -> None:
    sheet.section = "Hot water"
    heat = _warming(sheet, "hot_water_heat", "Heat a day", spec.daily_volume, spec.density, spec.mains, spec.delivery)
    _with_margin(sheet, "hot_water_design", heat, spec.margin, Measure.HEAT)


def _solar_storage(spec: SolarStorage, sheet: Worksheet) -> None:
    sheet.section = "Solar storage"
    _warming(sheet, "solar_storage", "Heat stored", spec.volume, spec.density, spec.spent, spec.charged)


def _loop_flow(spec: LoopFile, sheet: Worksheet) -> None:
    sheet.section = "Loop flow"
    usual = sheet.figure(0, Measure.FLOW)
    if spec.coil:
        coils = 1.0
        if spec.envelope:
            load, each = sheet["envelope_design"], sheet["coil.heat"]
            coils = sheet.add("coils", "Coils", math.ceil(load / each), Measure.NUMBER, f"{load} ÷ {each}, rounded up")
        working = f"{coils:g} × {sheet.figure(spec.coil.flow, Measure.FLOW)}"
        usual = sheet.add("usual_flow", "Usual flow", coils * spec.coil.flow, Measure.FLOW, working)
    peak, working = float(usual), str(usual)
    if spec.exchanger:
        peak += spec.exchanger.at_once * spec.exchanger.loop_flow
        working += f" + {spec.exchanger.at_once} × {sheet.figure(spec.exchanger.loop_flow, Measure.FLOW)}"
    sheet.add("peak_flow", "Peak flow", peak, Measure.FLOW, working)


def _pump(spec: LoopPump, sheet: Worksheet) -> None:
    sheet.section = "Pump"
    show = sheet.figure
    worked_out = max((sheet[key] for key in sheet.steps if key.endswith(".pressure_drop")), default=0.0)
    branch = worked_out if spec.head.branch is None else spec.head.branch
    if worked_out > branch * 1.2:
        sheet.warnings.append(
            f"pump.head.branch is {show(branch, Measure.PRESSURE)}, but a branch above needs {worked_out}."
        )
    parts = {"worst branch": branch, "mains": spec.head.mains, "plant": spec.head.plant}
    working = " + ".join(f"{show(kpa, Measure.PRESSURE)} {name}" for name, kpa in parts.items())
    head = sheet.add("pump.head", "Head", sum(parts.values()), Measure.PRESSURE, working)
    if "peak_flow" in sheet.steps:
        flow = sheet["peak_flow"]
        useful = sheet.add(
            "pump.hydraulic_power", "Into the water at peak", flow / 60_000 * head, Measure.WATTS, f"{flow} × {head}"
        )
        sheet.conclusions.append(f"The pump's duty is {flow} at {head}.")
        if spec.max_power is not None and useful > spec.max_power:
            sheet.warnings.append(f"The duty takes {useful} in the water, more than the pump's 'max_power' draws.")
    if not spec.runs:
        return
    rest = max(0, DAY - sum(run.time or 0 for run in spec.runs))
    runs = [(show(run.power, Measure.WATTS), sheet.duration(run.time or rest)) for run in spec.runs]
    working = " + ".join(f"{power} × {time}" for power, time in runs)
    sheet.add("pump.energy", "Energy a day", sum(power * time for power, time in runs) / 3600, Measure.KWH, working)
    for power, _ in runs:
        if not (spec.min_power or 0) * 0.999 <= power <= (spec.max_power or math.inf) * 1.001:
            sheet.warnings.append(f"A run at {power} is outside the pump's range of power.")


def _pipe_loss(spec: Pipe, sheet: Worksheet) -> None:
    sheet.section = "Pipe loss"
    show = sheet.figure
    inner, outer = show(spec.outside, Measure.DIAMETER), show(spec.outside + 2 * spec.insulation, Measure.DIAMETER)
    conductivity, length = show(spec.conductivity, Measure.CONDUCTIVITY), show(spec.length, Measure.LENGTH)
    difference = show(spec.water - spec.air, Measure.RISE)
    kw = 2 * math.pi * conductivity * length * difference / math.log(outer / inner) / 1000
    working = f"2π × {conductivity} × {length} × {difference} ÷ ln({outer} ÷ {inner})"
    bare = sheet.add("pipe_loss", "Through the insulation", kw, Measure.HEAT_RATE, working)
    working = f"{bare} × {spec.fittings_factor:g}"
    sheet.add("pipe_loss_with_fittings", "With fittings", bare * spec.fittings_factor, Measure.HEAT_RATE, working)


def _elements(spec: LoopFile, elements: Elements, sheet: Worksheet) -> None:
    dark = sheet.figure(elements.dark_hours, Measure.HOURS)
    sheet.section = f"Backup elements, over {dark} of dark"
    loads, credits = [], []
    if spec.envelope:
        rate = sheet["envelope_design"]
        loads.append(sheet.add("dark.envelope", "Envelope", rate * dark / 3600, Measure.HEAT, f"{rate} × {dark}"))
    if spec.hot_water:
        heat = sheet["hot_water_design"]
        loads.append(
            sheet.add("dark.hot_water", "Hot water", heat * dark / DAY, Measure.HEAT, f"{heat} × {dark} ÷ 24 h")
        )
    if spec.solar_storage:
        credits.append(sheet["solar_storage"])
    if spec.recovered_heat:
        rate, time = (
            sheet.figure(spec.recovered_heat.power, Measure.HEAT_RATE),
            sheet.duration(spec.recovered_heat.time or dark),
        )
        credits.append(
            sheet.add("dark.recovered", "Recovered heat", rate * time / 3600, Measure.HEAT, f"{rate} × {time}")
        )
    efficiency = sheet.figure(elements.efficiency, Measure.SHARE)

    def cover(suffix: str, label: str) -> Figure:
        terms = " − ".join([" + ".join(map(str, loads)), *map(str, credits)])
        kwh = max(0, sum(loads) - sum(credits)) / efficiency
        energy = sheet.add(
            f"element_energy{suffix}", f"Energy a day{label}", kwh, Measure.KWH, f"({terms}) ÷ {efficiency}"
        )
        power = sheet.add(
            f"element_power{suffix}", f"Power{label}", energy * 3600 / dark, Measure.KW, f"{energy} ÷ {dark}"
        )
        sheet.conclusions.append(f"The elements need {power} and use {energy} a day{label}.")
        return power

    power = cover("", ", before pipe loss")
    if spec.pipe:
        rate = sheet["pipe_loss_with_fittings"]
        loads.append(sheet.add("dark.pipe_loss", "Pipe loss", rate * dark / 3600, Measure.HEAT, f"{rate} × {dark}"))
        power = cover("_with_pipe_loss", ", with pipe loss")
    if elements.installed is not None:
        installed = sheet.figure(elements.installed, Measure.KW)
        sheet.judge(installed, power, f"The {installed} installed is short of {power}.")
