"""An event as its source states it, and the record that the site keeps of it."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate, islice, takewhile
from typing import Any, Literal, NamedTuple

from tankwise.control.requests import SpanKind
from tankwise.grid.times import DAY, FOREVER, quoted, time_text
from tankwise.inputs.errors import InputError
from tankwise.site.grid import Payment

Json = dict[str, Any]
Source = Literal["api", "mqtt", "contact", "openadr2", "openadr3"]
Opt = Literal["in", "out", "pending"]

STORED_VERSION = 1
MAX_INTERVALS = 3000  # a month of quarter hours
HORIZON = 2 * DAY  # how far ahead events are laid out for the controller
SHORTEST = 1.0  # of an event, or of an interval that is given its own duration
CLOCK_SLACK = 60.0  # an event dropped this close to its end was completed, by a VTN whose clock is ahead


class UnknownEvent(InputError):
    pass


class Interval(NamedTuple):
    kind: SpanKind
    start: float
    end: float
    value: float = 0.0  # as in GridSpan, but a shed may also be level 0: normal running

    @property
    def dispatches(self) -> bool:
        """Whether it asks the site to change its load, as a price or level 0 does not."""
        return self.kind != "price" and not (self.kind == "shed" and self.value == 0)


class Receipt(NamedTuple):
    """What stays fixed through every revision of an event, so that reading it again gives the same intervals."""

    time: float  # what "now" means in it
    share: float  # this site's draw, from 0 to 1, for a randomised start or a staggered end


@dataclass(frozen=True)
class Event:
    source: Source
    key: str  # the source's own id
    name: str = ""
    intervals: tuple[Interval, ...] = ()  # by start, with any randomisation applied
    priority: int | None = None  # lower wins, and None is last
    cycle: float | None = None  # the intervals repeat this often, until `until`
    until: float = FOREVER
    release_delay: float = 0.0  # how long it runs on when it is cancelled part-way
    revision: int | None = None
    issued: float | None = None  # when this revision was written
    origin: str = ""  # differs when a VTN has used the same id for another event
    cancelled: bool = False
    refusal: str | None = None  # why it cannot be followed
    immediate: bool = False  # it names no date: every time in it is counted from its receipt
    peak_warning: bool = False  # its prices are what a coincident peak may cost, on top of the price of energy
    kw: float | None = None  # to shed, where not all that can be spared is asked for
    pays: Payment | None = None

    @cached_property
    def start(self) -> float:
        return min((interval.start for interval in self.intervals), default=FOREVER)

    @cached_property
    def end(self) -> float:
        last = max((interval.end for interval in self.intervals), default=-FOREVER)
        return self.until if self.cycle else min(last, self.until)

    @cached_property
    def dispatches(self) -> bool:
        return any(interval.dispatches for interval in self.intervals)

    @cached_property
    def kinds(self) -> frozenset[SpanKind]:
        return frozenset(interval.kind for interval in self.intervals)

    @cached_property
    def kind(self) -> SpanKind | None:
        """The most pressing of its kinds."""
        kinds = {interval.kind for interval in self.intervals if interval.dispatches or not self.dispatches}
        order: tuple[SpanKind, ...] = ("emergency", "shed", "limit", "load_up", "price")
        return next((kind for kind in order if kind in kinds), None)

    @cached_property
    def _latest_ends(self) -> list[float]:
        return list(accumulate((interval.end for interval in self.intervals), max))

    def intervals_from(self, time: float) -> Iterator[Interval]:
        """Those that end after `time`, by start, with repeats as far as the horizon."""
        shifts = [0.0]
        if self.cycle:
            first = max(0, math.floor((time - self.start) / self.cycle))
            shifts = [self.cycle * turn for turn in range(first, first + math.ceil(HORIZON / self.cycle) + 1)]
        for shift in shifts:
            for kind, start, end, value in self.intervals[bisect_right(self._latest_ends, time - shift) :]:
                if start + shift >= self.until:
                    return
                if (last := min(end + shift, self.until)) > max(time, start + shift):
                    yield Interval(kind, start + shift, last, value)


def tidy(intervals: Iterable[Interval]) -> tuple[Interval, ...]:
    """Checked and in order, with empty intervals dropped and equal neighbours joined."""
    joined: list[Interval] = []
    for count, interval in enumerate(sorted(intervals)):
        if count >= MAX_INTERVALS:
            raise ValueError(f"it has more than {MAX_INTERVALS} intervals")
        kind, start, end, value = interval
        if not abs(value) < 1e9:
            raise ValueError(f"{value} is not a usable {kind} value")
        if kind == "shed" and value not in (0, 1, 2, 3):
            raise ValueError(f"a shed level is 0, 1, 2 or 3, not {value:g}")
        if kind == "limit" and value < 0:
            raise ValueError("a site limit cannot be negative")
        if end < start:
            raise ValueError("an interval ends before it starts")
        if joined and (joined[-1].kind, joined[-1].end, joined[-1].value) == (kind, start, value):
            joined[-1] = joined[-1]._replace(end=end)
        elif end > start:
            joined.append(interval)
    return tuple(sorted(joined, key=lambda interval: interval.start))


def number(value: object) -> float:
    """A finite number, also when a VTN sends it as text."""
    try:
        if isinstance(value, int | float | str) and not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{quoted(value)} is not a number")


def printable(text: object, length: int = 200) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text)[:length]).strip()


@dataclass
class Record:
    id: str
    event: Event
    received: float
    began: float | None = None  # set when a revision replaces one that was already running
    outcome: Literal["cancelled", "withdrawn", "completed"] | None = None
    stopped: float = FOREVER  # when that outcome takes effect
    opt: Opt = "pending"
    opt_by: str = "forecast"
    reason: str = "Waiting for the forecast."
    left: float = FOREVER  # when the site opted out
    opted_out: tuple[tuple[float, float], ...] = ()  # times for which it was out, before it opted back in
    joined: float | None = None  # when it could first take part, if a change has moved the start to before that
    assessed: float | None = None
    offer: Json | None = None
    performance: Json | None = None
    problem: str | None = None
    elapsed: float | None = None  # since the receipt of an immediate event, until it ends
    moved: float = 0.0  # how far its times have followed leaps of the clock
    retired: bool = False  # it has had its run, whatever the clock says
    baseline_kw: float | None = None  # of the heaters, as forecast; a shed of so many kW is counted from it
    paying_kw: float | None = None  # the depth of shed that pays best, where that is not the deepest
    hourly_cost: float | None = None  # to the owner, as forecast

    def over(self, now: float) -> bool:
        # An order to stop was given in the past, even if the clock has since been set back to before it.
        stopped_already = self.outcome is not None and self.stopped - self.event.release_delay > now + CLOCK_SLACK
        return now >= self.end or self.retired or stopped_already

    def live(self, now: float) -> bool:
        """Running or still to come. A clock far behind must not bring back all that the site has ever received."""
        return not self.over(now) and self.received < now + DAY

    def measured_after(self, now: float) -> bool:
        """Whether its performance covers time still to come, so that the clock is wrong or has been."""
        return self.performance is not None and bool(self.performance["end"] > time_text(now + CLOCK_SLACK))

    @property
    def proved(self) -> bool:
        """Whether the meter was being read when it ended."""
        performance = self.performance or {}
        return bool(performance.get("final")) and performance["intervals"][-1]["actual_kw"] is not None

    @property
    def start(self) -> float:
        return self.event.start if self.began is None else min(self.began, self.event.start)

    @property
    def end(self) -> float:
        return min(self.event.end, self.stopped)

    @property
    def followed(self) -> bool:
        """Whether the controller is told of it. In shadow mode it is, to show what it would have done."""
        return self.opt != "out" or self.opt_by == "shadow"

    @property
    def kw(self) -> float | None:
        """To shed. None is all that can be spared."""
        paying_kw = self.paying_kw if self.opt_by == "forecast" else None
        return min((kw for kw in (self.event.kw, paying_kw) if kw is not None), default=None)

    @property
    def window(self) -> tuple[float, float]:
        """The part of the event in which the site took part, or will. It may be empty or backwards."""
        start = max(self.start, self.received, self.joined or -FOREVER)
        only_watched = self.opt_by == "shadow" and not start + CLOCK_SLACK < self.left < FOREVER
        return start, start if only_watched else min(self.end, self.left)

    def was_out(self, time: float) -> bool:
        return any(start <= time < end for start, end in self.opted_out)

    def set_opt(self, opt: Opt, by: str, reason: str, now: float) -> None:
        if opt != "out":
            start, left = self.window
            if self.opt == "out" and max(start, left) + SHORTEST < min(now, self.end):
                self.opted_out += ((max(start, left), min(now, self.end)),)
            self.left = FOREVER
        elif self.opt != "out":
            self.left = now
        self.opt, self.opt_by, self.reason = opt, by, reason

    def status(self, now: float) -> str:
        if self.event.refusal:
            return "refused"
        slack = min(CLOCK_SLACK, (self.event.end - self.start) / 20)
        if self.outcome and self.stopped < self.event.end - slack:
            return self.outcome
        if self.over(now):
            return "completed"
        return "active" if now >= self.start else "scheduled"

    def intervals_from(self, time: float) -> Iterator[Interval]:
        for interval in takewhile(lambda each: self.stopped > max(time, each.start), self.event.intervals_from(time)):
            yield interval._replace(end=min(interval.end, self.stopped))

    def to_json(self, now: float, most_intervals: int | None = None) -> Json:
        """With more intervals than `most_intervals`, it has so many from the present one on."""
        event = self.event
        timed = bool(event.intervals)
        shown = event.intervals_from(min(now, self.end - DAY) if event.cycle else -FOREVER)
        if most_intervals is not None and len(event.intervals) * (HORIZON / (event.cycle or HORIZON)) > most_intervals:
            shown = islice(event.intervals_from(now if now < self.end else self.start), most_intervals)
        last = self.stopped if self.stopped > self.start else FOREVER  # stopped before it began, it shows its request
        gaps = [{"start": time_text(start), "end": time_text(end)} for start, end in self.opted_out]
        return {
            "id": self.id,
            "source": event.source,
            "name": event.name,
            "kind": event.kind,
            "status": self.status(now),
            "start": time_text(self.start if timed else self.received),
            "end": time_text((self.end if self.end > self.start else event.end) if timed else self.received),
            "received": time_text(self.received),
            "priority": event.priority,
            "cancellable": event.source in ("api", "mqtt") and self.outcome is None and not self.over(now),
            "intervals": [
                {"kind": kind, "start": time_text(start), "end": time_text(min(end, last)), "value": value}
                for kind, start, end, value in shown
                if start < last
            ],
            **({} if event.kw is None else {"kw": event.kw}),
            **({"pays": event.pays.model_dump()} if event.pays else {}),
            "opt": self.opt,
            "opt_by": self.opt_by,
            "reason": self.reason,
            **({"opted_out": gaps} if gaps else {}),
            "problem": self.problem,
            "offer": self.offer,
            "performance": self.performance,
        }

    def stored(self) -> Json:
        event = _finite_fields(self.event)
        event["pays"] = self.event.pays and self.event.pays.model_dump()
        event["intervals"] = [[k, start, None if end == FOREVER else end, v] for k, start, end, v in event["intervals"]]
        return _finite_fields(self) | {"version": STORED_VERSION, "event": event}

    @classmethod
    def from_stored(cls, stored: Json) -> "Record":
        """Raises KeyError, TypeError or ValueError for anything but a record of this version."""
        if stored["version"] != STORED_VERSION:
            raise ValueError(f"it is of version {stored['version']}")
        rows = stored["event"]["intervals"]
        intervals = tuple(Interval(k, start, FOREVER if end is None else end, v) for k, start, end, v in rows)
        pays = stored["event"].get("pays")
        event = Event(**stored["event"] | {"intervals": intervals, "pays": pays and Payment.model_validate(pays)})
        own = {key: value for key, value in stored.items() if key not in ("version", "event", "opted_out")}
        return cls(event=event, opted_out=tuple((start, end) for start, end in stored.get("opted_out", ())), **own)


def _finite_fields(value: Event | Record) -> Json:
    # JSON has no infinity. Every field that can hold it has it as its default.
    return {f.name: getattr(value, f.name) for f in fields(value) if getattr(value, f.name) != FOREVER}
