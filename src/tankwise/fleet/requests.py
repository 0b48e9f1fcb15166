"""The fleet's events as requests that a site can be sent: one for each unbroken run of one kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tankwise.grid.commands import VALUE_KEYS
from tankwise.grid.conflicts import settle
from tankwise.grid.events import HORIZON, Json, Record
from tankwise.grid.times import FOREVER, HOUR, time_text
from tankwise.site.grid import Payment

CUTS = ("shed", "emergency")
NOTICE = HORIZON - HOUR  # a site forecasts no further ahead, and its clock may differ


class Step(NamedTuple):
    start: float
    end: float
    value: float


@dataclass(frozen=True)
class Request:
    kind: str  # of a site's command
    steps: tuple[Step, ...]
    kw: float | None = None  # of the whole fleet. None asks every site for all that it can do
    pays: Payment | None = None
    name: str = ""
    priority: int | None = None
    limit: float | None = None  # on the fleet's summed load, which this shed is to keep

    @property
    def start(self) -> float:
        return self.steps[0].start

    @property
    def end(self) -> float:
        return self.steps[-1].end

    def continues(self, other: "Request") -> bool:
        """Whether the sites can take it as a revision."""
        same = (self.kind, self.limit is None, self.kw is None) == (other.kind, other.limit is None, other.kw is None)
        return same and self.start < other.end and other.start < self.end

    def still_to_come(self, now: float) -> "Request":
        steps = tuple(step._replace(start=max(step.start, now)) for step in self.steps if step.end > now)
        return replace(self, steps=steps, kw=self.kw if self.limit is None else None)

    def until(self, end: float) -> "Request":
        """`end` is after the start."""
        return replace(self, steps=tuple(s._replace(end=min(s.end, end)) for s in self.steps if s.start < end))

    def command(self, delay: float) -> Json:
        """For a site that holds on for `delay` after the end."""
        key, intervals = VALUE_KEYS.get(self.kind), []
        for start, end, value in (*self.steps[:-1], self.steps[-1]._replace(end=self.end + delay)):
            intervals.append({"duration": "forever" if end == FOREVER else end - start} | ({key: value} if key else {}))
        named = {"kind": self.kind, "name": self.name, "start": time_text(self.start), "intervals": intervals}
        return named | ({} if self.priority is None else {"priority": min(self.priority, 2**31 - 1)})


def requests_of(records: Sequence[Record], now: float, pays: Payment | None) -> Iterator[tuple[Record, Request]]:
    """Events that overlap are settled as they would be at one site. `pays` is for those that do not say."""
    by_id, runs = {record.id: record for record in records}, dict[tuple[str, str], list[list[Step]]]()
    for warnings in (False, True):
        for span in settle([record for record in records if record.event.peak_warning == warnings], now):
            step = Step(span.start.timestamp() // 1, span.end.timestamp() // 1 if span.end else FOREVER, span.value)
            if step.end <= max(step.start, now):
                continue
            own = runs.setdefault((span.event_id, "peak_warning" if warnings else span.kind), [])
            if own and own[-1][-1].end == step.start and span.kind != "limit":
                own[-1].append(step)
            elif step.start <= now + NOTICE:
                own.append([step])
    for (id, kind), own in runs.items():
        event = by_id[id].event
        for steps in own:
            request = Request(kind, tuple(steps), event.kw, None, event.name, event.priority)
            if kind == "limit":
                shed = steps[0]._replace(value=3)
                request = replace(request, kind="shed", steps=(shed,), kw=0.0, limit=steps[0].value)
            yield by_id[id], replace(request, pays=event.pays or pays) if request.kind in CUTS else request
