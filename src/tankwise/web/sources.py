"""The parts of the daemon that the web server reads and asks."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from aiohttp import web

from tankwise.clock import Clock
from tankwise.site.schema import Site
from tankwise.tick import Tick
from tankwise.web import offline_audit
from tankwise.web.replies import Refusal, encode
from tankwise.web.workers import Lane, Workers

if TYPE_CHECKING:
    from tankwise.alarms.service import AlarmService
    from tankwise.daemon.overrides import Overrides
    from tankwise.grid.service import GridService
    from tankwise.store import Store
    from tankwise.store.influx import ForwarderStatus


@dataclass
class Sources:
    """Those that a fleet has too."""

    site: Site
    clock: Clock
    store: "Store"
    grid: "GridService"
    healthy: Callable[[], bool]
    workers: Workers = field(default_factory=Workers, init=False)
    tick: Tick | None = field(default=None, init=False)

    def latest(self) -> Tick:
        if self.tick is None:
            raise Refusal(503, "the daemon is starting", {"Retry-After": "1"})
        return self.tick

    async def answer(self, lane: Lane, work: Callable[[], object]) -> web.Response:
        """A JSON response that is worked out and encoded off the event loop."""
        return web.json_response(text=await self.workers.run(lane, lambda: encode(work())))

    def audit(self, who: str, action: str, detail: str) -> None:
        self.store.log("audit", self.clock.time(), who, {"action": action, "detail": detail})

    async def take_offline_audit(self) -> None:
        async def take() -> None:
            for entry in await self.workers.run("quick", lambda: offline_audit.take(self.store.folder)):
                self.store.log("audit", entry.time, entry.who, {"action": entry.action, "detail": entry.detail})

        await asyncio.shield(take())  # a visitor who leaves must not take the entries along


@dataclass
class GatewaySources(Sources):
    alarms: "AlarmService"
    overrides: "Overrides"
    forwarder_status: "Callable[[], ForwarderStatus | None] | None"
    correct_peak: Callable[[float | None], Awaitable[float | None]] | None

    def forwarder(self) -> "ForwarderStatus | None":
        return self.forwarder_status() if self.forwarder_status else None
