"""The routes that describe the present."""

from typing import Any

from aiohttp import web

from tankwise.tick import Tick
from tankwise.web.access import public
from tankwise.web.replies import encode, moment, plain, reply
from tankwise.web.sources import Sources


class Live:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/healthz", self.health), web.get("/api/v1/status", self.status)]

    @public
    async def health(self, request: web.Request) -> web.Response:
        healthy = self._sources.healthy()
        return reply({"healthy": healthy}, 200 if healthy else 503)

    async def status(self, request: web.Request) -> web.Response:
        tick = self._sources.latest()
        decision = tick.decision
        status = {
            "time": tick.time,
            "healthy": self._sources.healthy(),
            "mode": self._sources.site.mode,
            "tanks": {name: plain(tank) for name, tank in decision.tanks.items()},
            "elements": decision.elements,
            "pumps": decision.pumps,
            "demand": decision.demand,
            "devices": tick.devices,
        }
        text = await self._sources.workers.run("quick", lambda: encode(status | {"points": _points(tick)}))
        return web.json_response(text=text)


def _points(tick: Tick) -> dict[str, Any]:
    return {
        name: {"value": reading.value, "quality": reading.quality, "time": moment(reading.time)}
        for name, reading in tick.readings.items()
    }
