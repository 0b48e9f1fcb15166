"""The fleet's web server: a site's listener, TLS, accounts and audit log, around the fleet's own routes."""

from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from tankwise.clock import Clock
from tankwise.fleet.api import Api
from tankwise.fleet.events import FleetEvents
from tankwise.fleet.link import Link
from tankwise.fleet.roster import Roster
from tankwise.store import Store
from tankwise.web.access import public
from tankwise.web.events import EventRoutes
from tankwise.web.host import Host
from tankwise.web.pages import Pages
from tankwise.web.sources import Sources

FOLDER = Path(__file__).parent


class FleetPages(Pages):
    def __init__(self) -> None:
        super().__init__()
        self._files |= {f"fleet/{path.name}": path for path in (FOLDER / "static").iterdir()}
        self._files["index.html"] = self._files["fleet/index.html"]

    @public
    async def description(self, request: web.Request) -> web.StreamResponse:
        return web.FileResponse(FOLDER / "openapi.yaml", headers={"Content-Type": "text/plain; charset=utf-8"})


class FleetServer(Host):
    def __init__(
        self, clock: Clock, store: Store, events: FleetEvents, roster: Roster, link: Link, healthy: Callable[[], bool]
    ) -> None:
        sources = Sources(store.site, clock, store, events, healthy)
        super().__init__(
            sources, store.folder, [FleetPages(), EventRoutes(sources), Api(sources, events, roster, link)]
        )
