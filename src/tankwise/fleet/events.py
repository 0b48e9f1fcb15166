"""The fleet's events. They arrive and are kept as a site's are, by API or as a VEN, and the sites carry them out."""

import asyncio
import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from tankwise.clock import Clock
from tankwise.control.requests import GridSpan
from tankwise.fleet.answer import answer_of, offer_of
from tankwise.fleet.bidding import Bidding, Outgoing
from tankwise.fleet.dispatch import MEASURING, Dispatch
from tankwise.fleet.ledger import Ledger, shares_of
from tankwise.fleet.link import Link
from tankwise.fleet.messages import Reply
from tankwise.fleet.metering import FleetMeter, summed_tick
from tankwise.fleet.performance import fleet_performance
from tankwise.fleet.requests import Request, requests_of
from tankwise.fleet.roster import Roster
from tankwise.fleet.settings import Fleet
from tankwise.fleet.sharing import summed
from tankwise.grid.baseline import baseline
from tankwise.grid.commands import Command, Inquiry, read_body
from tankwise.grid.events import Json, Record
from tankwise.grid.metering import Meter, quarters
from tankwise.grid.offers import TooManyInquiries
from tankwise.grid.service import GridService
from tankwise.grid.stored import totals
from tankwise.grid.times import DAY, time_text
from tankwise.inputs.errors import InputError
from tankwise.store import Store
from tankwise.tick import Tick

SITE_EVENTS = "site_events"  # in a record's offer: the ids under which the sites know it
MOST_SITE_EVENTS = 500
MOST_INQUIRIES = 2  # at once, since each costs every gateway a forecast


class FleetEvents(GridService):
    def __init__(self, fleet: Fleet, store: Store, clock: Clock, roster: Roster, link: Link) -> None:
        site = store.site
        super().__init__(site, store, clock, _no_plant, wake=lambda: None)
        self._meter = FleetMeter(site, store, roster)
        self._load = Meter(site.model_copy(update={"grid": site.grid.model_copy(update={"meter": "building"})}), store)
        self._fleet, self._roster, self._link, self._ledger = fleet, roster, link, Ledger(store)
        self._patience = fleet.grid.patience * clock.speed
        self._dispatches = self._ledger.read()
        for dispatch in self._dispatches.values():
            dispatch.patience = self._patience
        self._inquiries: dict[str, Bidding] = {}
        self._heard_of = set(self._dispatches)  # since their records were last brought up to date
        link.on_reply = self._hear

    def tick(self) -> Tick:
        """Take a sample of the summed load, and have `catch_up` run."""
        tick = summed_tick(self._roster, self._clock.time())
        self._store.observe(tick)
        self.observe(tick)
        self._chores_due.set()
        return tick

    async def submit(self, body: object) -> Json:
        if read_body(body, Command).recovery is not None:
            raise InputError("is set for every event, by 'grid.recovery' in the fleet file", place="recovery")
        return await super().submit(body)

    async def offer(self, body: object) -> Json:
        """Ask every site what it could shed in a window. No event is made."""
        inquiry, now = read_body(body, Inquiry), self._table.now()
        if inquiry.kw is not None:
            raise InputError("does not go with the fleet's offer, which is of all that can be shed", place="kw")
        if len(self._inquiries) >= MOST_INQUIRIES:
            raise TooManyInquiries("the sites are still answering other requests for an offer; ask again shortly")
        start, end = inquiry.window(now, self._site.timezone)
        id = self._new_id()
        bidding = self._inquiries[id] = Bidding(
            id, start, max(end, start + 60), inquiry.pays or self._fleet.grid.pays, now
        )
        try:
            self._link.send(
                bidding.ask(site for site, each in self._roster.present().items() if each.active and each.offers)
            )
            give_up = asyncio.get_running_loop().time() + self._fleet.grid.patience
            while bidding.unanswered and asyncio.get_running_loop().time() < give_up:
                await asyncio.sleep(0.05)
        finally:
            del self._inquiries[id]
        times = {"time": time_text(now), "start": time_text(start), "end": time_text(end)}
        cost = round(sum(bid.price * bid.expected_kw for bid in bidding.bids.values()), 2)
        return times | summed(bidding.bids.values()) | {"cost": cost, "unanswered": len(bidding.unanswered)}

    async def standing_offer(self) -> Json:
        start, kw, sites = self._roster.summed_offer()
        expected, firm = kw.round(2).tolist()
        times = {"time": time_text(self._clock.time()), "start": time_text(start)}
        return times | {"expected_kw": expected, "firm_kw": firm, "sites": sites}

    async def shares(self, id: str) -> list[Json]:
        """Each site's part in an event."""
        record, now = self._table.get(id), self._table.now()
        open_now = [row for dispatch in self._dispatches_of(record) for row in shares_of(dispatch, now)]
        closed = set(_site_events(record)) - self._dispatches.keys()
        span = min(record.start, record.received) - 1, max(record.event.end, record.end)
        return open_now + (await asyncio.to_thread(self._ledger.closed_shares, closed, *span) if closed else [])

    async def catch_up(self) -> None:
        """Bring the sites into line with the events. Nothing is sent that would not be remembered after a power cut."""
        async with self._chores_lock:
            self._table.note_progress()
            await self._match()
            messages = await self._steer()
            for record in list(self._table.records.values()):
                unfinished = record.performance and not record.performance["final"]
                if record.live(self._table.now()) or self._dispatches_of(record) or unfinished:
                    self._bring_up_to_date(record)
            self._heard_of.clear()
            for dispatch in list(self._dispatches.values()):
                self._ledger.write(dispatch)
                if dispatch.finished(now := self._table.now()) and dispatch.id not in self._unsettled(now):
                    self._ledger.close(self._dispatches.pop(dispatch.id), now)
            self._table.prune()
            if messages:
                await self._store.flush()
                self._link.send(messages)

    def _hear(self, site: str, reply: Reply) -> None:
        if bidding := self._inquiries.get(reply.id):
            bidding.hear(site, reply)
        elif dispatch := self._dispatches.get(reply.id):
            dispatch.hear(site, reply, self._table.now())
            self._heard_of.add(dispatch.id)

    def _new_id(self) -> str:
        return f"{self._fleet.id[:40]}-{secrets.token_hex(6)}"

    def _dispatches_of(self, record: Record) -> list[Dispatch]:
        return [self._dispatches[id] for id in _site_events(record) if id in self._dispatches]

    def _unsettled(self, now: float) -> set[str]:
        """An event's dispatches are closed with it, unless it repeats for days."""
        own = (dispatch for record in self._table.live() for dispatch in self._dispatches_of(record))
        return {dispatch.id for dispatch in own if now < dispatch.end + DAY}

    async def _match(self) -> None:
        """Give each run of each event a dispatch, and stop any that no event wants."""
        now, wanted = self._table.now(), set[str]()
        followed = [record for record in self._table.live() if record.followed or record.opt_by == "forecast"]
        for record, request in list(requests_of(followed, now, self._fleet.grid.pays)):
            own = (each for each in self._dispatches_of(record) if each.id not in wanted and each.end > now)
            dispatch = next((each for each in own if request.continues(each.request)), None)
            if dispatch is None:
                request = await self._sized(request.still_to_come(now // 1) if request.limit is None else request, now)
                dispatch = Dispatch(self._new_id(), request, self._fleet.grid.recovery, self._patience)
                self._dispatches[dispatch.id] = dispatch
                ids = [*_site_events(record), dispatch.id][-MOST_SITE_EVENTS:]
                record.offer = (record.offer or {}) | {SITE_EVENTS: ids}
                self._table.save(record)
            elif request.still_to_come(now // 1) != dispatch.request.still_to_come(now // 1):
                dispatch.revise(await self._sized(request, now), now)
            wanted.add(dispatch.id)
        for id in self._dispatches.keys() - wanted:
            self._dispatches[id].stop(now)

    async def _sized(self, request: Request, now: float) -> Request:
        """A limit asks for the kW by which the load of like days, or else today's, would pass it."""
        if request.limit is None:
            return request
        request = request.still_to_come(now // 1)
        periods = quarters(request.start, min(request.end, request.start + DAY))
        usual = (await asyncio.to_thread(baseline, self._load, periods, request.start, self._table.windows())).kw
        highest = np.nanmax(usual) if np.isfinite(usual).any() else self._present_kw(now)
        return replace(request, kw=round(max(float(highest) - (request.limit or 0.0), 0.0), 2))

    def _present_kw(self, now: float) -> float:
        return float(np.nan_to_num(summed_tick(self._roster, now).decision.demand.building_kw or 0.0))

    async def _steer(self) -> Outgoing:
        if not self._link.connected:
            for dispatch in self._dispatches.values():
                dispatch.lose_touch()
            return []
        now, load_kw = self._table.now(), 0.0
        if any(each.request.limit is not None and each.began < now < each.end for each in self._dispatches.values()):
            # The lesser, since neither a spike nor what has been shed meanwhile calls for more.
            (lately,) = await asyncio.to_thread(self._load.means, "load", [(now - MEASURING, now)])
            load_kw = min(float(np.nan_to_num(lately)), self._present_kw(now))
        sites = self._roster.present() if self._dispatches else {}
        return [
            message
            for each in self._dispatches.values()
            for message in each.steer(now, sites, 0.0 if each.request.limit is None else load_kw - each.request.limit)
        ]

    def _bring_up_to_date(self, record: Record) -> None:
        now, dispatches = self._table.now(), self._dispatches_of(record)
        if record.live(now):
            running = [dispatch for dispatch in dispatches if now < dispatch.end]
            if running and record.offer != (offer := (record.offer or {}) | offer_of(running, now)):
                record.offer = offer
                self._table.save(record)
            answer = answer_of(running, now) if record.opt_by == "forecast" and (running or not dispatches) else None
            if answer and answer != (record.opt, record.reason):
                self._table.set_opt(record, answer[0], "forecast", answer[1])
        final = record.over(now) and all(dispatch.measured(now) for dispatch in dispatches)
        was_final = bool(record.performance and record.performance["final"])
        if final != was_final or any(dispatch.id in self._heard_of for dispatch in dispatches):
            performance = fleet_performance(dispatches, record.performance, final)
            if performance and performance != record.performance:
                record.performance = performance
                self._table.save(record, "completed" if final and not was_final else None, totals(performance))


def _site_events(record: Record) -> list[str]:
    return list((record.offer or {}).get(SITE_EVENTS, ()))


def _no_plant(spans: Sequence[GridSpan]) -> NoReturn:
    raise RuntimeError("a fleet has no forecast of its own")
