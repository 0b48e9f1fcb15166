"""The routes for overrides and alarms. Every write is an operator's, and is audited."""

from aiohttp import web

from tankwise.alarms.book import UnknownAlarm
from tankwise.inputs.errors import InputError, suggest
from tankwise.web.access import who
from tankwise.web.query import Query
from tankwise.web.replies import Refusal, check_keys, quantity, read_object, refusing, reply
from tankwise.web.sources import GatewaySources


class Operations:
    def __init__(self, sources: GatewaySources) -> None:
        self._sources = sources

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/overrides", self.overrides),
            web.post("/api/v1/overrides", self.add_override),
            web.delete("/api/v1/overrides/{id}", self.end_override),
            web.get("/api/v1/alarms", self.alarms),
            web.post("/api/v1/alarms/{id}/acknowledge", self.acknowledge),
        ]

    async def overrides(self, request: web.Request) -> web.Response:
        return reply({"overrides": self._sources.overrides.listing()})

    async def add_override(self, request: web.Request) -> web.Response:
        body, site, overrides = await read_object(request), self._sources.site, self._sources.overrides
        check_keys(body, ("kind", "duration"), ("tank",))  # a misspelt "tank" would otherwise mean every tank
        tank, tanks = body.get("tank"), [*site.tanks, *site.systems]
        if tank is not None and (not isinstance(tank, str) or tank not in tanks):
            raise InputError(f"there is no tank '{str(tank)[:40]}'{suggest(str(tank), tanks)}", place="tank")
        added = overrides.add(str(body["kind"]), tank, _seconds(body["duration"]), who())
        return reply(next(row for row in overrides.listing() if row["id"] == added), 201)

    async def end_override(self, request: web.Request) -> web.Response:
        if not self._sources.overrides.remove(request.match_info["id"], who()):
            raise Refusal(404, "there is no such override; it may have ended")
        return await self.overrides(request)

    async def alarms(self, request: web.Request) -> web.Response:
        limit = Query(request, self._sources, "limit").whole("limit", 200, most=1000)
        return reply({"alarms": [alarm.to_json() for alarm in self._sources.alarms.history(limit)]})

    async def acknowledge(self, request: web.Request) -> web.Response:
        with refusing(UnknownAlarm):
            alarm = self._sources.alarms.acknowledge(request.match_info["id"], who())
        self._sources.audit(who(), "alarm acknowledged", f"{alarm.title}: {alarm.subject}".removesuffix(": "))
        return reply(alarm.to_json())


def _seconds(duration: object) -> float:
    seconds = quantity(duration, "duration", "s", "duration")
    if seconds < 60:
        raise InputError("must be at least a minute", place="duration")
    return seconds
