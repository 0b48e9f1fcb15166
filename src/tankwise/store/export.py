"""History and journal as CSV, in the site's time zone."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tankwise.inputs.errors import InputError, suggest
from tankwise.inputs.units import conversion
from tankwise.site.schema import Site
from tankwise.store.records import Floats, Series
from tankwise.store.store import Store

DAY = 86400
MOST_ROWS = 10_000_000
_CELLS_AT_ONCE = 200_000

_UNITS = {  # of each kind of quantity: SI, then US
    "temperature": ("degC", "degF"),
    "volume": ("L", "gal"),
    "flow": ("L/min", "gal/min"),
    "pressure": ("kPa", "psi"),
    "power": ("kW", "kW"),
    "energy": ("kWh", "kWh"),
}
_SUFFIXES = {"c": "temperature", "litres": "volume", "lpm": "flow", "kpa": "pressure", "kw": "power"}


class Column(NamedTuple):
    name: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0

    def heading(self, statistic: str = "") -> str:
        return " ".join(part for part in (self.name, statistic, self.unit and f"({self.unit})") if part)


def column_of(site: Site, series: Series, units: str) -> Column:
    """A series' name loses its unit, since the column may be in another."""
    field, _, suffix = series.field.rpartition("_")
    kind = _SUFFIXES.get(suffix)
    if series.measurement == "point":
        device, _, point = series.name.rpartition(".")
        kinds = site.devices[device].kinds if device in site.devices else {}
        field, kind = "", kinds.get(point, "number").removesuffix(" setpoint")
    elif kind is None:
        field = series.field
    name = ".".join(part for part in (series.measurement, series.name, field) if part)
    if kind not in _UNITS:
        return Column(name)
    unit = _UNITS[kind][units == "us"]
    return Column(name, unit, *conversion(unit, kind))


def choose_series(store: Store, patterns: Sequence[str]) -> list[Series]:
    """Those that match, in the order asked for; all of them if nothing is asked. `*` stands for anything."""
    names = {series: column_of(store.site, series, "si").name for series in store.series()}
    chosen: list[Series] = []
    for pattern in patterns or ():
        wanted = pattern.strip().lower().replace("[", "[[]")
        found = [
            series
            for series, name in names.items()
            if any(fnmatchcase(each.lower(), wanted) for each in (name, series.name, ".".join(filter(None, series))))
        ]
        if not found:
            raise InputError(f"no series matches '{pattern}'{suggest(pattern, names.values())}", place="--series")
        chosen += found
    return list(dict.fromkeys(chosen or names))


def csv_lines(
    store: Store,
    series: Sequence[Series],
    start: float,
    end: float,
    step: float | None,
    units: str | None = None,
    extremes: bool = False,
) -> Iterator[str]:
    """The mean of each step, with its minimum and maximum if asked; with no step, the samples as they were taken."""
    if step is not None and not (step > 0 and (end - start) / step <= MOST_ROWS):
        raise InputError(f"that is more than {MOST_ROWS:,} rows; ask for a shorter range or a longer step")
    columns = [column_of(store.site, each, units or store.site.units) for each in series]
    statistics = ("", "min", "max") if extremes and step else ("",)
    scale, offset = (np.repeat([column[at] for column in columns], len(statistics)) for at in (2, 3))
    # Summaries hold seven digits; more would only show rounding.
    digits, clock = (".7g", "seconds") if step else (".12g", "milliseconds")
    yield _line(["time", *(column.heading(statistic) for column in columns for statistic in statistics)])
    tables = _steps(store, series, start, end, step, len(statistics)) if step else _samples(store, series, start, end)
    for times, values in tables:
        for time, row in zip(times.tolist(), (values - offset) / scale, strict=True):
            cells = ("" if math.isnan(value) else format(value, digits) for value in row.tolist())
            yield ",".join([_local(time, store.site.timezone, clock), *cells]) + "\r\n"


def journal_lines(store: Store, kind: str, start: float, end: float) -> Iterator[str]:
    entries = store.entries(kind, start, end)
    keys = list(dict.fromkeys(key for entry in entries for key in entry.data))
    yield _line(["time", "subject", *keys])
    for entry in entries:
        yield _line([_local(entry.time, store.site.timezone), entry.subject, *map(entry.data.get, keys)])


def _steps(
    store: Store, series: Sequence[Series], start: float, end: float, step: float, statistics: int
) -> Iterator[tuple[Floats, Floats]]:
    while start < end:
        if step % DAY:
            stop = min(end, start + step * max(1, _CELLS_AT_ONCE // max(1, len(series) * statistics)))
            history = store.history(series, start, stop, step)
        else:  # the calendar's days, two of which are not 24 hours long
            stop = min(end, (datetime.fromtimestamp(start, store.site.timezone) + timedelta(seconds=step)).timestamp())
            history = store.history(series, start, stop, stop - start)
        table = np.stack(history[1 : 1 + statistics], axis=1)
        yield history.times, table.reshape(len(series) * statistics, len(history.times)).T
        start = stop


def _samples(store: Store, series: Sequence[Series], start: float, end: float) -> Iterator[tuple[Floats, Floats]]:
    for block in store.samples(start, end):
        places = {each: column for column, each in enumerate(block.layout)}
        padded = np.column_stack([block.values, np.full(len(block.times), np.nan)])
        yield block.times, padded[:, [places.get(each, -1) for each in series]]


def _local(time: float, zone: ZoneInfo, clock: str = "seconds") -> str:
    return datetime.fromtimestamp(time, zone).isoformat(timespec=clock)


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(map(_cell, cells))
    return text.getvalue().encode(errors="replace").decode()


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return json.dumps(value) if isinstance(value, dict | list | bool) else value
    # A spreadsheet would run these as formulas. After an apostrophe they are text.
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value
