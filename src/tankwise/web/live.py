"""The routes that describe the present."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

from aiohttp import web

from tankwise.site.schema import Site
from tankwise.store import Series
from tankwise.tick import Tick
from tankwise.web import metrics
from tankwise.web.access import public
from tankwise.web.basis import estimated_of_demand
from tankwise.web.hot_water import hot_water
from tankwise.web.query import DAY, Query
from tankwise.web.replies import moment, plain, reply
from tankwise.web.sources import GatewaySources

_DAYS_SEARCHED = 400


class Live:
    def __init__(self, sources: GatewaySources) -> None:
        self._sources = sources
        self._version = version("tankwise")
        self._last_heard = cache(self._last_recorded)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self.health),
            web.get("/metrics", self.metrics),
            web.get("/api/v1/status", self.status),
            web.get("/api/v1/health", self.connections),
        ]

    @public
    async def health(self, request: web.Request) -> web.Response:
        healthy = self._sources.healthy()
        return reply({"healthy": healthy}, 200 if healthy else 503)

    async def status(self, request: web.Request) -> web.Response:
        sources = self._sources
        brief = Query(request, sources, "brief").flag("brief")
        tick = sources.latest()
        services = {
            "version": self._version,
            "healthy": sources.healthy(),
            "overrides": sources.overrides.listing(),
            "alarms": [alarm.to_json() for alarm in sources.alarms.active()],
            "events": sources.grid.open_events(),
        }

        def describe() -> dict[str, Any]:
            return (
                services
                | _plant(sources.site, tick)
                | ({} if brief else _readings(sources.site, tick, self._last_heard))
            )

        return await sources.answer("quick", describe)

    async def connections(self, request: web.Request) -> web.Response:
        sources = self._sources
        links = {
            "influxdb": sources.forwarder(),
            "grid": sources.grid.sources(),
            "notifications": sources.alarms.channels(),
        }
        return await sources.answer("history", lambda: links | {"storage": sources.store.status()})

    async def metrics(self, request: web.Request) -> web.Response:
        sources = self._sources
        samples = metrics.service_samples(sources, self._version)
        tick = sources.tick
        text = await sources.workers.run("quick", lambda: metrics.exposition(samples, tick))
        return web.Response(body=text.encode(), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    def _last_recorded(self, device: str) -> float | None:
        """When a device that has been silent since the start was last online, to the minute."""
        end = (self._sources.clock.time() // DAY + 1) * DAY
        start = end - _DAYS_SEARCHED * DAY
        for step in (DAY, 60):
            found = self._sources.store.history([Series("device", device, "online")], start, end, step)
            if not len(times := found.times[found.max[0] > 0]):
                return None
            start, end = float(times[-1]), float(times[-1]) + step
        return start


def _plant(site: Site, tick: Tick) -> dict[str, Any]:
    decision = tick.decision
    return {
        "time": tick.time,
        "site": {
            "name": site.name,
            "id": site.id,
            "timezone": site.timezone.key,
            "mode": site.mode,
            "units": site.units,
            "demand_interval_seconds": 60 * (site.tariff.schedule.interval_minutes if site.tariff else 15),
            "currency": site.tariff.schedule.currency if site.tariff else None,
        },
        **hot_water(site, tick),
        "pumps": {name: _pump(site, tick, name) for name in decision.pumps},
        "demand": {**plain(decision.demand), "estimated": estimated_of_demand(site, tick)},
        "planned": decision.outlook is not None,
        "offline_devices": [name for name, health in tick.devices.items() if not health.online],
    }


def _pump(site: Site, tick: Tick, name: str) -> dict[str, Any]:
    pump = site.pumps.get(name)
    loop = pump and pump.kind == "recirculation" and site.system_of(pump.tank or next(iter(site.tanks)))
    return {
        **plain(tick.decision.pumps[name]),
        "confirmation": tick.confirmation(pump.output) if pump and pump.output else None,
        "returns_to": loop.name if loop else None,
    }


def _readings(site: Site, tick: Tick, last_heard: Callable[[str], float | None]) -> dict[str, Any]:
    kinds = {f"{name}.{point}": kind for name, device in site.devices.items() for point, kind in device.kinds.items()}
    boosts = {point for point, output in site.outputs.items() if output.role == "boost"}
    suspects = {each.subject for each in tick.decision.findings if tick.suspect(each.subject)}
    models = {name: device.profile.title for name, device in site.devices.items() if device.profile}
    return {
        "devices": {
            name: {
                "online": health.online,
                "last_seen": moment(health.last_seen or (None if health.online else last_heard(name))),
                "errors": health.errors,
                "problem": health.problem,
                "model": models.get(name),
            }
            for name, health in tick.devices.items()
        },
        "points": {
            name: {"value": value, "quality": quality, "time": moment(time), "kind": kinds.get(name, "number")}
            | ({"boost": True} if name in boosts else {})
            | ({"suspect": True} if name in suspects else {})
            for name, (value, time, quality) in tick.readings.items()
        },
    }
