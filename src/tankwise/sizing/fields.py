"""The quantities that sizing files have in common."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tankwise.inputs.section import AnyCase, Section
from tankwise.inputs.units import Duration, Flow, Share, Temperature, quantity, split_quantity


def _liquid(celsius: float) -> float:
    if not -0.01 <= celsius <= 100.01:
        raise ValueError("is outside 32 to 212 °F (0 to 100 °C), where water is liquid; check its unit")
    return celsius


def _parse_money(value: object) -> object:
    if not isinstance(value, str):
        return value
    number, rest = split_quantity(value.strip(" $€£¥"))
    if rest:
        raise ValueError(f"'{value[:40]}' is not an amount of money; write just the number")
    return number


WaterTemperature = Annotated[Temperature, AfterValidator(_liquid)]
Efficiency = Annotated[Share, Field(gt=0)]
Time = Annotated[Duration, Field(gt=0)]
RunningFlow = Annotated[Flow, Field(gt=0)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Money = Annotated[float, BeforeValidator(_parse_money), Field(ge=0)]
Length = Annotated[float, quantity("length"), Field(gt=0)]
Area = Annotated[float, quantity("area"), Field(ge=0)]
Density = Annotated[float, quantity("density"), Field(gt=0)]


class SizingFile(Section):
    method: str
    name: str | None = Field(None, max_length=200)
    units: Annotated[Literal["us", "si"] | None, AnyCase] = None
