"""The example hotel, simulated on this process's loop, with the daemon as a process of its own."""

import asyncio
import json
import os
import socket
import struct
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from tankwise import load_site
from tankwise.cli.demonstration.history import record_past
from tankwise.clock import Clock
from tankwise.inputs.document import read_document
from tankwise.store import Series, Store
from tankwise.web.accounts import Accounts
from tankwise_sim.plant import Plant
from tankwise_sim.servers import PlantServer
from tests.support.servers import HOST, PATIENCE, Process, eventually, fetch, free_port
from tests.support.steered_daemon import OFFSET

REPOSITORY = Path(__file__).parents[2]
AFTERNOON = datetime(2026, 7, 14, 14, 0, tzinfo=ZoneInfo("America/Los_Angeles"))
RELAYS = ("relays.ch1", "sonoff.relay1")
METER = Series("point", "meter.power", "value")

# Changes to the hotel that keep both elements locked out for hours.
LOCKED_OUT = {
    "control": {"windows": [{"from": "00:00", "to": "24:00"}], "min_on": "0 s", "min_off": "0 s", "stagger": "0 s"},
    "tanks": {"main": {"volume": "2000 gal", "hygiene": {"enabled": False}}},
    "simulation": {"tanks": {"main": {"use": "100 gal/day"}}},
}


def merged(base, *changes):
    for change in changes:
        base = base | {
            key: merged(base[key], value) if isinstance(value, dict) and isinstance(base.get(key), dict) else value
            for key, value in change.items()
        }
    return base


def hotel(*changes, example="hotel"):
    return merged(read_document(REPOSITORY / "config" / "sites" / f"{example}.yaml").data, *changes)


def paced(tick_seconds, lease_seconds):
    """Changes that make everything happen once a tick, which keeps a fast clock cheap."""
    period = f"{tick_seconds} s"
    return {
        "control": {"tick": period, "lease": f"{lease_seconds} s"},
        "buses": {"plant": {"poll": period}},
        "storage": {"interval": period},
    }


class Supervisor:
    """Listens as systemd does. `messages` has each line with the monotonic time at which the kernel took it."""

    _SO_TIMESTAMP = 29

    def __init__(self):
        self.messages = []
        self._folder = tempfile.TemporaryDirectory()  # short enough for a socket's address, unlike a test's folder
        self.address = f"{self._folder.name}/notify"
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, self._SO_TIMESTAMP, 1)
        self._socket.bind(self.address)
        asyncio.get_running_loop().add_reader(self._socket, self._receive)

    def times_of(self, line):
        return [moment for moment, each in self.messages if each == line]

    def close(self):
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()
        self._folder.cleanup()

    def _receive(self):
        data, [(_, _, stamp)], _, _ = self._socket.recvmsg(4096, 64)
        seconds, microseconds = struct.unpack("ll", stamp)
        moment = seconds + microseconds / 1e6 - time.time() + time.monotonic()
        self.messages += [(moment, line) for line in data.decode().split("\n")]


class Rig:
    """`changes` are merged into the site file. With `past_hours` the daemon finds the state of a run that long.

    `example` names another site of config/sites that has one bus, `plant`.
    """

    def __init__(self, folder, *changes, speed=1.0, start=AFTERNOON, mosquitto=None, influxd=None, **options):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.state = Path(options.get("state") or self.folder / "state")
        self.site_file = self.folder / "site.yaml"
        self._speed, self._start, self._options, self._embeds_broker = speed, start, options, mosquitto is None
        wiring = {
            "buses": {"plant": {"port": free_port()}},
            "mqtt": {"port": mosquitto.port if mosquitto else free_port()},
            "web": {"port": free_port()},
        }
        if influxd:
            wiring["influxdb"] = {"url": influxd.url, "database": influxd.database}
        self.settings = hotel(wiring, *changes, example=options.get("example", "hotel"))
        self.edit_site()
        self.site = load_site(self.site_file)
        self.url = f"http://{HOST}:{self.site.web.port}"
        past = timedelta(hours=options.get("past_hours", 0))
        self.plant = Plant(self.site, start - past, load=options.get("load"))
        if past:
            record_past(self.plant, Store.open(self.state, self.site, Clock()), past.total_seconds())
        self._token = Accounts(self.state).add_token("rig", "operator", replace=True)

    async def __aenter__(self):
        self.clock = Clock(self._speed, self._start.timestamp())
        self.server = PlantServer(self.site, self.plant, self.clock, broker=self._embeds_broker)
        await self.server.start()
        self.supervisor = Supervisor()
        command = ["tankwise", "run", self.site_file, "--state", self.state]
        if self._options.get("steered"):
            self.set_clock_offset(0)
            command = ["tests.support.steered_daemon", self.site_file, self.state, self.folder / "offset"]
        environment = {"NOTIFY_SOCKET": self.supervisor.address, "WATCHDOG_USEC": "30000000"}
        environment |= self.clock.environment() | self._options.get("environment", {})
        self.daemon = Process([sys.executable, "-m", *command], self.folder / "daemon.log", environment, REPOSITORY)
        return self

    async def __aexit__(self, kind, *_):
        self.daemon.kill()
        if kind:
            print(self.daemon.output()[-6000:])
        self.supervisor.close()
        await self.server.stop()

    def edit_site(self, *changes):
        self.settings = merged(self.settings, *changes)
        self.site_file.write_text(json.dumps(self.settings, indent=1))

    def set_clock_offset(self, seconds):
        """Make the daemon's clock, and only that, wrong by so much. Needs `steered`."""
        with os.fdopen(os.open(self.folder / "offset", os.O_WRONLY | os.O_CREAT), "wb") as file:
            file.write(OFFSET.pack(seconds))

    async def start_daemon(self):
        self.daemon.start(wait=False)
        return await self.status_when(lambda _: True, "the daemon to start")

    async def stop_daemon(self):
        return await asyncio.to_thread(self.daemon.stop)

    async def ask(self, path, body=None):
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        return json.loads(await asyncio.to_thread(fetch, self.url + path, data, headers))

    async def status_when(self, condition, what=""):
        async def matching():
            assert self.daemon.running, f"the daemon ended:\n{self.daemon.output()[-4000:]}"
            try:
                status = await self.ask("/api/v1/status")
            except OSError:
                return None
            return condition(status) and status

        return await eventually(matching, what=what, interval=0.2)

    def relays(self):
        """What the simulated relays really do. True is locked out."""
        return [bool(self.server.record.outputs.get(output)) for output in RELAYS]

    async def locked_out(self):
        await eventually(lambda: all(self.relays()), what="both relays to lock out")

    async def held_beyond(self, lease_seconds, outputs=RELAYS, patience=PATIENCE):
        """Once the daemon is cut off: the outputs that are still held one lease after the last command to reach each.

        A command that was on its way starts the lease again, however late it is. An output that is still getting
        commands after `patience` counts as held.
        """
        loop, lease = asyncio.get_running_loop(), lease_seconds / self.clock.speed
        give_up, judged, held = loop.time() + lease + patience, {}, {}

        def last(output):
            device, point = output.split(".")
            return self.server.devices[device].last_commands[point]

        def look(output, looked):
            # If this look is late, a lease that was a little too long has run out too.
            held[output] = self.server.record.outputs.get(output) or (last(output).seconds or 0) > lease_seconds
            looked.set_result(None)

        while waiting := [each for each in outputs if judged.get(each) != last(each)]:
            if loop.time() > give_up:
                break
            output, looked = min(waiting, key=lambda each: last(each).at), loop.create_future()
            judged[output] = last(output)
            # The devices' timers share this loop, which rings them in order however busy the machine is.
            loop.call_at(judged[output].at + lease, look, output, looked)
            await looked
        return [each for each in outputs if each in waiting or held[each]]

    def stored(self, series=METER):
        """The known samples of a series, as {microseconds since the epoch: value}."""
        found = {}
        for block in Store.open(self.state, self.site, self.clock, read_only=True).samples():
            if series in block.layout:
                values = block.values[:, block.layout.index(series)]
                known = ~np.isnan(values)
                found |= zip(
                    np.round(block.times[known] * 1e6).astype(int).tolist(), values[known].tolist(), strict=True
                )
        return found


def forwarded(influxd, series=METER):
    """What InfluxDB has of a series, in the form of `Rig.stored`."""
    tag = f" WHERE \"{series.measurement}\" = '{series.name}'" if series.name else ""
    rows = influxd.query(f'SELECT "{series.field}" FROM "{series.measurement}"{tag}', epoch="u")
    return {row["time"]: row[series.field] for row in rows}
