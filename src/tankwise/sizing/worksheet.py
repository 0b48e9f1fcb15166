"""A calculation written out step by step, in US or SI units, as text or as JSON."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import compress
from typing import Any, Literal, Self

from tankwise.inputs.document import Place
from tankwise.inputs.units import express

Verdict = Literal["adequate", "marginal", "inadequate", "oversized", "undersized"]
PAGE_WIDTH, BAR_WIDTH = 110, 24


class SizingError(ValueError):
    """Input that turns out to be impossible only once the calculation is under way."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(cause)
        self.place = place


class Measure(Enum):
    """What a figure measures: its kind of quantity, and its unit in the US and SI systems."""

    NUMBER = (None, "", "")
    SHARE = (None, "%", "%")
    TEMPERATURE = ("temperature", "°F", "°C")
    RISE = ("temperature difference", "°F", "K")
    VOLUME = ("volume", "gal", "L")
    HOURLY_FLOW = ("flow", "gal/h", "L/h")
    FLOW = ("flow", "gal/min", "L/min")
    AIR_FLOW = ("flow", "ft³/min", "L/s")
    KW = ("power", "kW", "kW")
    WATTS = ("power", "W", "W")
    HEAT_RATE = ("power", "Btu/h", "kW")
    KWH = ("energy", "kWh", "kWh")
    HEAT = ("energy", "Btu", "kWh")
    HOURS = ("duration", "h", "h")
    MINUTES = ("duration", "min", "min")
    SECONDS = ("duration", "s", "s")
    PRESSURE = ("pressure", "psi", "kPa")
    LENGTH = ("length", "ft", "m")
    DIAMETER = ("length", "in", "mm")
    AREA = ("area", "ft²", "m²")
    SPEED = ("speed", "ft/s", "m/s")
    MASS = ("mass", "lb", "kg")
    DENSITY = ("density", "lb/gal", "kg/L")
    SPECIFIC_HEAT = ("specific heat", "Btu/lb·°F", "kJ/kg·K")
    VOLUME_HEAT = ("volumetric heat", "Btu/gal·°F", "kJ/L·K")
    LATENT_HEAT = ("latent heat", "Btu/lb", "kJ/kg")
    HEAT_FLUX = ("heat flux", "W/ft²", "W/m²")
    CONDUCTANCE = ("conductance", "Btu/h·°F", "W/K")
    CONDUCTIVITY = ("conductivity", "Btu/h·ft·°F", "W/m·K")
    FILM = ("film coefficient", "Btu/h·ft²·°F", "W/m²·K")
    R_VALUE = ("R-value", "h·ft²·°F/Btu", "m²·K/W")
    HARDNESS = ("hardness", "grain/gal", "ppm")

    def unit(self, system: str) -> str:
        return str(self.value[1 if system == "us" else 2])

    def convert(self, value: float, system: str) -> float:
        kind = self.value[0]
        if kind is None:
            return float(value) * (100 if self is Measure.SHARE else 1)
        return express(float(value), self.unit(system), kind)


def digits(number: float) -> str:
    """Four significant figures, or the whole number, without an exponent."""
    if abs(number) < 1e-9:
        return "0"
    decimals = max(0, 3 - math.floor(math.log10(abs(number))))
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


class Figure(float):
    """A value in inside units that prints itself in the worksheet's, so that workings can be f-strings."""

    number: float
    unit: str

    def __new__(cls, value: float, measure: Measure, system: str) -> Self:
        if not math.isfinite(value):
            raise OverflowError
        figure = super().__new__(cls, value)
        figure.number, figure.unit = measure.convert(value, system), measure.unit(system)
        return figure

    def __str__(self) -> str:
        return digits(self.number) + (self.unit if self.unit in ("", "%") else f" {self.unit}")


@dataclass(frozen=True)
class Step:
    section: str
    label: str
    figure: Figure
    working: str


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    measure: Measure


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[float | str | None]]  # inside units; None where there is no answer
    bar: int | None = None  # the column that is also drawn


@dataclass
class Worksheet:
    method: str
    name: str
    system: str
    steps: dict[str, Step] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    conclusions: list[str] = field(default_factory=list)
    verdict: Verdict | None = None
    section: str = ""

    def __getitem__(self, key: str) -> Figure:
        return self.steps[key].figure

    def figure(self, value: float, measure: Measure) -> Figure:
        return Figure(value, measure, self.system)

    def duration(self, seconds: float) -> Figure:
        unit = Measure.SECONDS if seconds < 120 else Measure.MINUTES if seconds < 3600 else Measure.HOURS
        return self.figure(seconds, unit)

    def add(self, key: str, label: str, value: float, measure: Measure, working: str = "") -> Figure:
        """Write one step under the current section, and hand its figure on to later steps."""
        figure = self.figure(value, measure)
        self.steps[key] = Step(self.section, label, figure, working)
        return figure

    def judge(self, have: float, need: float, shortfall: str) -> None:
        """Lower the verdict if `have` is short of `need`. Within 1%, the methods' own precision, is marginal."""
        self.verdict = self.verdict or "adequate"
        if have >= need * (1 - 1e-9):
            return
        marginal = have >= need * 0.99
        self.conclusions.append(shortfall + (" That is within 1%." if marginal else ""))
        if self.verdict != "inadequate":
            self.verdict = "marginal" if marginal else "inadequate"

    def to_json(self) -> dict[str, Any]:
        steps = {
            key: {
                "section": step.section,
                "label": step.label,
                "value": _tidy(step.figure.number),
                "unit": step.figure.unit,
                "working": step.working,
            }
            for key, step in self.steps.items()
        }
        tables = {
            key: {
                "title": table.title,
                "units": {column.key: column.measure.unit(self.system) for column in table.columns},
                "rows": [
                    dict(zip((column.key for column in table.columns), row, strict=True)) for row in self.cells(table)
                ],
            }
            for key, table in self.tables.items()
        }
        head = {"version": 1, "method": self.method, "name": self.name, "units": self.system, "verdict": self.verdict}
        return head | {"conclusions": self.conclusions, "warnings": self.warnings, "steps": steps, "tables": tables}

    def cells(self, table: Table) -> list[list[float | str | None]]:
        """The table's rows in the worksheet's units."""
        return [
            [
                cell if cell is None or isinstance(cell, str) else _tidy(self.figure(cell, column.measure).number)
                for column, cell in zip(table.columns, row, strict=True)
            ]
            for row in table.rows
        ]

    def to_text(self) -> str:
        lines = [f"{self.name} ({self.method} method, {self.system.upper()} units)"]
        width = min(max((len(step.label) for step in self.steps.values()), default=0), 40)
        section = None
        for step in self.steps.values():
            if step.section != section:
                section = step.section
                lines += ["", section]
            answer = f"  {step.label:<{width}} {digits(step.figure.number):>9} {step.figure.unit:<12}"
            lines.append(f"{answer} {step.working}".rstrip())
        for table in self.tables.values():
            lines += ["", table.title, *self._table_lines(table)]
        heading = f"Verdict: {self.verdict}" if self.verdict else "Result"
        for title, notes in (("Warnings", self.warnings), (heading, self.conclusions)):
            if notes:
                lines += ["", title]
                lines += [
                    textwrap.fill(note, PAGE_WIDTH, initial_indent="  - ", subsequent_indent="    ") for note in notes
                ]
        return "\n".join(lines)

    def _table_lines(self, table: Table) -> list[str]:
        cells = self.cells(table)
        grid = [
            [column.label for column in table.columns],
            [column.measure.unit(self.system) for column in table.columns],
        ]
        grid += [
            ["-" if cell is None else cell if isinstance(cell, str) else digits(cell) for cell in row] for row in cells
        ]
        filled = [any(cell is not None for cell in column) for column in zip(*cells, strict=True)]
        grid = [list(compress(row, filled)) for row in grid]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = ["".join(f"  {text:>{width}}" for text, width in zip(row, widths, strict=True)) for row in grid]
        if table.bar is not None:
            sizes = [size if isinstance(size := row[table.bar], float) else 0.0 for row in cells]
            lines[0] += f"  {table.columns[table.bar].label}, to scale"
            for index, size in enumerate(sizes, start=2):
                lines[index] += "  " + "#" * round(BAR_WIDTH * size / (max(sizes) or 1))
        return [line.rstrip() for line in lines if line.strip()]


def _tidy(number: float) -> float:
    return float(f"{round(number, 9):.8g}")
