"""The fleet service's parts, started and stopped together."""

import asyncio
import contextlib
import logging
import time
from pathlib import Path

from tankwise.clock import Clock
from tankwise.daemon.lock import exclusive_use
from tankwise.daemon.logs import hide, secrets_of
from tankwise.daemon.systemd import Notifier
from tankwise.fleet.events import FleetEvents
from tankwise.fleet.link import Link
from tankwise.fleet.roster import Roster
from tankwise.fleet.server import FleetServer
from tankwise.fleet.settings import Fleet
from tankwise.store import Store, default_state_folder

TICK_SECONDS, STALLED_SECONDS = 0.5, 30.0  # real

log = logging.getLogger(__name__)


class FleetService:
    events: FleetEvents
    server: FleetServer
    url: str

    def __init__(
        self, fleet: Fleet, folder: Path | None = None, clock: Clock | None = None, notifier: Notifier | None = None
    ) -> None:
        self._fleet, self._site = fleet, fleet.as_site()
        self._folder = folder or default_state_folder(self._site)
        self._clock, self._notifier = clock or Clock(), notifier or Notifier()
        self.roster = Roster(fleet, self._clock)
        self.link = Link(fleet.mqtt, self.roster)
        self._ticked = time.monotonic()
        self._held = contextlib.AsyncExitStack()

    async def start(self) -> None:
        for secret in secrets_of(self._fleet):
            hide(secret.reveal())
        for place, advice in self._fleet.advice():
            log.warning("%s: %s", ".".join(map(str, place)), advice)
        async with contextlib.AsyncExitStack() as held:
            held.enter_context(exclusive_use(self._folder))
            store = Store.open(self._folder, self._site, self._clock)
            self.events = FleetEvents(self._fleet, store, self._clock, self.roster, self.link)
            self.server = FleetServer(self._clock, store, self.events, self.roster, self.link, self._healthy)
            for part in (store, self.link, self.events, self.server):
                held.push_async_callback(part.stop)
                await part.start()
            held.callback(asyncio.create_task(self._keep_ticking(), name="fleet").cancel)
            self._held = held.pop_all()
        self.url = self.server.url
        log.info("%s is at %s", self._fleet.name, self.url)
        self._notifier.ready(f"Serving {self.url}", TICK_SECONDS)

    async def stop(self) -> None:
        """The sites go on with the events that they hold."""
        self._notifier.stopping()
        await self._held.aclose()

    def _healthy(self) -> bool:
        return self.link.connected and time.monotonic() - self._ticked < STALLED_SECONDS

    async def _keep_ticking(self) -> None:
        while True:
            self.server.observe(self.events.tick())
            self._ticked = time.monotonic()
            self._notifier.feed_watchdog()
            await asyncio.sleep(TICK_SECONDS)
