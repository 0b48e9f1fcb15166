"""Storage and recovery: does a trial heater meet a profile of demand, and what else would?"""

from dataclasses import dataclass

import numpy as np

from tankwise.inputs.units import FOOT_M, parse_quantity
from tankwise.sizing.codes import code_warnings
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K, recovery_lpm
from tankwise.sizing.profile import DAY_MINUTES, Profile
from tankwise.sizing.storage_file import SAME_TEMPERATURE_K, AuxiliaryTank, Bank, Heater, StorageFile
from tankwise.sizing.worksheet import Column, Figure, Measure, Table, Worksheet

TRADE_POINTS = 11
TRADE_COLUMNS = [
    Column("input", "Input", Measure.KW),
    Column("recovery", "Recovery", Measure.HOURLY_FLOW),
    Column("volume", "Tank", Measure.VOLUME),
    Column("lockout_volume", "Tank for the lockout", Measure.VOLUME),
    Column("demand_charge", "Demand charge a month", Measure.NUMBER),
    Column("note", "", Measure.NUMBER),
]
RISES = {"us": [f"{rise} degF" for rise in range(30, 141, 10)], "si": [f"{rise} K" for rise in range(15, 81, 5)]}


def altitude_factor(fuel: str, altitude_m: float) -> float:
    """From 2,000 ft up, gas loses 4% for each 1,000 ft above sea level."""
    feet = altitude_m / FOOT_M
    return 1 - 0.04 * feet / 1000 if fuel == "gas" and round(feet) >= 2000 else 1.0


def draw_efficiency(system: str, tank: Heater | AuxiliaryTank, hold_temperature: bool) -> float:
    if tank.draw_efficiency is not None:
        return tank.draw_efficiency
    stratifies = system == "one-temperature" and (isinstance(tank, AuxiliaryTank) or tank.fuel == "electric")
    return (0.8 if stratifies else 0.7) - (0.1 if hold_temperature else 0)


def heating_cost(litres: float, rise_k: float, price_per_kwh: float, efficiency: float) -> float:
    return litres * WATER_KWH_PER_LITRE_K * rise_k * price_per_kwh / efficiency


@dataclass(frozen=True)
class Stage:
    """One bank of heaters and the demand on it, in litres at its delivery temperature."""

    prefix: str  # of its steps' keys
    title: str
    bank: Bank
    inlet: float
    delivery: float
    draws: list[list[tuple[float, float]]]  # for each period, (L/min, °C)
    profile: Profile


def size_storage(spec: StorageFile, sheet: Worksheet) -> None:
    stages = [_stage(spec, spec, spec.mains, "", "Preheater" if spec.booster else "Heater")]
    if spec.booster:
        stages.append(_stage(spec, spec.booster, spec.setpoint, "booster.", "Booster"))
    for stage in stages:
        _StageSheet(spec, stage, sheet).write()
    if spec.fuels:
        _compare_fuels(spec, stages, sheet)
    sheet.warnings += code_warnings(spec, sheet)


def _stage(spec: StorageFile, bank: Bank, inlet: float, prefix: str, title: str) -> Stage:
    # A preheater warms the booster's water too, but only as far as its own setpoint.
    draws = [
        [
            (draw.lpm(period.duration), min(spec.temperature_of(draw), bank.setpoint))
            for draw in period.draws
            if draw.lpm(period.duration) > 0 and spec.temperature_of(draw) > inlet + SAME_TEMPERATURE_K
        ]
        for period in spec.periods
    ]
    delivery = min(celsius for period in draws for _, celsius in period)
    rates = [sum(lpm * (celsius - inlet) for lpm, celsius in period) / (delivery - inlet) for period in draws]
    profile = Profile([period.duration / 60 for period in spec.periods], rates)
    return Stage(prefix, title, bank, inlet, delivery, draws, profile)


class _StageSheet:
    def __init__(self, spec: StorageFile, stage: Stage, sheet: Worksheet) -> None:
        self._spec, self._stage, self._sheet = spec, stage, sheet
        self._profile, self._rise = stage.profile, stage.delivery - stage.inlet
        self._name = f"The {stage.title.lower()}"

    def write(self) -> None:
        heat, recovery = self._recovery()
        volume, usable = self._storage(heat, recovery)
        needed = self._periods(recovery)
        self._heading("check")
        # A heater with no tank has no usable share of its own, so the tank that it lacks is taken as unfired.
        unfired = draw_efficiency(
            self._spec.system, AuxiliaryTank.model_construct(volume=0), self._spec.hold_temperature
        )
        share = usable / volume if volume else unfired * self._sheet[self._stage.prefix + "multiplier"]
        self._check(recovery, volume, usable, needed, share)
        self._check_peak(recovery, usable)
        self._check_lockout(recovery, usable, share)
        self._tables(heat, recovery, share)

    def _heading(self, text: str) -> None:
        self._sheet.section = f"{self._stage.title}: {text}"

    def _add(self, key: str, label: str, value: float, measure: Measure, working: str = "") -> Figure:
        return self._sheet.add(self._stage.prefix + key, label, value, measure, working)

    def _recovery(self) -> tuple[Figure, Figure]:
        self._heading("recovery")
        show, stage = self._sheet.figure, self._stage
        delivery, inlet = show(stage.delivery, Measure.TEMPERATURE), show(stage.inlet, Measure.TEMPERATURE)
        rise = self._add("rise", "Rise", self._rise, Measure.RISE, f"{delivery} delivered − {inlet} entering")
        total, terms = 0.0, []
        for heater in stage.bank.heaters:
            thin_air = altitude_factor(heater.fuel, self._spec.altitude)
            efficiency = show(heater.efficiency or 1, Measure.SHARE)
            rating = show(heater.input, Measure.KW if heater.fuel == "electric" else Measure.HEAT_RATE)
            total += heater.count * rating * efficiency * thin_air
            derating = f" × {show(thin_air, Measure.SHARE)} for altitude" if thin_air < 1 else ""
            terms.append(f"{_times(heater.count)}{rating} {heater.fuel} × {efficiency}{derating}")
        heat = self._add("heat", "Heat into the water", total, Measure.HEAT_RATE, " + ".join(terms))
        working = f"{heat} ÷ ({show(WATER_KWH_PER_LITRE_K, Measure.VOLUME_HEAT)} × {rise})"
        return heat, self._add("recovery", "Recovery", recovery_lpm(heat, rise), Measure.HOURLY_FLOW, working)

    def _storage(self, heat: Figure, recovery: Figure) -> tuple[Figure, Figure]:
        self._heading("storage")
        show, spec, bank = self._sheet.figure, self._spec, self._stage.bank
        tanks: list[Heater | AuxiliaryTank] = [*bank.heaters, *bank.auxiliary]
        shares = [draw_efficiency(spec.system, tank, spec.hold_temperature) for tank in tanks]
        sizes = [f"{_times(tank.count)}{show(tank.volume, Measure.VOLUME)}" for tank in tanks]
        litres = [tank.count * tank.volume for tank in tanks]
        volume = self._add("volume", "Tank volume", sum(litres), Measure.VOLUME, " + ".join(sizes))
        stored = show(bank.setpoint - self._stage.inlet, Measure.RISE)
        working = f"{stored} stored rise ÷ {show(self._rise, Measure.RISE)} delivered rise"
        multiplier = self._add(
            "multiplier", "Multiplier for hotter storage", stored / self._rise, Measure.NUMBER, working
        )
        terms = " + ".join(f"{size} × {show(share, Measure.SHARE)}" for size, share in zip(sizes, shares, strict=True))
        drawable = float(np.dot(litres, shares)) * multiplier
        usable = self._add(
            "usable", "Usable storage", drawable, Measure.VOLUME, f"({terms} draw efficiency) × {multiplier}"
        )
        self._add(
            "first_hour", "Most in one hour", usable + recovery * 60, Measure.VOLUME, f"{usable} + {recovery} × 1 h"
        )
        working = f"{recovery} + {usable} ÷ 8 h"
        self._add("eight_hours", "Most over eight hours", recovery + usable / 480, Measure.HOURLY_FLOW, working)
        working = f"{usable} ÷ {recovery}"
        self._add("recovery_time", "Time to recover it", usable / recovery * 60, Measure.MINUTES, working)
        working = f"{volume} × {show(WATER_KWH_PER_LITRE_K, Measure.VOLUME_HEAT)} × {stored} ÷ {heat}"
        seconds = volume * WATER_KWH_PER_LITRE_K * stored / heat * 3600
        self._add("full_reheat", "Time to heat it all from cold", seconds, Measure.HOURS, working)
        return volume, usable

    def _periods(self, recovery: Figure) -> float:
        show, profile = self._sheet.figure, self._profile
        missing = profile.depletion(recovery)
        for index, (period, draws) in enumerate(zip(self._spec.periods, self._stage.draws, strict=True)):
            key, length = f"period{index + 1}.", self._sheet.duration(period.duration)
            self._heading(f"period {index + 1}, {length}")
            rate = show(profile.lpm[index], Measure.HOURLY_FLOW)
            if draws:
                working = " + ".join(self._equivalent(lpm * length / 60, celsius) for lpm, celsius in draws)
                label = f"Demand, as water at {show(self._stage.delivery, Measure.TEMPERATURE)}"
                self._add(key + "demand", label, rate * length / 60, Measure.VOLUME, working)
            before = show(missing[index - 1] if index or profile.keeps_up(recovery) else 0, Measure.VOLUME)
            if rate > recovery:
                working = f"({rate} − {recovery}) × {length}" + (f" + {before} still missing" if before else "")
                self._add(key + "from_storage", "Taken from storage", missing[index], Measure.VOLUME, working)
                continue
            if before and rate < recovery:
                seconds, working = before / (recovery - rate) * 60, f"{before} ÷ ({recovery} − {rate})"
                self._add(key + "reheat", "Time needed to reheat", seconds, Measure.MINUTES, working)
            working = f"{before} − ({recovery} − {rate}) × {length}, or none"
            left = self._add(key + "missing", "Still missing at its end", missing[index], Measure.VOLUME, working)
            if left > 1e-6 and profile.lpm[(index + 1) % len(missing)] > recovery:
                self._sheet.warnings.append(
                    f"{self._name} is still {left} short of full when period {index + 1} ends and demand returns."
                )
        return float(missing.max())

    def _equivalent(self, litres: float, celsius: float) -> str:
        show, factor = self._sheet.figure, (celsius - self._stage.inlet) / self._rise
        scaled = f" × {show(factor, Measure.NUMBER)}" if factor > 1.0001 else ""
        return f"{show(litres, Measure.VOLUME)} at {show(celsius, Measure.TEMPERATURE)}{scaled}"

    def _check(self, recovery: Figure, volume: Figure, usable: Figure, needed: float, share: float) -> None:
        sheet, profile = self._sheet, self._profile
        working = f"{sheet.figure(profile.litres, Measure.VOLUME)} ÷ {sheet.duration(profile.cycle_minutes * 60)}"
        least = self._add(
            "recovery_needed", "Least recovery that keeps up", profile.mean_lpm, Measure.HOURLY_FLOW, working
        )
        need = self._add(
            "from_storage", "Usable storage needed", needed, Measure.VOLUME, "the most that is ever missing"
        )
        working = f"{need} ÷ {sheet.figure(share, Measure.SHARE)} usable"
        tank = self._add("volume_needed", "Tank volume needed", need / share, Measure.VOLUME, working)
        sheet.judge(
            recovery, least, f"{self._name} recovers {recovery}, and needs {least} to keep up and reheat in time."
        )
        sheet.judge(usable, need, f"{self._name} has {volume} of tank, and needs {tank}.")
        if usable >= need and recovery >= least:
            sheet.conclusions.append(f"{self._name} has {usable} usable for the {need} needed, and recovers in time.")
        spell = sheet.duration(_longest_spell(profile) * 60)
        if spell > profile.cycle_minutes * 60:
            sheet.conclusions.append("Demand is continuous, so storage cannot stand in for recovery.")
        else:
            favours = "storage" if spell < 3 * 3600 else "recovery" if spell > 4 * 3600 else "neither"
            sheet.conclusions.append(
                f"{self._name} has heavy demand for {spell}: between storage and recovery, that favours {favours}."
            )

    def _check_peak(self, recovery: Figure, usable: Figure) -> None:
        sheet, heaters = self._sheet, self._stage.bank.heaters
        # The declared peak is the whole system's, so a booster behind a preheater sees only its periods.
        burst = None if self._stage.prefix else self._spec.peak
        declared = burst is not None and burst.flow > self._profile.highest_lpm
        lpm = burst.flow if burst and declared else self._profile.highest_lpm
        peak = self._add(
            "peak_flow", "Peak flow", lpm, Measure.FLOW, "as given" if declared else "of the busiest period"
        )
        if burst and declared:
            length = sheet.duration(burst.duration)
            working = f"({peak} − {sheet.figure(recovery, Measure.FLOW)}) × {length}"
            litres = max(0, peak - recovery) * length / 60
            need = self._add("peak_from_storage", "Taken from storage by the peak", litres, Measure.VOLUME, working)
            sheet.judge(usable, need, f"{self._name} has {usable} usable, and the peak of {peak} takes {need}.")
        if all(heater.max_flow for heater in heaters):
            rated = sum((heater.max_flow or 0) * heater.count for heater in heaters)
            most = self._add(
                "max_flow", "Most that the heaters may pass", rated, Measure.FLOW, "their ratings together"
            )
            sheet.judge(most, peak, f"{self._name} may pass {most}, and the peak is {peak}.")

    def _through_lockout(self, recovery: float) -> float | None:
        if (lockout := self._spec.lockout) is None:
            return None
        start = None if lockout.start is None else lockout.start / 60
        return self._profile.through_lockout(recovery, lockout.duration / 60, start)

    def _check_lockout(self, recovery: Figure, usable: Figure, share: float) -> None:
        if (lockout := self._spec.lockout) is None:
            return
        length = self._sheet.duration(lockout.duration)
        if (litres := self._through_lockout(recovery)) is None:
            self._sheet.conclusions.append(f"{self._name} recovers too slowly to make up a daily lockout of {length}.")
            return
        when = (
            "at the worst time" if lockout.start is None else f"{self._sheet.duration(lockout.start)} into the profile"
        )
        need = self._add(
            "lockout_from_storage", "Usable storage for the lockout", litres, Measure.VOLUME, f"{length}, {when}"
        )
        working = f"{need} ÷ {self._sheet.figure(share, Measure.SHARE)} usable"
        tank = self._add("lockout_volume", "Tank volume for the lockout", need / share, Measure.VOLUME, working)
        outcome = "rides through" if usable >= need else "would run out in"
        self._sheet.conclusions.append(f"{self._name} {outcome} a lockout of {length}, which takes {tank} of tank.")

    def _tables(self, heat: Figure, recovery: Figure, share: float) -> None:
        spec, stage, profile, sheet = self._spec, self._stage, self._profile, self._sheet
        rises = [parse_quantity(rise, "temperature difference") for rise in RISES[sheet.system]]
        columns = [Column("rise", "Rise", Measure.RISE), Column("recovery", "Recovery", Measure.HOURLY_FLOW)]
        by_rise = [[rise, recovery_lpm(heat, rise)] for rise in rises]
        sheet.tables[stage.prefix + "recovery"] = Table(f"{stage.title}: recovery at other rises", columns, by_rise)

        input_kw = sum(heater.count * heater.input for heater in stage.bank.heaters)
        electric_kw = sum(heater.count * heater.input for heater in stage.bank.heaters if heater.fuel == "electric")
        locked_share = spec.lockout.duration / 60 / max(DAY_MINUTES, profile.cycle_minutes) if spec.lockout else 0
        most = max(profile.highest_lpm, profile.mean_lpm / (1 - locked_share))
        others = {
            lpm for lpm in np.linspace(profile.mean_lpm, most, TRADE_POINTS).tolist() if abs(lpm / recovery - 1) > 1e-3
        }
        rows: list[list[float | str | None]] = []
        for lpm in sorted([recovery, *others]):
            scale, locked = lpm / recovery, self._through_lockout(lpm)
            volume = profile.depletion(lpm).max() / share if profile.keeps_up(lpm) else None
            charge = spec.demand_charge * electric_kw * scale if spec.demand_charge and electric_kw else None
            note = "trial" if lpm is recovery else ""
            rows.append([input_kw * scale, lpm, volume, None if locked is None else locked / share, charge, note])
        sheet.tables[stage.prefix + "trade"] = Table(
            f"{stage.title}: input against tank volume", TRADE_COLUMNS, rows, bar=2
        )


def _times(count: int) -> str:
    return f"{count} × " if count > 1 else ""


def _longest_spell(profile: Profile) -> float:
    """Minutes of the longest unbroken run of demand at or above the mean."""
    longest = run = 0.0
    for minutes, lpm in 2 * list(zip(profile.minutes, profile.lpm, strict=True)):
        run = run + minutes if lpm >= profile.mean_lpm * (1 - 1e-9) else 0
        longest = max(longest, run)
    return longest


def _compare_fuels(spec: StorageFile, stages: list[Stage], sheet: Worksheet) -> None:
    sheet.section = "Fuel cost, for one pass through the periods"
    loads = [(stage.profile.litres, stage.delivery - stage.inlet) for stage in stages]
    water = sheet.figure(WATER_KWH_PER_LITRE_K, Measure.VOLUME_HEAT)
    terms = (f"{sheet.figure(v, Measure.VOLUME)} × {water} × {sheet.figure(rise, Measure.RISE)}" for v, rise in loads)
    kwh = sum(litres * WATER_KWH_PER_LITRE_K * rise for litres, rise in loads)
    heat = sheet.add("heat_used", "Heat used", kwh, Measure.HEAT, " + ".join(terms))
    costs = []
    for number, fuel in enumerate(spec.fuels, start=1):
        cost = sum(heating_cost(litres, rise, fuel.price / fuel.per, fuel.efficiency) for litres, rise in loads)
        unit, efficiency = sheet.figure(fuel.per, Measure.HEAT), sheet.figure(fuel.efficiency, Measure.SHARE)
        working = f"{heat} × {fuel.price:g} ÷ ({unit} × {efficiency})"
        costs.append((sheet.add(f"fuel{number}.cost", fuel.name, cost, Measure.NUMBER, working), fuel.name))
    if len(costs) > 1:
        sheet.conclusions.append(f"The cheapest fuel, before demand charges, is {min(costs)[1]}.")
