"""The fleet's web server: a site's listener, TLS, accounts and audit log, around the fleet's own routes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from aiohttp import web

from tankwise.clock import Clock
from tankwise.fleet.api import Api
from tankwise.fleet.events import FleetEvents
from tankwise.fleet.link import Link
from tankwise.fleet.roster import Roster
from tankwise.store import Store
from tankwise.web.access import Gate, public
from tankwise.web.listener import Listener
from tankwise.web.operations import Operations
from tankwise.web.pages import Pages
from tankwise.web.records import Records
from tankwise.web.replies import MAX_BODY_BYTES
from tankwise.web.server import WebServer, _add_headers, _explain_failures
from tankwise.web.sources import Sources

FOLDER = Path(__file__).parent
SHARED_ROUTES = ("/api/v1/events", "/api/v1/offer", "/api/v1/audit")  # as on a gateway


class FleetPages(Pages):
    def __init__(self) -> None:
        super().__init__()
        self._files |= {f"fleet/{path.name}": path for path in (FOLDER / "static").iterdir()}
        self._files["index.html"] = self._files["fleet/index.html"]

    @public
    async def description(self, request: web.Request) -> web.StreamResponse:
        return web.FileResponse(FOLDER / "openapi.yaml", headers={"Content-Type": "text/plain; charset=utf-8"})


class FleetServer(WebServer):
    def __init__(
        self, clock: Clock, store: Store, events: FleetEvents, roster: Roster, link: Link, healthy: Callable[[], bool]
    ) -> None:
        absent = cast(Any, None)  # a fleet has no alarms or overrides of its own, nor routes that would use them
        self._sources = sources = Sources(store.site, clock, store, events, absent, absent, None, healthy)
        self._settings, self._port, self._state_folder = store.site.web, store.site.web.port, store.folder
        self._gate, self._listener = Gate(self._settings, store.folder, sources.workers, sources.audit), Listener()
        middlewares = [self._listener.middleware, _explain_failures, self._gate.middleware]
        self.app = web.Application(middlewares=middlewares, client_max_size=MAX_BODY_BYTES)
        self.app.on_response_prepare.append(_add_headers)
        shared = [*Operations(sources).routes(), *Records(sources).routes()]
        self.app.add_routes(route for route in shared if route.path.startswith(SHARED_ROUTES))
        for part in (self._gate, FleetPages(), Api(sources, events, roster, link)):
            self.app.add_routes(part.routes())
        self._runner = web.AppRunner(self.app, access_log=None, shutdown_timeout=0.5, handler_cancellation=True)
