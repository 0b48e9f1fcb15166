"""The daemon's side of demand response: sources in, spans out."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Sequence
from copy import copy
from datetime import datetime
from typing import Protocol

from tankwise.clock import Clock
from tankwise.control.decision import Finding
from tankwise.control.requests import GridSpan
from tankwise.grid.commands import Command, Inquiry, cancel, obey, read_body
from tankwise.grid.conflicts import settle
from tankwise.grid.contact import ContactWatcher
from tankwise.grid.events import Json, Opt, Record, Source
from tankwise.grid.findings import lost_link, refusals
from tankwise.grid.metering import Meter, Period
from tankwise.grid.offers import Assess, Offers
from tankwise.grid.opting import Opter
from tankwise.grid.performance import measure, measurement_due
from tankwise.grid.stored import totals
from tankwise.grid.table import EventTable
from tankwise.grid.times import HOUR
from tankwise.inputs.errors import InputError
from tankwise.site.schema import Site
from tankwise.store import Store
from tankwise.tick import Tick

FINISHED_SHOWN = 50
LISTED_INTERVALS, STATUS_INTERVALS = 6000, 600  # shared among the events of one answer
CHORE_PERIOD = 30.0  # plant seconds
ANSWER_PATIENCE = 1.0  # real seconds for which `submit` waits for the forecast's answer

log = logging.getLogger(__name__)


class RemoteSource(Protocol):
    @property
    def source(self) -> Source: ...
    @property
    def fault(self) -> str | None: ...
    async def start(self) -> None: ...
    async def stop(self) -> None: ...
    def status(self) -> Json: ...
    def table_changed(self) -> None: ...


class GridService:
    def __init__(self, site: Site, store: Store, clock: Clock, assess: Assess, wake: Callable[[], None]) -> None:
        self._site = site
        self._store = store
        self._clock = clock
        self._wake = wake
        self._table = EventTable(site.id, store, clock, self._table_changed)
        self._meter = Meter(site, store)
        heaters = Meter(site, store, "heaters")
        self._opter = Opter(site, self._table, assess, heaters)
        self._offers = Offers(site, self._table, assess, heaters)
        self._renew_offer: Callable[[], Awaitable[None]] | None = None
        self._contacts = [ContactWatcher(contact, self._table) for contact in site.grid.contacts]
        self._sources: list[RemoteSource] = []
        self._spans: tuple[GridSpan, ...] = ()
        self.peak_warnings: tuple[GridSpan, ...] = ()  # as of the last call of `spans`
        self._spans_hold = (0.0, 0.0)  # the times between which `_spans` is right
        self._measured_early: set[str] = set()
        self._ticked = False
        self._last_chores = 0.0
        self._chores_due = asyncio.Event()
        self._chores_lock = asyncio.Lock()
        self._changed = asyncio.Event()
        self._reacting = False
        self._task: asyncio.Task[None] | None = None
        self._drop_orphans()
        self._table_changed()

    async def start(self) -> None:
        self._sources = self._configured_sources()
        for source in self._sources:
            await source.start()
        self._task = asyncio.create_task(self._do_chores(), name="grid")

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)
        await asyncio.gather(*(source.stop() for source in self._sources))

    def spans(self, now: datetime) -> Sequence[GridSpan]:
        """What the site has accepted, as far as the horizon. The same object comes back until that changes."""
        time = now.timestamp()
        self._table.now()  # a leap of the clock ends the hold
        if not self._spans_hold[0] <= time < self._spans_hold[1]:
            unconfirmed = {c.record.id for c in self._contacts if c.record and not c.confirmed}
            records = [r for r in self._table.records.values() if r.live(time) and r.followed]
            spans = settle([r for r in records if r.id not in unconfirmed and not r.event.peak_warning], time)
            self.peak_warnings = settle([record for record in records if record.event.peak_warning], time)
            self._spans = self._spans if spans == self._spans else spans
            self._spans_hold = time, min([time + HOUR, *(span.end.timestamp() for span in spans if span.end)])
        return self._spans

    def observe(self, tick: Tick) -> None:
        time, monotonic = tick.time.timestamp(), self._clock.monotonic()
        self._meter.outlook = tick.decision.outlook
        for contact in self._contacts:
            if contact.observe(tick.readings, time, monotonic):
                self._table_changed()
        if not self._ticked or abs(time - self._last_chores) >= CHORE_PERIOD:
            self._ticked, self._last_chores = True, time
            self._chores_due.set()

    def events(self) -> list[Json]:
        now = self._table.now()
        records = sorted(self._table.records.values(), key=lambda r: -(r.start if r.event.intervals else r.received))
        finished = {record.id for record in [r for r in records if not r.live(now)][:FINISHED_SHOWN]}
        return _listing([r for r in records if r.live(now) or r.id in finished], now, LISTED_INTERVALS)

    def event(self, id: str) -> Json:
        return self._table.get(id).to_json(self._table.now())

    def open_events(self) -> list[Json]:
        """Those that are scheduled or active, latest start first."""
        now = self._table.now()
        records = sorted(self._table.live(), key=lambda record: -record.start)
        return _listing([r for r in records if r.status(now) in ("scheduled", "active")], now, STATUS_INTERVALS)

    def sources(self) -> list[Json]:
        return [source.status() for source in self._sources]

    def findings(self) -> list[Finding]:
        """For the alarms."""
        return [*(lost_link(each.source, each.fault) for each in self._sources if each.fault), *refusals(self._table)]

    async def submit(self, body: object) -> Json:
        """Add or revise an event. It is on disk when this returns."""
        record = obey(self._table, "api", read_body(body, Command), self._table.now(), self._site)
        await self._store.flush()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_PATIENCE):
                while self._ticked and record.opt == "pending" and record.live(self._table.now()):
                    self._changed.clear()
                    await self._changed.wait()
        return record.to_json(self._table.now())

    async def offer(self, body: object) -> Json:
        """What the site could shed in a window. No event is made."""
        return await self._offers.window(read_body(body, Inquiry))

    async def standing_offer(self) -> Json | None:
        return await self._offers.standing()

    def cancel(self, id: str) -> Json:
        record = self._table.get(id)
        if record.event.source not in ("api", "mqtt"):
            raise InputError("only its source can cancel this event; opt out of it instead")
        cancel(self._table, record)
        return record.to_json(self._table.now())

    def opt_out(self, id: str, who: str) -> Json:
        return self._opt(id, "out", who)

    def opt_in(self, id: str, who: str) -> Json:
        if self._site.shadow:
            raise InputError("the site is in shadow mode, so it cannot take part in an event")
        return self._opt(id, "in", who)

    async def catch_up(self) -> None:
        """Make the forecasts and measurements that are due. A task does this by itself once the service is started."""
        async with self._chores_lock:
            self._table.note_progress()
            self._doubt_early_measurements()
            while due := [r for r in self._table.live() if self._opter.is_due(r, self._table.now())]:
                await self._opter.consult_forecast(min(due, key=lambda record: record.start), self._table.now())
            for record in list(self._table.records.values()):
                again = record.id in self._measured_early and not record.retired
                if span := measurement_due(record, self._table.now() - self._meter.lag, again):
                    self._measured_early.discard(record.id)
                    await self._measure(record, span)
            self._table.prune()
            if self._renew_offer:
                await self._renew_offer()

    def _opt(self, id: str, opt: Opt, who: str) -> Json:
        record, now = self._table.get(id), self._table.now()
        if record.over(now):
            raise InputError(f"the event is already {record.status(now)}")
        if opt == "in" and record.paying_kw != record.event.kw:
            record.assessed = None  # its offer and cost were those of a shallower shed
        self._table.set_opt(record, opt, f"user:{who}", f"{who} opted {opt}.")
        return record.to_json(now)

    def _doubt_early_measurements(self) -> None:
        """What covers time still to come was measured while the clock was ahead, unless it is behind now."""
        for record in self._table.live():
            if record.measured_after(self._table.now()):
                self._measured_early.add(record.id)
                if not record.proved:
                    record.performance = None
                    self._table.save(record)

    async def _measure(self, record: Record, span: Period) -> None:
        window = record.window
        performance = await asyncio.to_thread(measure, self._meter, copy(record), span, self._table.windows())
        if record.window == window and record.id in self._table.records:
            record.performance = performance
            self._table.save(record, "completed" if performance["final"] else None, totals(performance))

    async def _do_chores(self) -> None:
        while True:
            await self._chores_due.wait()
            self._chores_due.clear()
            try:
                await self.catch_up()
            except Exception:
                log.exception("Grid events could not be assessed or measured")

    def _table_changed(self) -> None:
        if self._reacting:
            return
        self._reacting = True
        try:
            for record in self._table.live():
                self._opter.apply_rules(record)
        finally:
            self._reacting = False
        self._spans_hold = (0.0, 0.0)
        self._changed.set()
        if self._ticked:  # before that the controller has seen no readings to forecast from
            self._chores_due.set()
        for source in self._sources:
            source.table_changed()
        self._wake()

    def _drop_orphans(self) -> None:
        """Withdraw the events of a source that has left the site file, since nothing else could end them."""
        watched = {contact.record.id for contact in self._contacts if contact.record}
        for record in self._table.live():
            source = record.event.source
            if source != "api" and record.id not in watched and not getattr(self._site.grid, source, None):
                self._table.stop(record, "withdrawn")

    def _configured_sources(self) -> list[RemoteSource]:
        grid, sources = self._site.grid, list[RemoteSource]()
        if grid.openadr2:
            from tankwise.grid.openadr2.ven import Ven2

            sources.append(Ven2(self._site, grid.openadr2, self._table, self._meter, self._store, self._clock))
        if grid.openadr3:
            from tankwise.grid.openadr3.ven import Ven3

            sources.append(Ven3(self._site, grid.openadr3, self._table, self._meter, self._store, self._clock))
        if grid.mqtt:
            from tankwise.grid.mqtt_commands import MqttSource

            sources.append(mqtt := MqttSource(self._site, grid.mqtt, self._table, self._offers, self._clock))
            self._renew_offer = mqtt.renew_offer
        return sources


def _listing(records: Sequence[Record], now: float, intervals: int) -> list[Json]:
    long = sum(len(record.event.intervals) > 1 or bool(record.event.cycle) for record in records)
    return [record.to_json(now, max(intervals // max(long, 1), 1)) for record in records]
