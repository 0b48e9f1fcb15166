"""A gateway's web server: the dashboard and the API."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING

from tankwise.clock import Clock
from tankwise.site.schema import Site
from tankwise.web.events import EventRoutes
from tankwise.web.host import Host, Part
from tankwise.web.hygiene import HygieneRoutes
from tankwise.web.journal import Journal
from tankwise.web.live import Live
from tankwise.web.operations import Operations
from tankwise.web.pages import Pages
from tankwise.web.peak import Peak
from tankwise.web.records import Records
from tankwise.web.sources import GatewaySources

if TYPE_CHECKING:
    from tankwise.alarms.service import AlarmService
    from tankwise.daemon.overrides import Overrides
    from tankwise.grid.service import GridService
    from tankwise.store import Store
    from tankwise.store.influx import ForwarderStatus


class WebServer(Host):
    def __init__(
        self,
        site: Site,
        clock: Clock,
        *,
        state_folder: Path,
        store: "Store",
        grid: "GridService",
        alarms: "AlarmService",
        overrides: "Overrides",
        forwarder_status: "Callable[[], ForwarderStatus | None] | None",
        healthy: Callable[[], bool],
        correct_peak: Callable[[float | None], Awaitable[float | None]] | None = None,
    ) -> None:
        sources = GatewaySources(site, clock, store, grid, healthy, alarms, overrides, forwarder_status, correct_peak)
        readers: list[Part] = [Pages(), Live(sources), Records(sources), Journal(sources)]
        writers: list[Part] = [EventRoutes(sources), Operations(sources), Peak(sources), HygieneRoutes(sources)]
        super().__init__(sources, Path(state_folder), readers + writers)
