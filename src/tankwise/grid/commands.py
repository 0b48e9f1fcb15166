"""Events written in the product's own JSON, as the HTTP API and MQTT take them."""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import tzinfo
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field, ValidationError

from tankwise.control.requests import SpanKind
from tankwise.grid.events import (
    CLOCK_SLACK,
    HORIZON,
    MAX_INTERVALS,
    SHORTEST,
    Event,
    Interval,
    Receipt,
    Record,
    Source,
    number,
    printable,
    tidy,
)
from tankwise.grid.table import EventTable
from tankwise.grid.times import CENTURY, DAY, FOREVER, parse_duration, parse_time, time_text
from tankwise.inputs.document import Place
from tankwise.inputs.errors import InputError, Problem
from tankwise.inputs.section import AnyCase, Section
from tankwise.inputs.units import parse_quantity
from tankwise.site.grid import Pays
from tankwise.site.schema import Site
from tankwise.tariff.charges import CoincidentPeak

MAX_KEYS = 30
VALUE_KEYS: dict[str, str] = {"shed": "level", "limit": "limit", "price": "price", "peak_warning": "price"}

Model = TypeVar("Model", bound=Section)


def _seconds(value: object) -> float:
    if not isinstance(value, str):
        seconds = number(value)
    elif value.strip().lower() == "forever":
        seconds = FOREVER
    else:
        seconds = parse_duration(value) if value.lstrip(" +-")[:1] in ("P", "p") else parse_quantity(value, "duration")
    return FOREVER if seconds >= CENTURY else seconds


def _kilowatts(value: object) -> float:
    return parse_quantity(value, "power") if isinstance(value, str) else number(value)


def _kind(value: object) -> object:
    return value.strip().lower().replace("-", "_").replace(" ", "_") if isinstance(value, str) else value


Seconds = Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(_seconds)]
Kilowatts = Annotated[float, BeforeValidator(_kilowatts), Field(ge=0, lt=1e9)]
EventKey = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$")]


class Step(Section):
    duration: Seconds | None = Field(None, ge=SHORTEST)
    level: Annotated[int, BeforeValidator(number), Field(ge=0, le=3)] | None = None
    limit: Kilowatts | None = None
    price: Annotated[float, BeforeValidator(number), Field(gt=-1e9, lt=1e9)] | None = None


class Command(Step):
    id: EventKey | None = None
    name: str = Field("", max_length=200)
    kind: Annotated[Literal[SpanKind, "peak_warning"], BeforeValidator(_kind)]
    start: str = "now"
    end: str | None = None
    intervals: tuple[Step, ...] = ()
    kw: Kilowatts | None = None
    pays: Pays | None = None
    priority: int | None = Field(None, ge=0, lt=2**31)
    revision: int | None = Field(None, ge=0, lt=2**63)
    randomize_start: Seconds = Field(0.0, le=DAY)
    recovery: Seconds | None = Field(None, le=7200)
    expires: str | None = None

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if sum((self.duration is not None, self.end is not None, bool(self.intervals))) != 1:
            yield (), "give one of 'duration', 'end' and 'intervals'; an endless event has the duration 'forever'"
        for key, kinds in (("kw", ("shed",)), ("pays", ("shed", "limit", "emergency"))):
            if getattr(self, key) is not None and self.kind not in kinds:
                yield (key,), f"does not go with the kind '{self.kind}'"
        wanted = VALUE_KEYS.get(self.kind)
        for index, step in enumerate((self, *self.intervals)):
            place: Place = ("intervals", index - 1) if index else ()
            for key in VALUE_KEYS.values():
                if key != wanted and getattr(step, key) is not None:
                    yield (*place, key), f"does not go with the kind '{self.kind}'"
            if index and step.duration is None:
                yield (*place, "duration"), "is missing"
            if (index or not self.intervals) and self.kind in ("limit", "price") and self._value(step) is None:
                yield (*place, self.kind), "is missing"
        if any(step.duration == FOREVER for step in self.intervals[:-1]):
            yield ("intervals",), "only the last can last for ever"

    @property
    def starts_now(self) -> bool:
        return self.start.strip().lower() == "now"

    def _value(self, step: Step) -> float | None:
        key = VALUE_KEYS.get(self.kind)
        given = (getattr(holder, key) for holder in (step, self)) if key else ()
        return next((float(value) for value in given if value is not None), 3.0 if key == "level" else None)

    def event(
        self,
        source: Source,
        key: str,
        receipt: Receipt,
        zone: tzinfo,
        recovery: float,
        peak: CoincidentPeak | None = None,
    ) -> Event:
        start = receipt.time if self.starts_now else read_time(self.start, "start", zone)
        end = read_time(self.end, "end", zone) if self.end is not None else start + (self.duration or 0)
        if self.end is not None and end < start + SHORTEST:
            raise InputError("is not after the start by a second or more", place="end")
        intervals = list(self._intervals(start + receipt.share * self.randomize_start, end - start))
        if self.kind == "peak_warning":
            intervals = _priced_warning(intervals, peak)
        holds_load_off = self.kind in ("shed", "limit", "emergency")
        delay = receipt.share * (recovery if self.recovery is None else self.recovery) * holds_load_off
        intervals[-1] = intervals[-1]._replace(end=intervals[-1].end + delay)
        if FOREVER > intervals[-1].end > start + CENTURY or intervals[-1].start > start + CENTURY:
            raise InputError("add up to more than a century", place="intervals")
        event = Event(source, key, printable(self.name), tidy(intervals), self.priority, revision=self.revision)
        event = replace(event, peak_warning=self.kind == "peak_warning", kw=self.kw, pays=self.pays)
        return replace(event, release_delay=delay, immediate=self.starts_now and self.end is None)

    def _intervals(self, start: float, whole: float) -> Iterator[Interval]:
        for step in self.intervals or (self,):
            end = start + (step.duration or whole)
            yield Interval("price" if self.kind == "peak_warning" else self.kind, start, end, self._value(step) or 0.0)
            start = end


def _priced_warning(intervals: list[Interval], peak: CoincidentPeak | None) -> list[Interval]:
    """Those with no price of their own take it from the tariff."""
    if (hours := (intervals[-1].end - intervals[0].start) / 3600) > 24:
        raise InputError("a peak warning lasts a day at most", place="duration")
    if all(interval.value for interval in intervals):
        return intervals
    if peak is None:
        raise InputError("is missing, and the tariff has no 'coincident_peak' to work it out from", place="price")
    return [interval._replace(value=interval.value or round(peak.per_kwh(hours), 6)) for interval in intervals]


class Cancellation(Section):
    id: EventKey
    kind: Annotated[Literal["cancel"], AnyCase]
    expires: str | None = None


class StatusRequest(Section):
    id: EventKey
    kind: Annotated[Literal["status"], AnyCase]
    expires: str | None = None


class Inquiry(Section):
    """What could the site shed then?"""

    id: EventKey | None = None
    kind: Annotated[Literal["offer"], AnyCase] = "offer"
    start: str = "now"
    duration: Seconds
    kw: Kilowatts | None = None
    pays: Pays | None = None
    expires: str | None = None

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if not 60 <= self.duration <= DAY:
            yield ("duration",), "must be from a minute to a day"

    def window(self, now: float, zone: tzinfo) -> tuple[float, float]:
        check_expiry(self.expires, now, zone)
        start = now if self.start.strip().lower() == "now" else read_time(self.start, "start", zone)
        if start > now + HORIZON:
            raise InputError(f"is more than {HORIZON / 3600:g} hours ahead; it is now {time_text(now)}", place="start")
        if start + self.duration <= now:
            raise InputError(f"the window ended at {time_text(start + self.duration)}; it is now {time_text(now)}")
        return max(start, now), start + self.duration


def read_time(text: str, place: str, zone: tzinfo) -> float:
    try:
        return parse_time(text, zone)
    except ValueError as error:
        raise InputError(str(error), place=place) from None


def read_body(body: object, model: type[Model]) -> Model:
    if not isinstance(body, dict):
        raise InputError("expected a JSON object")
    series = [value for value in body.values() if isinstance(value, list)]
    if any(len(items) > MAX_INTERVALS for items in series):
        raise InputError(f"a list is longer than the limit of {MAX_INTERVALS}")
    steps = [step for items in series for step in items if isinstance(step, dict)]
    if len(body) > MAX_KEYS or sum(map(len, steps)) > 2 * MAX_INTERVALS:
        raise InputError("has far more keys than an event takes")
    try:
        return model.model_validate(body)
    except ValidationError as failure:
        problems = []
        for error in failure.errors()[:20]:
            place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
            wording = "is missing" if error["type"] == "missing" else error["msg"].removeprefix("Input ")
            cause = str(error.get("ctx", {}).get("error") or wording)
            problems.append(Problem(printable(cause, 300), place=printable(place.removeprefix("."), 80)))
        raise InputError(problems) from None


def check_expiry(expires: str | None, now: float, zone: tzinfo) -> None:
    if expires is not None and (time := read_time(expires, "expires", zone)) < now:
        raise InputError(f"the command expired at {time_text(time)}; it is now {time_text(now)}", place="expires")


def _is_another(known: Record, command: Command, event: Event, now: float) -> bool:
    """Whether a request under a known id is a new event, so that "now" in it is the present."""
    if command.starts_now and known.received > now + CLOCK_SLACK:  # the clock has been set back since
        return True
    brought_forward = command.starts_now and not known.event.immediate and known.start > now
    return event.intervals != known.event.intervals and (known.over(now) or brought_forward)


def _is_moved_back(known: Record, event: Event, now: float) -> bool:
    """Whether a change that ends in the past does anything but cut short what has begun."""
    return event.intervals != known.event.intervals and not known.start <= min(now, event.end - SHORTEST)


def cancel(table: EventTable, record: Record, delay: float = 0.0) -> None:
    if record.over(now := table.now()):
        raise InputError(f"the event is already {record.status(now)}")
    table.stop(record, "cancelled", delay)


def obey(table: EventTable, source: Source, command: Command, now: float, site: Site, recovery: float = 0) -> Record:
    zone, peak = site.timezone, site.tariff.schedule.coincident_peak if site.tariff else None
    check_expiry(command.expires, now, zone)
    key = command.id or uuid.uuid4().hex[:12]
    known = table.find(source, key)
    receipt = table.receipt(source, key)
    event = command.event(source, key, receipt, zone, recovery, peak)
    anew = known is not None and _is_another(known, command, event, now)
    if anew:
        receipt = table.receipt(source, key, fresh=True)
        event = command.event(source, key, receipt, zone, recovery, peak)
    if event.end <= now and (anew or not known or _is_moved_back(known, event, now)):
        raise InputError(f"the event ended at {time_text(event.end)}; it is now {time_text(now)}")
    record = table.receive(event, receipt)
    assert record is not None  # only an event that is over is not kept
    return record
