"""The routes for grid events and offers. Every write is an operator's, and is audited."""

from datetime import datetime
from typing import Any

from aiohttp import web

from tankwise.grid.events import UnknownEvent
from tankwise.grid.offers import TooManyInquiries
from tankwise.grid.performance import recorded_events
from tankwise.grid.times import time_text
from tankwise.web.access import who
from tankwise.web.query import Query
from tankwise.web.replies import Refusal, read_object, refusing, reply
from tankwise.web.sources import Sources

MOST_EVENTS = 100_000
_ASKS = {
    "shed": "shed level {:g}",
    "limit": "limit {:g} kW",
    "price": "price {:g}",
    "load_up": "load up",
    "emergency": "emergency",
}


class EventRoutes:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def routes(self) -> list[web.RouteDef]:
        event = "/api/v1/events/{id:[^/]+}"  # a utility's ids may hold braces, which the default pattern refuses
        return [
            web.get("/api/v1/events", self.events),
            web.post("/api/v1/events", self.submit_event),
            web.get(event, self.event),
            web.delete(event, self.cancel_event),
            web.post(f"{event}/opt-out", self.opt_out),
            web.post(f"{event}/opt-in", self.opt_in),
            web.get("/api/v1/offer", self.standing_offer),
            web.get("/api/v1/offer/window", self.window_offer),
        ]

    async def events(self, request: web.Request) -> web.Response:
        sources = self._sources
        query = Query(request, sources, "start", "end", "limit")
        limit = query.whole("limit", MOST_EVENTS, MOST_EVENTS)
        if "start" not in query and "end" not in query:
            return reply({"events": sources.grid.events()[:limit]})
        (start, end), now = query.span(most_days=3660), sources.clock.time()
        return await sources.answer(
            "history", lambda: {"events": recorded_events(sources.store, start, end, now)[::-1][:limit]}
        )

    async def event(self, request: web.Request) -> web.Response:
        with refusing(UnknownEvent):
            return reply(self._sources.grid.event(request.match_info["id"]))

    async def submit_event(self, request: web.Request) -> web.Response:
        body, grid = await read_object(request), self._sources.grid
        before = {event["id"]: event for event in grid.open_events()}
        event = await grid.submit(body)
        was = f". It was: {self._asks(before[event['id']])}" if event["id"] in before else ""
        return self._changed(event, "revised" if was else "submitted", 201, f": {self._asks(event)}{was}")

    async def cancel_event(self, request: web.Request) -> web.Response:
        with refusing(UnknownEvent):
            return self._changed(self._sources.grid.cancel(request.match_info["id"]), "cancelled")

    async def opt_out(self, request: web.Request) -> web.Response:
        with refusing(UnknownEvent):
            return self._changed(self._sources.grid.opt_out(request.match_info["id"], who()), "opt-out")

    async def opt_in(self, request: web.Request) -> web.Response:
        with refusing(UnknownEvent):
            return self._changed(self._sources.grid.opt_in(request.match_info["id"], who()), "opt-in")

    async def standing_offer(self, request: web.Request) -> web.Response:
        Query(request, self._sources)
        self._sources.latest()
        if (offer := await self._sources.grid.standing_offer()) is None:
            raise Refusal(503, "there is no plan to make an offer from", {"Retry-After": "5"})
        return reply(offer)

    async def window_offer(self, request: web.Request) -> web.Response:
        query = Query(request, self._sources, "start", "duration", "kw", "per_kwh", "per_kw")
        pays = {key: query.number(key) for key in ("per_kwh", "per_kw") if key in query}
        inquiry = {"start": time_text(query.time("start")) or "now", "kw": query.number("kw"), "pays": pays or None}
        duration = request.query.get("duration", "3 h")
        self._sources.latest()
        try:
            seconds = query.number("duration") if duration.isdigit() else duration
            return reply(await self._sources.grid.offer(inquiry | {"duration": seconds}))
        except TooManyInquiries as error:
            raise Refusal(503, str(error), {"Retry-After": "2"}) from None

    def _changed(self, event: dict[str, Any], change: str, status: int = 200, more: str = "") -> web.Response:
        detail = f"{event['name']} ({event['id']})" if event["name"] else event["id"]
        self._sources.audit(who(), f"event {change}", detail + more)
        return reply(event, status)

    def _asks(self, event: dict[str, Any]) -> str:
        def local(time: str | None) -> str:
            zone = self._sources.site.timezone
            return f"{datetime.fromisoformat(time).astimezone(zone):%Y-%m-%d %H:%M}" if time else "further notice"

        asks = [_ASKS[each["kind"]].format(each["value"]) for each in event["intervals"]]
        first = ", ".join(asks[:4]) + (" and more" if len(asks) > 4 else "")
        first += f", {event['kw']:g} kW," if "kw" in event else ""
        first += " paying {per_kwh:g} a kWh and {per_kw:g} a kW".format(**event["pays"]) if "pays" in event else ""
        return f"{first} from {local(event['start'])} to {local(event['end'])}"
