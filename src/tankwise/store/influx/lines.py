"""Line protocol. Every number is a float, so a field's type never varies."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

from tankwise.store.records import Block, Entry, Layout

LONGEST_TEXT = 2000

_CONTROLS = (*range(32), 127)
# A backslash or a control character in a tag has no spelling that every version reads back alike.
_TAG = {code: f"%{code:02X}" for code in (*_CONTROLS, ord("\\"))} | {ord(mark): f"\\{mark}" for mark in ", ="}
_TEXT = dict.fromkeys(_CONTROLS, " ") | {ord('"'): '\\"', ord("\\"): "\\\\"}


class Shape(NamedTuple):
    """How one kind of journal entry is written. Its subject goes by the name in `subject`."""

    measurement: str
    subject: str
    tags: tuple[str, ...]
    numbers: tuple[str, ...]
    texts: tuple[str, ...]


_PERFORMANCE = ("baseline_kwh", "actual_kwh", "delivered_kwh", "delivered_kw", "payment", "cost", "net")
_SAVING = (
    *("saved", "saved_energy", "saved_demand", "shadow", "complete", "coverage"),
    *("controlled_peak_kw", "thermostat_peak_kw"),
)
JOURNAL = {
    "decision": Shape(
        "decision", "element", ("element", "tank"), ("locked", "shadow", "boosted"), ("name", "cause", "reason")
    ),
    "alarm": Shape("alarm", "subject", ("kind", "subject"), ("active",), ("id", "change", "severity", "message")),
    "grid": Shape("event", "id", (), _PERFORMANCE, ("id", "change", "reason")),
    "saving": Shape("saving", "month", ("month", "currency"), _SAVING, ()),
}
_ALARM_ACTIVE = {"raised": 1, "cleared": 0}


def _key(measurement: str, tags: Mapping[str, object]) -> str:
    pairs = (f",{tag}={str(value)[:200].translate(_TAG)}" for tag, value in sorted(tags.items()) if value)
    return measurement + "".join(pairs)


def _numbers(fields: Mapping[str, object]) -> list[str]:
    usable = ((name, value) for name, value in fields.items() if isinstance(value, int | float))
    return [f"{name}={float(value)!r}" for name, value in usable if abs(value) < 1e308]


class Lines:
    def __init__(self, site_id: str) -> None:
        self._site = site_id
        self._layout: Layout = ()
        self._plan: list[tuple[str, list[tuple[int, str]]]] = []

    def of_samples(self, block: Block) -> list[str]:
        if block.layout != self._layout:
            self._layout, self._plan = block.layout, list(self._plan_lines(block.layout))
        lines = []
        for time, row in zip(block.times.tolist(), block.values.tolist(), strict=True):
            stamp = round(time * 1e6) * 1000
            for key, columns in self._plan:
                fields = ",".join([f"{field}={row[at]!r}" for at, field in columns if not math.isnan(row[at])])
                if fields:
                    lines.append(f"{key} {fields} {stamp}")
        return lines

    def of_entries(self, entries: Iterable[Entry]) -> list[str]:
        """Kinds that are not in `JOURNAL`, the audit trail among them, stay on the gateway."""
        lines = []
        for entry in entries:
            if (shape := JOURNAL.get(entry.kind)) is None:
                continue
            data = {**entry.data, shape.subject: entry.subject}
            data["active"] = _ALARM_ACTIVE.get(str(data.get("change")))
            fields = _numbers({name: data.get(name) for name in shape.numbers})
            texts = ((name, data[name]) for name in shape.texts if data.get(name) is not None)
            fields += [f'{name}="{str(text)[:LONGEST_TEXT].translate(_TEXT)}"' for name, text in texts]
            key = _key(shape.measurement, {"site": self._site, **{tag: data.get(tag) for tag in shape.tags}})
            # The nanoseconds keep two entries of the same moment apart, and in order.
            stamp = round(entry.time * 1000) * 1_000_000 + entry.sequence % 1_000_000
            if fields:
                lines.append(f"{key} {','.join(fields)} {stamp}")
        return lines

    def of_gateway(self, fields: Mapping[str, float]) -> str:
        """This one has no time, and takes the server's: it shows a gateway alive even if its clock is wrong."""
        return f"{_key('gateway', {'site': self._site})} {','.join(_numbers(fields))}"

    def _plan_lines(self, layout: Layout) -> Iterable[tuple[str, list[tuple[int, str]]]]:
        for (measurement, name), members in groupby(enumerate(layout), lambda member: member[1][:2]):
            key = _key(measurement, {measurement: name, "site": self._site})
            yield key, [(column, series.field) for column, series in members]
