"""The one stored table of events. Every source writes to it, and what the site does follows from it and the time."""

import hashlib
import logging
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from itertools import count
from typing import Literal

from tankwise.clock import Clock
from tankwise.grid.events import CLOCK_SLACK, Event, Json, Opt, Receipt, Record, Source, UnknownEvent
from tankwise.grid.redating import note_progress, redate
from tankwise.grid.room import NoRoom, displaced_by, urgency
from tankwise.grid.stored import read_records
from tankwise.grid.times import FOREVER, quoted, time_text
from tankwise.store import Store

KEPT_WITH_PROOF, KEPT_WITHOUT = 1000, 100  # finished events; counted, so that a wrong clock deletes nothing

_LOGGED = {"opt_in": "opted in", "opt_out": "opted out", "completed": "measured"}

log = logging.getLogger(__name__)


def event_id(source: Source, key: str) -> str:
    return key if source == "api" else f"{source}:{key}"


class EventTable:
    def __init__(self, site_id: str, store: Store, clock: Clock, on_change: Callable[[], None]) -> None:
        self._site_id = site_id
        self._store = store
        self._clock = clock
        self._on_change = on_change
        self._listed: dict[Source, set[str]] = {}
        self.turned_away: dict[Source, tuple[float, str]] = {}  # when and why, of the last that left no record open
        self.records = {record.id: record for record in read_records(store)}
        self._steady_since = clock.time()  # the start, or the last leap of the clock
        self._clock_offset = self._steady_since - clock.monotonic()
        self._redate(None)

    def now(self) -> float:
        """The clock's time, with the events carried across any leap that it has made."""
        now = self._clock.time()
        offset = now - self._clock.monotonic()
        leap, self._clock_offset = offset - self._clock_offset, offset
        if abs(leap) > max(CLOCK_SLACK, self._clock.speed):
            self._steady_since = now
            self._redate(leap)
            self._on_change()
        return now

    def note_progress(self) -> None:
        now = self.now()
        for record in self.records.values():
            if note_progress(record, now):
                self._store.events.put(record.id, record.stored())

    def _redate(self, leap: float | None) -> None:
        for record in self.records.values():
            before = copy(record)
            if leap is not None:
                note_progress(record, self._steady_since - leap)
            redate(record, self._steady_since, leap)
            if record != before:
                self._store.events.put(record.id, record.stored(), urgent=True)

    def get(self, id: str) -> Record:
        if id not in self.records:
            raise UnknownEvent(f"there is no event {quoted(id)}")
        return self.records[id]

    def find(self, source: Source, key: str) -> Record | None:
        return self.records.get(event_id(source, key))

    def live(self, source: Source | None = None) -> list[Record]:
        """Events that are running or still to come."""
        now = self.now()
        return [r for r in self.records.values() if r.live(now) and source in (None, r.event.source)]

    def windows(self) -> list[tuple[float, float]]:
        """When the site changed its load for an event, or will."""
        return [record.window for record in self.records.values() if record.event.dispatches]

    def receipt(self, source: Source, key: str, origin: str = "", fresh: bool = False) -> Receipt:
        known = self.find(source, key)
        same = known and not fresh and known.event.origin == origin and not known.event.refusal
        digest = hashlib.sha256(repr((self._site_id, source, key)).encode()).digest()
        return Receipt(known.received if known and same else self.now(), int.from_bytes(digest[:6]) / 2**48)

    def receive(self, event: Event, receipt: Receipt) -> Record | None:
        """Add or revise an event. One that is over before the site first hears of it is not kept."""
        now = self.now()
        known = self.find(event.source, event.key)
        if known and _is_stale(event, known.event):
            return known
        if known and known.event.refusal:
            if replace(event, issued=known.event.issued) == known.event:
                return known
        elif known and _is_revision(known, event, receipt, now):
            return self._revise(known, event, now)
        wanted = event.refusal or (not event.cancelled and event.end > now)
        if wanted and not event.refusal:
            self._make_room(event)
        postponed = known if known and _is_postponed(known, event, now) else None
        if known:
            self._set_aside(known)
        return self._add(event, receipt, postponed) if wanted else None

    def turn_away(self, source: Source, why: str) -> None:
        self.turned_away[source] = self.now(), why

    def reconcile(self, source: Source, listing: Iterable[tuple[Event, Receipt]]) -> None:
        """Match a VTN's complete list of events: any that it no longer holds is withdrawn."""
        now, full = self.now(), False
        by_urgency = sorted(listing, key=lambda each: urgency(each[0], now))
        listed = self._listed[source] = {event_id(source, event.key) for event, _ in by_urgency}
        for record in self.live(source):
            if record.id not in listed:
                self.stop(record, "withdrawn", record.event.release_delay)
        for event, receipt in by_urgency:
            try:
                if not full or event.refusal or self.find(source, event.key):
                    self.receive(event, receipt)
            except NoRoom:
                full = True  # those that are left over are listed again at the next poll

    def stop(self, record: Record, outcome: Literal["cancelled", "withdrawn"], delay: float = 0.0) -> None:
        now = self.now()
        stopped = now + delay if record.start <= now else now
        if record.over(now):
            return
        if record.proved and record.measured_after(now):  # it must not run again, but its proof stands
            record.retired = True
            self.save(record, outcome)
        elif record.outcome is None or (delay == 0 and stopped < record.stopped):
            record.outcome, record.stopped = outcome, stopped
            self.save(record, outcome)

    def end(self, record: Record) -> None:
        """The signal behind an open-ended event has gone, which is how such an event completes."""
        record.outcome, record.stopped = "completed", min(self.now(), record.end)
        self.save(record)

    def set_opt(self, record: Record, opt: Opt, by: str, reason: str) -> None:
        changed = (record.opt, record.opt_by) != (opt, by)
        record.set_opt(opt, by, reason, self.now())
        self.save(record, f"opt_{opt}" if changed and opt != "pending" else None)

    def save(self, record: Record, change: str | None = None, details: Json | None = None) -> None:
        self._store.events.put(record.id, record.stored(), urgent=change is not None)
        if change:
            reason = record.reason if change.startswith(("opt_", "refused")) else ""
            log.info("Grid event %r: %s", record.id, f"{_LOGGED.get(change, change)}. {reason or _summary(record)}")
            entry = {"change": change, "reason": reason} | (details or {})
            self._store.log("grid", self.now(), record.id, entry)
        self._on_change()

    def prune(self) -> None:
        now = self.now()
        finished = [r for r in self.records.values() if now >= r.end and r.id not in self._listed_by(r)]
        finished.sort(key=lambda record: -record.received)
        with_proof = [record for record in finished if record.performance]
        without = [record for record in finished if not record.performance]
        for records, kept in ((with_proof, KEPT_WITH_PROOF), (without, KEPT_WITHOUT)):
            for record in records[kept:]:
                # A clock that leaps ahead makes every event look finished, so that alone is not enough.
                if record.end >= self._steady_since or record.end <= records[kept - 1].received:
                    self._delete(record)

    def _listed_by(self, record: Record) -> set[str]:
        # Forgetting an event that its VTN still lists would run it again if it says "now".
        source = record.event.source
        return self._listed.get(source, {record.id} if source == "openadr3" else set())

    def _make_room(self, event: Event) -> None:
        others = [record for record in self.live(event.source) if record.id != event_id(event.source, event.key)]
        try:
            displaced = displaced_by(event, others, self.now())
        except NoRoom as error:
            self.turn_away(event.source, f"Event {quoted(event.name or event.key)}: {error}.")
            raise
        for record in displaced:
            record.problem = "It gave way to a more urgent event, since its source has too many to come."
            self.turn_away(event.source, f"Event {quoted(record.event.name or record.event.key)}: {record.problem}")
            self.stop(record, "withdrawn")

    def _add(self, event: Event, receipt: Receipt, postponed: Record | None) -> Record:
        record = Record(event_id(event.source, event.key), event, receipt.time)
        record.elapsed = 0.0 if event.immediate else None
        if event.refusal:
            record.opt, record.opt_by, record.reason = "out", "site", f"The event cannot be followed: {event.refusal}."
        elif postponed and postponed.opt == "out" and postponed.opt_by.startswith("user:"):
            record.set_opt("out", postponed.opt_by, postponed.reason, receipt.time)
        self.records[record.id] = record
        self.save(record, "refused" if event.refusal else "received")
        return record

    def _revise(self, record: Record, event: Event, now: float) -> Record:
        changed = _request(event) != _request(record.event)
        newer = (event.revision or 0) > (record.event.revision or 0)
        # A VTN that lists an event wants it. A command that arrives twice does not undo its cancellation.
        stopped = record.outcome is not None or (record.retired and not event.immediate)
        revived = stopped and event.end > now and (newer or event.source.startswith("openadr"))
        began = record.start <= min(now, record.end)
        problem = f"A change was ignored: {event.refusal}." if event.refusal and not event.cancelled else None
        if (changed or revived) and not (event.refusal or event.cancelled):
            if event.end > now:
                self._make_room(event)
            elif not began:
                problem = "It was moved into the past before it began."
                self.stop(record, "withdrawn")
        if problem != record.problem:
            record.problem = problem
            self.save(record)
        if problem:
            return record
        if event.cancelled:
            record.event = replace(record.event, revision=event.revision, issued=event.issued)
            self.stop(record, "cancelled", record.event.release_delay)
            return record
        if not changed and not revived:
            if replace(event, issued=record.event.issued) != record.event:
                record.event = event
                self.save(record)
            return record
        if event.start < (earliest := min(record.window[0], now) if began else now):
            record.joined = earliest
        if began:
            record.began = record.start
            if event.end < min(now, record.end):  # cut short after the fact: keep what the site really did
                event = replace(record.event, until=min(now, record.end), revision=event.revision, issued=event.issued)
                if event == record.event:
                    return record
        record.event, record.outcome, record.stopped = event, None, FOREVER
        record.retired, record.elapsed = False, max(0.0, now - record.received) if event.immediate else None
        if now < record.end:
            record.assessed = record.paying_kw = None
            if record.opt_by == "forecast":
                record.set_opt("pending", "forecast", Record.reason, now)
        self.save(record, "modified")
        return record

    def _set_aside(self, record: Record) -> None:
        """Free an id for another event, keeping the proof of what was done under it."""
        self.stop(record, "withdrawn")
        self._delete(record)
        if not record.event.refusal:
            record.id = next(id for number in count(1) if (id := f"{record.id}~{number}") not in self.records)
            self.records[record.id] = record
            self.save(record)

    def _delete(self, record: Record) -> None:
        del self.records[record.id]
        self._store.events.delete(record.id)


def _summary(record: Record) -> str:
    end = record.end if record.end > record.start else record.event.end
    return f"Kind {record.event.kind}, from {time_text(record.start)} until {time_text(end) or 'further notice'}."


def _request(event: Event) -> object:
    return event.intervals, event.priority, event.cycle, event.until, event.peak_warning, event.kw, event.pays


def _is_stale(event: Event, known: Event) -> bool:
    if event.revision is None or known.revision is None or event.revision >= known.revision:
        return False
    # A VTN that has restarted counts from 0 again, but its event is then the later written.
    return not (event.issued and known.issued and event.issued > known.issued)


def _is_postponed(known: Record, event: Event, now: float) -> bool:
    """Whether it is the same event at another time, and not the next one under an id that is used again."""
    revised = bool(event.origin) or (event.revision or 0) > (known.event.revision or 0)
    return known.event.origin == event.origin and (revised or known.live(now))


def _is_revision(known: Record, event: Event, receipt: Receipt, now: float) -> bool:
    """Not if the id now names another event, or if one that has already run is moved to a later time."""
    runs_again = bool(event.intervals) and not event.cancelled and known.start < min(now, known.end) < event.start
    return (known.received, known.event.origin) == (receipt.time, event.origin) and not runs_again
