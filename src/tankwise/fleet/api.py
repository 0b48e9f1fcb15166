"""A fleet's routes, beside those for events and offers."""

from collections import Counter, defaultdict
from importlib.metadata import version

from aiohttp import web

from tankwise.fleet.events import FleetEvents
from tankwise.fleet.link import Link
from tankwise.fleet.roster import Roster
from tankwise.fleet.settings import MOST_SITES
from tankwise.grid.events import Json, UnknownEvent
from tankwise.web.access import public
from tankwise.web.journal import Journal
from tankwise.web.query import Query
from tankwise.web.replies import refusing, reply
from tankwise.web.sources import Sources


class Api:
    def __init__(self, sources: Sources, events: FleetEvents, roster: Roster, link: Link) -> None:
        self._sources, self._events, self._roster, self._link = sources, events, roster, link
        self._version = version("tankwise")

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self.health),
            web.get("/metrics", self.metrics),
            web.get("/api/v1/status", self.status),
            web.get("/api/v1/sites", self.sites),
            web.get("/api/v1/events/{id:[^/]+}/sites", self.shares),
            web.get("/api/v1/audit", Journal(self._sources).audit),
        ]

    @public
    async def health(self, request: web.Request) -> web.Response:
        return reply({"healthy": True}) if self._sources.healthy() else reply({"healthy": False}, 503)

    async def metrics(self, request: web.Request) -> web.Response:
        figures = {key: value for key, value in self._totals().items() if isinstance(value, int | float)}
        lines = (
            f"# TYPE tankwise_fleet_{key} gauge\ntankwise_fleet_{key} {value:g}\n" for key, value in figures.items()
        )
        return web.Response(text="".join(lines))

    async def status(self, request: web.Request) -> web.Response:
        sources, site = self._sources, self._sources.site
        fleet = {"name": site.name, "id": site.id, "timezone": site.timezone.key, "units": site.units}
        broker = {"source": "mqtt", "connected": self._link.connected, "problem": self._link.problem}
        return reply(
            {
                "time": sources.clock.now(),
                "version": self._version,
                "healthy": sources.healthy(),
                "site": fleet | {"mode": site.mode, "currency": site.tariff and site.tariff.schedule.currency},
                "totals": self._totals(),
                "links": [broker, *self._events.sources()],
                "events": self._events.open_events(),
            }
        )

    async def sites(self, request: web.Request) -> web.Response:
        limit = Query(request, self._sources, "limit", "search").whole("limit", MOST_SITES, MOST_SITES)
        found = self._roster.worst_first(request.query.get("search", ""))
        return web.json_response({"count": len(found), "sites": [self._roster.row(each) for each in found[:limit]]})

    async def shares(self, request: web.Request) -> web.Response:
        with refusing(UnknownEvent):
            rows = await self._events.shares(request.match_info["id"])
        names = {id: member.state.name for id, member in self._roster.members.items() if member.state}
        named = [row | {"name": names.get(row["site"]) or row["site"]} for row in rows]
        return web.json_response({"sites": named})

    def _totals(self) -> Json:
        """Of the sites that are online. Savings are kept apart by currency, and a shadow site's are left out."""
        members = self._roster.members.values()
        states = [member.state for member in members if member.state and self._roster.online(member)]
        saved: dict[str, float] = defaultdict(float)
        for state in (member.state for member in members if member.state and member.state.mode == "active"):
            if state.saving and state.saving.total is not None:
                saved[state.saving.currency or ""] += state.saving.total
        risks = Counter(state.risk for state in states)
        return {
            "sites": len(members),
            "online": len(states),
            "run_out": risks[3],
            "may_run_out": risks[2],
            "low_or_unknown": risks[1] + risks[None],
            "with_alarms": sum(bool(state.alarms) for state in states),
            "heater_kw": sum(state.heater_kw or 0.0 for state in states),
            "saved": saved,
        }
