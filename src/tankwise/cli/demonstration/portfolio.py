"""The demo of a fleet: simulated plants with real daemons, one broker, and the fleet service."""

import asyncio
import contextlib
import socket
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, time, timedelta
from itertools import cycle
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from tankwise.cli.demonstration.examples import example_document
from tankwise.cli.demonstration.history import record_past
from tankwise.cli.demonstration.parts import SPEED
from tankwise.clock import Clock
from tankwise.daemon.daemon import Daemon
from tankwise.fleet.service import FleetService
from tankwise.fleet.settings import Fleet
from tankwise.site.load import site_from
from tankwise.site.schema import Site
from tankwise.store import Store
from tankwise.web.accounts import Accounts
from tankwise_sim.plant import Plant
from tankwise_sim.servers import PlantServer
from tankwise_sim.servers.broker import EmbeddedBroker

ZONE = ZoneInfo("America/Los_Angeles")
KINDS = ("hotel", "apartments-heat-pump", "three-tank", "one-sensor", "hotel-manifold")
PLACES = ("Harbor", "Alder", "Maple", "Corner", "Lakeview", "Mission", "Cedar", "Bayside")
NOUNS = ("Hotel", "Apartments", "Court", "Bistro", "Resort")
# A morning, since by the afternoon's peak prices most of these sites have stopped heating anyway.
OPENS_AT, EVENT_AT, EVENT_HOURS = time(8, 45), time(9, 0), 1
PAST_DAYS = 1.25  # enough for a like day and a saving
SITE_SPEEDS = 300  # summed over the sites, which share one core
ASKED_SHARE = 0.6  # of the offer, so that there are sites to make up for one that drops out


class FleetDemonstration:
    user = "demo"
    password: str
    url: str
    clock: Clock
    service: FleetService

    def __init__(
        self, folder: Path, count: int, port: int = 0, tell: Callable[[str], None] = print, past_days: float = PAST_DAYS
    ) -> None:
        self._folder, self._count, self._port, self._tell = folder, count, port, tell
        self._past = timedelta(days=past_days)
        # A working day that follows others, so that the event has like days for its baseline.
        today = datetime.now(ZONE).date()
        self._opens = datetime.combine(today - timedelta(days=(today.weekday() - 3) % 7), OPENS_AT, ZONE)
        self._held = contextlib.AsyncExitStack()

    async def start(self) -> None:
        async with contextlib.AsyncExitStack() as held:
            asyncio.get_running_loop().set_exception_handler(_unless_the_brokers)
            broker = EmbeddedBroker()
            mqtt = {"port": await broker.start(0), "discovery": False}
            held.push_async_callback(broker.stop)
            plants = [await self._with_a_past(site) for site in _sites(self._count, mqtt)]
            self.password = Accounts(self._folder / "fleet").add_user(self.user, "operator", replace=True)
            self.clock = Clock(min(SPEED, SITE_SPEEDS // self._count), self._opens.timestamp())
            settings = {"name": "Demo fleet", "timezone": ZONE.key, "mqtt": mqtt, "web": {"port": self._port}}
            self.service = FleetService(Fleet.model_validate(settings), self._folder / "fleet", self.clock)
            await self.service.start()
            held.push_async_callback(self.service.stop)
            for plant in plants:
                await self._start_site(plant, held)
            held.callback(asyncio.create_task(self._call_a_shed(), name="utility").cancel)
            self.url, self._held = self.service.url, held.pop_all()

    async def stop(self) -> None:
        await self._held.aclose()

    async def _with_a_past(self, site: Site) -> Plant:
        self._tell(f"  {site.name}")
        plant = Plant(site, self._opens.astimezone(UTC) - self._past, seed=int(site.id.rpartition("-")[2]))
        store = Store.open(self._folder / site.id, site, Clock())
        record_past(plant, store, self._past.total_seconds(), plan_seconds=0)  # a stale plan would set a needless peak
        await asyncio.sleep(0)
        return plant

    async def _start_site(self, plant: Plant, held: contextlib.AsyncExitStack) -> None:
        server = await held.enter_async_context(PlantServer(plant.site, plant, self.clock, free_ports=True))
        port = _free_port()
        web = plant.site.web.model_copy(update={"port": port, "url": f"http://127.0.0.1:{port}"})
        daemon = Daemon(server.site.model_copy(update={"web": web}), self._folder / plant.site.id, self.clock)
        await daemon.start()
        held.push_async_callback(daemon.stop)

    async def _call_a_shed(self) -> None:
        """Once every site has made its offer."""
        while sum(site.offers for site in self.service.roster.present().values()) < self._count:
            await asyncio.sleep(0.2)
        start = max(datetime.combine(self._opens.date(), EVENT_AT, ZONE), self.clock.now())
        timing = {"start": start.isoformat(), "duration": f"{EVENT_HOURS} h"}
        kw = max(round(ASKED_SHARE * (await self.service.events.offer(timing))["expected_kw"]), 1)
        await self.service.events.submit({"id": "peak", "name": "Morning peak", "kind": "shed", "kw": kw} | timing)
        self._tell(f"The utility asks for {kw} kW from {start.astimezone(ZONE):%H:%M}.")


def _unless_the_brokers(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """The embedded broker may drop a client that connects while another subscribes. That one just connects again."""
    if "client_connected_cb" not in context["message"]:
        loop.default_exception_handler(context)


def _free_port() -> int:
    """A site has to know its port in advance, since it publishes its address."""
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return int(trial.getsockname()[1])


def _sites(count: int, mqtt: Mapping[str, object]) -> Iterator[Site]:
    for number, (kind, noun), place in zip(range(1, count + 1), cycle(zip(KINDS, NOUNS, strict=True)), cycle(PLACES)):
        document, id = example_document(kind, period="30 s"), f"site-{number}"
        own = {"name": f"{place} {noun}", "id": id, "timezone": ZONE.key, "mqtt": mqtt}
        document.data |= own | {"grid": {"mqtt": True, "meter": "heaters", "opt": "in"}}
        for device in document.data["devices"].values():
            if "topic" in device:
                device["topic"] = f"{device['topic']}-{id}"
        yield site_from(document)
