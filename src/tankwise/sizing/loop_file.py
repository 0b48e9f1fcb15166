"""The keys of a `method: loop` file."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from tankwise.inputs.document import Place
from tankwise.inputs.section import AnyCase, Section
from tankwise.inputs.units import Duration, Power, Pressure, Share, Temperature, Volume, parse_quantity, quantity
from tankwise.sizing.fields import Area, Count, Density, Efficiency, Length, RunningFlow, SizingFile, WaterTemperature

Mistakes = Iterable[tuple[Place, str]]
Conductivity = Annotated[float, quantity("conductivity"), Field(gt=0)]
AirTemperature = Annotated[Temperature, Field(ge=-70, le=70)]
PartOfDay = Annotated[Duration, Field(gt=0, le=86400)]


def _parse_r_value(value: object, info: ValidationInfo) -> float:
    if short := re.fullmatch(r"R[- ]?([\d.]+)", str(value).strip(), re.IGNORECASE):
        # Australia and Canada write R-values alike, and mean things 5.7 times apart.
        if (info.context or {}).get("written_in") != "us":
            raise ValueError(f"'{value}' could be in either system; write {short[1]} RSI or {short[1]} h*ft2*F/Btu")
        value = f"{short[1]} h*ft2*F/Btu"
    return parse_quantity(value, "R-value")


RValue = Annotated[float, BeforeValidator(_parse_r_value), Field(gt=0)]


class Walls(Section):
    height: Length
    cavity: RValue
    studs: RValue
    stud_share: Share
    sheathing: Annotated[float, BeforeValidator(_parse_r_value), Field(ge=0)] = 0.0


class Windows(Section):
    share: Share
    r_value: RValue


class Doors(Section):
    area: Area
    r_value: RValue


class Envelope(Section):
    floor_area: Area = Field(gt=0)
    perimeter: Length | None = None
    inside: AirTemperature
    outside: AirTemperature
    outside_film: Annotated[float, quantity("film coefficient"), Field(gt=0)] | None = None
    wind: Annotated[float, quantity("speed"), Field(gt=0)] | None = None
    walls: Walls
    windows: Windows | None = None
    doors: Doors | None = None
    floor: RValue
    ceiling: RValue
    margin: Share = 0.15

    def mistakes(self) -> Mistakes:
        if self.outside >= self.inside:
            yield ("outside",), "must be colder than 'inside', or there is nothing to heat"
        if (self.outside_film is None) == (self.wind is None):
            yield (), "give either 'outside_film' or 'wind'"


class HotWater(Section):
    daily_volume: Volume
    mains: WaterTemperature
    delivery: WaterTemperature
    density: Density | None = None
    margin: Share = 0.1

    def mistakes(self) -> Mistakes:
        if self.delivery <= self.mains:
            yield ("delivery",), "must be hotter than 'mains'"


class Tube(Section):
    outside: Length
    wall: Length
    conductivity: Conductivity

    @property
    def bore(self) -> float:
        return self.outside - 2 * self.wall

    def mistakes(self) -> Mistakes:
        if self.bore <= 0:
            yield ("wall",), "is half of 'outside' or more, which leaves no bore"


class Branch(Section):
    """The pipe from the mains to a coil or an exchanger, and back."""

    length: Length  # each way
    bore: Length
    elbows: int = Field(0, ge=0, le=10_000)
    valves: int = Field(0, ge=0, le=10_000)


class Duct(Section):
    width: Length
    height: Length


class Coil(Section):
    tubes: Count
    tube: Tube
    leg: Length
    abreast: Count = 2
    duct: Duct
    air_flow: RunningFlow
    air: AirTemperature
    flow: RunningFlow
    mean_water: WaterTemperature
    branch: Branch | None = None

    @property
    def free_area(self) -> float:
        return self.duct.width * self.duct.height - self.abreast * self.tube.outside * self.leg

    def mistakes(self) -> Mistakes:
        if self.mean_water <= self.air:
            yield ("mean_water",), "must be hotter than 'air'"
        if self.free_area <= 0:
            yield ("duct",), "is blocked completely by the tubes"


class PotableExchanger(Section):
    """Counterflow, tube in tube."""

    tube: Tube
    shell_bore: Length
    potable_side: Annotated[Literal["tube", "shell"], AnyCase] = "tube"
    potable_flow: RunningFlow
    potable_in: WaterTemperature
    potable_out: WaterTemperature
    loop_flow: RunningFlow
    loop_in: WaterTemperature
    at_once: Count = 1
    branch: Branch | None = None

    def mistakes(self) -> Mistakes:
        if self.shell_bore <= self.tube.outside:
            yield ("shell_bore",), "must be wider than the tube inside it"
        if self.potable_out <= self.potable_in:
            yield ("potable_out",), "must be hotter than 'potable_in'"
        elif self.potable_out >= self.loop_in:
            yield ("potable_out",), "is not below 'loop_in': the temperatures cross, and no exchanger can do that"


class PumpHead(Section):
    branch: Pressure | None = None
    mains: Pressure
    plant: Pressure


class PumpRun(Section):
    power: Power
    time: PartOfDay | None = None  # None is the rest of the day


class LoopPump(Section):
    head: PumpHead
    runs: tuple[PumpRun, ...] = Field((), max_length=100)
    min_power: Power | None = None
    max_power: Power | None = None

    def mistakes(self) -> Mistakes:
        if sum(run.time is None for run in self.runs) > 1:
            yield ("runs",), "only one may leave out 'time', to mean the rest of the day"
        if sum(run.time or 0 for run in self.runs) > 86401:
            yield ("runs",), "add up to more than a day"


class Pipe(Section):
    length: Length
    outside: Length
    water: WaterTemperature
    air: AirTemperature
    insulation: Length
    conductivity: Conductivity
    fittings_factor: float = Field(2.0, ge=1, le=100)

    def mistakes(self) -> Mistakes:
        if self.water <= self.air:
            yield ("water",), "must be hotter than 'air'"


class SolarStorage(Section):
    volume: Volume
    charged: WaterTemperature
    spent: WaterTemperature
    density: Density | None = None

    def mistakes(self) -> Mistakes:
        if self.charged <= self.spent:
            yield ("charged",), "must be hotter than 'spent'"


class RecoveredHeat(Section):
    power: Power
    time: PartOfDay | None = None  # within the dark hours; None is all of them


class Elements(Section):
    dark_hours: PartOfDay
    efficiency: Efficiency = 0.95
    installed: Power | None = None


class Pressures(Section):
    loop: Pressure
    potable: Pressure


class LoopFile(SizingFile):
    envelope: Envelope | None = None
    hot_water: HotWater | None = None
    coil: Coil | None = None
    exchanger: PotableExchanger | None = None
    pump: LoopPump | None = None
    pipe: Pipe | None = None
    solar_storage: SolarStorage | None = None
    recovered_heat: RecoveredHeat | None = None
    elements: Elements | None = None
    pressures: Pressures | None = None

    def mistakes(self) -> Mistakes:
        if not any(isinstance(getattr(self, key), Section) for key in LoopFile.model_fields):
            yield (), "has nothing to size: give at least one part, such as 'envelope' or 'exchanger'"
        if self.elements and not (self.envelope or self.hot_water):
            yield ("elements",), "needs 'envelope' or 'hot_water', the loads that the elements carry"
        if self.recovered_heat and not self.elements:
            yield ("recovered_heat",), "needs 'elements', whose work it lessens"
        elif self.recovered_heat and self.elements and (self.recovered_heat.time or 0) > self.elements.dark_hours:
            yield ("recovered_heat", "time"), "is longer than 'elements.dark_hours'; count only the time within them"
        if self.pump and self.pump.head.branch is None and not (self.coil or self.exchanger):
            yield ("pump", "head", "branch"), "is missing, and there is no 'coil' or 'exchanger' to work it out from"
