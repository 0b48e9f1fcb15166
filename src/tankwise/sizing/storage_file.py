"""The keys of a `method: storage` file."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from tankwise.inputs.document import Place
from tankwise.inputs.section import AnyCase, OneOrMany, Section
from tankwise.inputs.units import Duration, Energy, Flow, Power, Pressure, Volume, quantity
from tankwise.sizing.fields import Count, Efficiency, Money, RunningFlow, SizingFile, Time, WaterTemperature
from tankwise.tariff.typed import money

SAME_TEMPERATURE_K = 0.1  # so that 140 °F and 60 °C agree, whatever the rounding


class Heater(Section):
    fuel: Annotated[Literal["gas", "oil", "electric"], AnyCase]
    input: Power = Field(gt=0)
    efficiency: Efficiency | None = None
    volume: Volume
    count: Count = 1
    draw_efficiency: Efficiency | None = None
    max_flow: RunningFlow | None = None
    max_pressure: Pressure | None = None

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if self.efficiency is None and self.fuel != "electric":
            yield ("efficiency",), f"is missing: only electric heaters are taken as 100%, and this one is {self.fuel}"


class AuxiliaryTank(Section):
    volume: Volume = Field(gt=0)
    count: Count = 1
    draw_efficiency: Efficiency | None = None


class Bank(Section):
    """Manifolded heaters and unfired tanks, all at one setpoint."""

    setpoint: WaterTemperature
    heaters: Annotated[tuple[Heater, ...], OneOrMany] = Field(max_length=100)
    auxiliary: Annotated[tuple[AuxiliaryTank, ...], OneOrMany] = Field((), max_length=100)

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if not self.heaters:
            yield ("heaters",), "needs at least one heater to try"


class Draw(Section):
    flow: Flow | None = None
    volume: Volume | None = None
    temperature: WaterTemperature | None = None

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if (self.flow is None) == (self.volume is None):
            yield (), "give either 'flow' or 'volume'"

    def lpm(self, seconds: float) -> float:
        return self.flow if self.flow is not None else (self.volume or 0) * 60 / seconds


class Period(Section):
    duration: Time
    draws: Annotated[tuple[Draw, ...], OneOrMany] = Field((), max_length=50)


class Peak(Section):
    flow: RunningFlow
    duration: Time = 60.0


class Lockout(Section):
    duration: Time = Field(lt=86400)
    start: Duration | None = None


def _one_of_unit(value: object) -> object:
    return f"1 {value}" if isinstance(value, str) and re.match(r"[A-Za-z]", value) else value


class Fuel(Section):
    name: str
    price: Money
    per: Annotated[Energy, BeforeValidator(_one_of_unit)] = Field(gt=0)
    efficiency: Efficiency


class StorageFile(SizingFile, Bank):
    system: Annotated[Literal["one-temperature", "booster", "mixing-valve", "preheater-booster"], AnyCase] = (
        "one-temperature"
    )
    mains: WaterTemperature
    booster: Bank | None = None
    periods: tuple[Period, ...] = Field(max_length=300)
    peak: Peak | None = None
    hold_temperature: bool = False
    altitude: Annotated[float, quantity("length")] = Field(0.0, ge=-500, le=6000)
    hardness: Annotated[float, quantity("hardness"), Field(ge=0)] | None = None
    supply_pressure: Pressure | None = None
    fixtures: WaterTemperature | None = None
    lockout: Lockout | None = None
    demand_charge: Annotated[float, money("kW"), Field(ge=0)] | None = None
    fuels: tuple[Fuel, ...] = Field((), max_length=50)

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        yield from super().mistakes()
        if self.setpoint <= self.mains + SAME_TEMPERATURE_K:
            yield ("setpoint",), "must be hotter than 'mains', the water that enters the heater"
            return
        if (self.system == "preheater-booster") != (self.booster is not None):
            needed = "is missing: a preheater-booster system needs the booster's setpoint and heaters"
            yield ("booster",), "belongs only with 'system: preheater-booster'" if self.booster else needed
            return
        if self.booster and self.booster.setpoint <= self.setpoint + SAME_TEMPERATURE_K:
            yield ("booster", "setpoint"), "must be hotter than the preheater's 'setpoint'"
            return
        yield from self._draw_mistakes()

    def _draw_mistakes(self) -> Iterable[tuple[Place, str]]:
        hottest = (self.booster or self).setpoint
        used = []
        for index, period in enumerate(self.periods):
            for position, draw in enumerate(period.draws):
                place = ("periods", index, "draws", position, "temperature")
                temperature = self.temperature_of(draw)
                if temperature <= self.mains + SAME_TEMPERATURE_K:
                    yield place, "is no hotter than 'mains', so there is nothing to heat"
                elif temperature > hottest + SAME_TEMPERATURE_K:
                    yield place, "is above the setpoint, so it could never be delivered"
                if draw.lpm(period.duration) > 0:
                    used.append(temperature)
        if not used:
            yield ("periods",), "needs at least one period that draws water"
        elif self.system in ("one-temperature", "booster") and max(used) - min(used) > SAME_TEMPERATURE_K:
            yield (
                ("system",),
                "delivers one temperature, but the draws have several; use mixing-valve or preheater-booster",
            )
        elif self.booster and max(used) <= self.setpoint + SAME_TEMPERATURE_K:
            yield ("booster",), "has nothing to do: no draw is hotter than the preheater's setpoint"

    def temperature_of(self, draw: Draw) -> float:
        return self.setpoint if draw.temperature is None else draw.temperature
