"""Process heat-up and holding: the heater that warms a batch in time and then keeps it there."""

import math
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field, model_validator

from tankwise.inputs.document import Place
from tankwise.inputs.errors import suggest
from tankwise.inputs.section import Section
from tankwise.inputs.units import Power, Share, Temperature, Volume, quantity
from tankwise.sizing.fields import Area, Count, Density, SizingFile, Time
from tankwise.sizing.heat import heat_up_hours
from tankwise.sizing.materials import MATERIALS
from tankwise.sizing.worksheet import Figure, Measure, SizingError, Worksheet

SpecificHeat = Annotated[float, quantity("specific heat"), Field(gt=0)]
LatentHeat = Annotated[float, quantity("latent heat"), Field(ge=0)]
ROUNDING_K = 0.01  # so that 212 °F and 100 °C agree
_PHASE_KEYS = (
    ("melts_at", "heat_of_fusion", "specific_heat_liquid"),
    ("boils_at", "heat_of_vaporisation", "specific_heat_vapour"),
)


class Load(Section):
    """An amount of one material. Properties that are left out come from the table of materials."""

    material: str
    name: str | None = None
    mass: Annotated[float, quantity("mass"), Field(ge=0)] | None = None
    volume: Volume | None = None
    count: Count = 1
    start: Temperature | None = None
    density: Density | None = None
    specific_heat: SpecificHeat | None = None
    melts_at: Temperature | None = None
    heat_of_fusion: LatentHeat | None = None
    specific_heat_liquid: SpecificHeat | None = None
    boils_at: Temperature | None = None
    heat_of_vaporisation: LatentHeat | None = None
    specific_heat_vapour: SpecificHeat | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_from_table(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        given = {str(key).lower(): value for key, value in data.items() if value is not None}
        listed = MATERIALS.get(str(given.get("material")).strip().lower(), {})
        defaults = {key: value for key, value in listed.items() if key not in given}
        # Someone who gives water just one specific heat does not mean that of ice.
        if "specific_heat" in given and "specific_heat_liquid" in defaults:
            defaults["specific_heat_liquid"] = given["specific_heat"]
        return data | defaults

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if self.specific_heat is None:
            yield (
                ("material",),
                f"'{self.material}' is not in the table{suggest(self.material, MATERIALS)} (or give 'specific_heat')",
            )
        elif (self.mass is None) == (self.volume is None):
            yield (), "give either 'mass' or 'volume'"
        elif self.mass is None and self.density is None:
            yield ("density",), "is missing, and is needed to turn the volume into a mass"
        for keys in _PHASE_KEYS:
            if absent := [key for key in keys if getattr(self, key) is None]:
                yield from (((key,), f"is missing: {', '.join(keys)} go together") for key in absent if len(absent) < 3)
        if self.melts_at is not None and self.boils_at is not None and self.boils_at <= self.melts_at:
            yield ("boils_at",), "must be above 'melts_at'"


class Surface(Section):
    name: str | None = None
    area: Area
    loss: Annotated[float, quantity("heat flux"), Field(ge=0)]


class ProcessFile(SizingFile):
    start: Temperature
    target: Temperature
    time: Time
    margin: Share = 0.2
    materials: tuple[Load, ...] = Field(max_length=200)
    surfaces: tuple[Surface, ...] = Field((), max_length=200)
    added_each_hour: tuple[Load, ...] = Field((), max_length=200)
    heater: Power | None = Field(None, gt=0)

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if self.target <= self.start:
            yield ("target",), "must be hotter than 'start'"
        if not self.materials:
            yield ("materials",), "needs at least one material to heat"


def size_process(spec: ProcessFile, sheet: Worksheet) -> None:
    sheet.section = "Surface losses at the target temperature"
    losses = []
    for number, surface in enumerate(spec.surfaces, start=1):
        area, flux = sheet.figure(surface.area, Measure.AREA), sheet.figure(surface.loss, Measure.HEAT_FLUX)
        label = surface.name or f"Surface {number}"
        losses.append(sheet.add(f"surface{number}.loss", label, area * flux, Measure.KW, f"{area} × {flux}"))
    loss = sheet.add("surface_loss", "All surfaces", sum(losses), Measure.KW, _sum_text(losses))
    margin, time = sheet.figure(spec.margin, Measure.SHARE), sheet.figure(spec.time, Measure.HOURS)

    sheet.section = "Heat-up"
    batch = _absorbed(spec, "materials", "material", sheet)
    lost = sheet.add("heat_up_loss", "Lost meanwhile", loss / 2 * time / 3600, Measure.KWH, f"{loss} ÷ 2 × {time}")
    working = f"({batch} + {lost}) + {margin}"
    energy = sheet.add("heat_up_energy", "Heat-up energy", (batch + lost) * (1 + margin), Measure.KWH, working)
    heat_up = sheet.add("heat_up_power", "Heat-up power", energy * 3600 / time, Measure.KW, f"{energy} ÷ {time}")

    sheet.section = "Holding, for each hour"
    added = _absorbed(spec, "added_each_hour", "added", sheet)
    working = f"({added} ÷ 1 h + {loss}) + {margin}"
    holding = sheet.add("holding_power", "Holding power", (added + loss) * (1 + margin), Measure.KW, working)

    sheet.section = "Heater"
    needed = sheet.add("heater_needed", "Heater needed", max(heat_up, holding), Measure.KW, "the larger of the two")
    sheet.conclusions.append(f"{'Heat-up' if heat_up >= holding else 'Holding'} decides the size: {needed}.")
    if spec.heater is not None:
        trial, rise = sheet.figure(spec.heater, Measure.KW), spec.target - spec.start
        hours = heat_up_hours(batch / rise, spec.start, spec.target, trial, loss, margin=margin)
        if math.isfinite(hours):
            working = f"{batch} ÷ ({trial} ÷ {1 + margin:g} − {loss} ÷ 2)"
            sheet.add("heat_up_time", f"Heat-up time with {trial}", hours * 3600, Measure.HOURS, working)
        sheet.judge(trial, needed, f"The trial heater of {trial} is short of {needed}.")


def _absorbed(spec: ProcessFile, key: str, prefix: str, sheet: Worksheet) -> Figure:
    """Write the heat that each load under `key` takes up, and return their sum."""
    parts = []
    for index, load in enumerate(getattr(spec, key)):
        start = spec.start if load.start is None else load.start
        if start > spec.target:
            raise SizingError((key, index, "start"), "is above 'target', so this material would need cooling")
        name, step = load.name or load.material, f"{prefix}{index + 1}."
        if load.mass is None:
            volume, density = sheet.figure(load.volume, Measure.VOLUME), sheet.figure(load.density, Measure.DENSITY)
            each, working = volume * density, f"{volume} × {density}"
        else:
            each, working = load.mass, str(sheet.figure(load.mass, Measure.MASS))
        mass = sheet.figure(each * load.count, Measure.MASS)
        if load.mass is None or load.count > 1:
            sheet.add(
                step + "mass", f"{name}: mass", mass, Measure.MASS, f"{load.count:,} × {working}".removeprefix("1 × ")
            )
        for stage, per_kg, working in _stages(load, start, spec.target, sheet):
            label = f"{name}: {stage.replace('_', ' ')}"
            parts.append(sheet.add(step + stage, label, mass * per_kg, Measure.KWH, f"{mass} × {working}"))
            if stage == "boiling":
                sheet.warnings.append(f"The target is above the boiling point of {name}, so all of it is boiled away.")
    return sheet.add(f"{prefix}_heat", "Into the materials", sum(parts), Measure.KWH, _sum_text(parts))


def _stages(load: Load, start: float, target: float, sheet: Worksheet) -> Iterable[tuple[str, float, str]]:
    """(stage, kWh/kg, working) from start to target. A load melts at its melting point, but boils only past boiling."""

    def warming(stage: str, specific_heat: float | None, low: float, high: float) -> tuple[str, float, str]:
        heat = sheet.figure(specific_heat or 0, Measure.SPECIFIC_HEAT)
        ends = (sheet.figure(celsius, Measure.TEMPERATURE) for celsius in (high, low))
        return stage, heat * max(0, high - low), f"{heat} × ({' − '.join(map(str, ends))})"

    changes = (
        ("melting", load.melts_at, -ROUNDING_K, load.heat_of_fusion, load.specific_heat_liquid),
        ("boiling", load.boils_at, ROUNDING_K, load.heat_of_vaporisation, load.specific_heat_vapour),
    )
    stage, specific_heat = "warming", load.specific_heat
    for change, at, past, latent_heat, next_specific_heat in changes:
        if at is None or target < at + past:
            continue
        if start < at + ROUNDING_K:
            yield warming(stage, specific_heat, start, at)
            latent = sheet.figure(latent_heat or 0, Measure.LATENT_HEAT)
            yield change, latent, str(latent)
            stage, start = f"warming_after_{change}", at
        specific_heat = next_specific_heat
    yield warming(stage, specific_heat, start, target)


def _sum_text(parts: list[Figure]) -> str:
    return " + ".join(map(str, parts)) if len(parts) > 1 else ""
