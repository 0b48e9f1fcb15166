"""Everything downstream of a decision. It all runs on one loop, which is not the loop of the tick."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Protocol

from tankwise.alarms.service import AlarmService
from tankwise.clock import Clock
from tankwise.control.decision import Finding
from tankwise.daemon.cycle import Requests, State
from tankwise.daemon.overrides import Overrides
from tankwise.daemon.saving import Saving, stored_state
from tankwise.daemon.worker import post
from tankwise.feeds.service import PriceService
from tankwise.grid.offers import Assess
from tankwise.grid.service import GridService
from tankwise.inputs.errors import InputError
from tankwise.site.schema import Site
from tankwise.store import Store
from tankwise.store.influx import ForwarderStatus, InfluxForwarder
from tankwise.tick import Tick

log = logging.getLogger(__name__)

MOST_WAITING_TICKS = 120
RETRY_SECONDS = 10.0
STOP_PATIENCE = 5.0
DASHBOARD, INFLUXDB, MQTT_STATE = "the dashboard", "InfluxDB", "MQTT state"


class Service(Protocol):
    async def start(self) -> None: ...
    async def stop(self) -> None: ...


class Services:
    """The tick's thread may call `offer` and read `requests` and `stalled_seconds`. The rest belongs to `loop`."""

    site: Site
    store: Store
    overrides: Overrides
    grid: GridService
    prices: PriceService
    alarms: AlarmService

    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        folder: Path,
        clock: Clock,
        *,
        assess: Assess,
        wake: Callable[[], None],
        healthy: Callable[[], bool],
        correct_peak: Callable[[float | None], Awaitable[float | None]] | None = None,
    ) -> None:
        self.requests = Requests()
        self.running: dict[str, Service] = {}
        self._loop, self._folder, self._clock = loop, folder, clock
        self._assess, self._wake, self._healthy = assess, wake, healthy
        self._correct_peak = correct_peak
        self._ticks: deque[Tick] = deque(maxlen=MOST_WAITING_TICKS)
        self._savings: deque[Saving] = deque(maxlen=MOST_WAITING_TICKS)
        self._waiting_since: float | None = None
        self._latest: Tick | None = None
        self._problems: dict[str, str] = {}
        self._starters: list[asyncio.Task[None]] = []

    @property
    def stalled_seconds(self) -> float:
        since = self._waiting_since
        return 0.0 if since is None else time.monotonic() - since

    def offer(self, tick: Tick, saving: Saving | None) -> None:
        """Never waits. If this side has stalled, the oldest ticks are lost to it."""
        if saving:
            self._savings.append(saving)
        self._ticks.append(tick)
        if self._waiting_since is None:
            self._waiting_since = time.monotonic()
            post(self._loop, self._take_ticks)

    async def open(self, site: Site) -> State:
        """Only what the first decision needs: the stored state, events and overrides."""
        self.store = Store.open(self._folder, site, self._clock)
        await self.store.start()
        self.overrides = Overrides(self.store, self._clock, self._requests_changed)
        self._configure(site)
        return stored_state(self.store)

    async def start(self) -> None:
        """Returns once each service has been tried. One that fails is tried again until it starts."""
        await self._start("alarms", lambda: self.alarms)
        await self._start("grid events", lambda: self.grid)
        await self._start("prices", lambda: self.prices)
        await self._start(DASHBOARD, self._web_server)
        if self.site.mqtt:
            await self._start(MQTT_STATE, self._publisher)
        if self.site.bacnet:
            await self._start("the BACnet server", self._bacnet_server)
        if self.site.influxdb:
            await self._start(INFLUXDB, lambda: InfluxForwarder(self.site, self.store, self._clock))
        await self._start("housekeeping", self._housekeeping)

    async def reconfigure(self, site: Site) -> State:
        """Ready for `start` again. If the new site is refused, this is still set up for the old one."""
        await self._stop_running()
        self._configure(site)
        return stored_state(self.store)

    async def close(self, last: Saving | None) -> None:
        self._take_ticks()
        if last:
            last.write(self.store)
        await self._stop_running()
        await self.store.stop()

    async def audit(self, action: str, detail: str) -> None:
        self.store.log("audit", self._clock.time(), "tankwise", {"action": action, "detail": detail})

    @property
    def url(self) -> str | None:
        return getattr(self.running.get(DASHBOARD), "url", None)

    def _configure(self, site: Site) -> None:
        backlog = self._forwarder_status if site.influxdb else None
        alarms = AlarmService(site, self.store, self._clock, backlog)
        self.grid = GridService(site, self.store, self._clock, self._assess, self._requests_changed)
        self.prices = PriceService(site, self.store, self._clock)
        self.alarms = alarms
        self.site = self.store.site = site
        self.overrides.tanks = tuple(site.tanks)
        self._refresh_requests()

    def _web_server(self) -> Service:
        from tankwise.web.server import WebServer

        return WebServer(
            self.site,
            self._clock,
            state_folder=self._folder,
            store=self.store,
            grid=self.grid,
            alarms=self.alarms,
            overrides=self.overrides,
            forwarder_status=self._forwarder_status if self.site.influxdb else None,
            healthy=self._healthy,
            correct_peak=self._correct_peak,
        )

    def _publisher(self) -> Service:
        from tankwise.publish import StatePublisher

        return StatePublisher(self.site, self._clock, self.alarms)

    def _bacnet_server(self) -> Service:
        from tankwise.bacnet.server import StatusServer

        return StatusServer(self.site, self._clock, self.store, self.grid, self.alarms)

    def _housekeeping(self) -> Service:
        from tankwise.daemon.housekeeping import Housekeeping

        return Housekeeping(self.site, self.store, self._clock)

    def _forwarder_status(self) -> ForwarderStatus:
        if isinstance(forwarder := self.running.get(INFLUXDB), InfluxForwarder):
            return forwarder.status()
        return ForwarderStatus(refused=INFLUXDB in self._problems, problem=self._problems.get(INFLUXDB))

    async def _start(self, name: str, make: Callable[[], Service]) -> None:
        async def attempt() -> bool:
            service = None
            try:
                service = make()
                await service.start()
            except Exception as error:
                log.error("Control goes on without %s: %s", name, error, exc_info=not isinstance(error, InputError))
                self._problems[name] = f"{name} could not be started: {error}"
                if service:
                    await _stop(name, service)
                return False
            self.running[name] = service
            self._problems.pop(name, None)
            if self._latest:
                self._show(self._latest, name, service)
            return True

        async def persist() -> None:
            await asyncio.sleep(RETRY_SECONDS)
            while not await attempt():
                await asyncio.sleep(RETRY_SECONDS)
            log.info("Started %s after all", name)

        if not await attempt():
            self._starters.append(asyncio.create_task(persist(), name=f"start {name}"))

    async def _stop_running(self) -> None:
        starters, self._starters = self._starters, []
        for starter in starters:
            starter.cancel()
        await asyncio.gather(*starters, return_exceptions=True)
        running, self.running = self.running, {}
        await asyncio.gather(*(_stop(name, service) for name, service in running.items()))

    def _take_ticks(self) -> None:
        self._waiting_since = None
        # State first: what the dashboard has shown must not be forgotten by a restart.
        ticks = [self._ticks.popleft() for _ in range(len(self._ticks))]
        while self._savings:
            self._savings.popleft().write(self.store)
        for tick in ticks:
            self._latest = tick
            self._show(tick, "the store", self.store)
            for name, service in self.running.items():
                self._show(tick, name, service)
        self._refresh_requests()

    def _show(self, tick: Tick, name: str, service: object) -> None:
        if observe := getattr(service, "observe", None):
            try:
                if service is self.alarms:
                    tick = _with(tick, [*self.prices.findings(), *self.grid.findings()])
                observe(self._with_saving(tick) if name == MQTT_STATE else tick)
            except Exception:
                log.exception("A tick was lost to %s", name)

    def _with_saving(self, tick: Tick) -> Tick:
        from tankwise.daemon.monthly_savings import present_saving
        from tankwise.publish.state import TickWithSaving

        own = {field.name: getattr(tick, field.name) for field in fields(Tick)}
        return TickWithSaving(**own, saving=present_saving(self.site, self.store, tick.time.timestamp()))

    def _refresh_requests(self) -> None:
        now, overrides = self._clock.now(), self.requests.overrides
        try:
            overrides = tuple(self.overrides.active())
            spans = self.grid.spans(now)
            self.prices.follow(spans, self.grid.peak_warnings)
        except Exception:
            log.exception("Grid events cannot be read, so none is followed")
            spans = ()
        before, self.requests = self.requests, Requests(spans, overrides)
        if self.requests != before:
            self._wake()

    def _requests_changed(self) -> None:
        self._loop.call_soon_threadsafe(self._refresh_requests)


def _with(tick: Tick, findings: Sequence[Finding]) -> Tick:
    """With conditions that the services have found, and the controller cannot see."""
    if not findings:
        return tick
    return replace(tick, decision=replace(tick.decision, findings=(*tick.decision.findings, *findings)))


async def _stop(name: str, service: Service) -> None:
    try:
        await asyncio.wait_for(service.stop(), STOP_PATIENCE)
    except Exception:
        log.exception("Could not stop %s cleanly", name)
