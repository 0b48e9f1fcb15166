"""A hub wired to simulated devices over real sockets, with a stand-in for the control loop."""

import asyncio
from contextlib import asynccontextmanager

import yaml

from tankwise import load_site
from tankwise.devices.hub import DeviceHub
from tankwise.mqtt import MqttLink
from tankwise.site.mqtt import Mqtt
from tankwise_sim.plant import Plant
from tankwise_sim.servers import PlantServer
from tests.support.servers import HOST, eventually
from tests.support.steady import LoopClock

TCP = {"host": HOST, "timeout": "0.3 s", "poll": "0.05 s"}
RTU_OVER_TCP = TCP | {"framing": "rtu", "baud": 115200}
SERIAL = {"serial": "/dev/ttyUSB0", "baud": 115200, "timeout": "0.3 s", "poll": "0.05 s"}


def on_bus(profile, unit, **keys):
    return {"profile": profile, "bus": "plant", "unit": unit, **keys}


def write_site(folder, devices=None, *, bus=TCP, sensors=("probes.ch1",), elements=None, tank=None, **sections):
    """A small active site with probes as unit 3 and relays as unit 5."""
    main = {"volume": "1000 L", "setpoint": "65 degC", "delivery": "49 degC", "mains": "12 degC"}
    main["sensors"] = [{"point": point, "height": (n + 1) / (len(sensors) + 1)} for n, point in enumerate(sensors)]
    main["elements"] = [{"power": "9 kW", **keys} for keys in elements or [{"lockout": "relays.ch1"}]]
    site = {"name": "Rig", "timezone": "UTC", "mode": "active", "buses": {"plant": bus}}
    site["devices"] = {"probes": on_bus("r4dcb08", 3), "relays": on_bus("waveshare-relay", 5)} | (devices or {})
    site["devices"] = {name: device for name, device in site["devices"].items() if device}
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump(site | {"tanks": {"main": main | (tank or {})}} | sections, sort_keys=False))
    return path


def make_site(folder, devices=None, **keys):
    return load_site(write_site(folder, devices, **keys))


def broker_of(mosquitto):
    return {"host": mosquitto.host, "port": mosquitto.port}


class Rig:
    def __init__(self, server, clock):
        self.server, self.clock, self.record = server, clock, server.record
        self.hub = DeviceHub(server.site, clock)
        self.commands, self.setpoints = {}, {}
        self.ticking = True

    def value(self, point):
        reading = self.hub.snapshot().get(point)
        return reading and reading.value

    def quality(self, point):
        return self.hub.snapshot()[point].quality

    def problem(self, device):
        self.hub.snapshot()
        return self.hub.health()[device].problem or ""

    def obeyed(self, point):
        self.apply()
        return self.hub.obeyed(point)

    def confirmation(self, point):
        self.apply()
        status = self.hub.health()[point.rpartition(".")[0]].commands.get(point)
        return status and status.confirmation

    def seen(self, point):
        """A list that receives every later reading of the point."""
        values = []
        self.hub.watch(point, values.append)
        return values

    def history(self, point):
        return [(change.value, change.cause) for change in self.record.changes_of(point)]

    def told(self, text):
        return sum(text in command.text for command in self.record.commands)

    async def reads(self, point, value, tolerance=1e-3):
        def near():
            return (now := self.value(point)) is not None and abs(now - value) <= tolerance

        await eventually(near, what=f"{point} to read {value}")

    async def fresh(self, point, times=3):
        seen = self.seen(point)
        await eventually(lambda: sum(value is not None for value in seen) >= times)

    async def lock(self, point):
        self.commands[point] = True
        await eventually(lambda: self.record.outputs.get(point) and self.value(point) == 1)

    def apply(self):
        """Until the hub is told of a new command, what it confirms is the one before."""
        if self.ticking:
            self.hub.apply(self.commands, self.setpoints)

    async def tick(self):
        while True:
            self.apply()
            await asyncio.sleep(0.02)


@asynccontextmanager
async def running(site, speed=1.0, prepare=None, polled=True, **options):
    """`prepare(server)` is called before any device is served. Unless `polled`, the hub never starts."""
    clock = LoopClock(speed)
    server = PlantServer(site, Plant(site, clock.now()), clock, free_ports=True, **options)
    if prepare:
        prepare(server)
    async with server:
        rig = Rig(server, clock)
        if polled:
            await rig.hub.start()
        ticks = asyncio.create_task(rig.tick())
        try:
            yield rig
        finally:
            ticks.cancel()
            await rig.hub.stop()


@asynccontextmanager
async def mqtt_client(mosquitto, topic=None):
    """A connected link, whose `heard` lists (topic, payload, retained) of what matches `topic`."""
    link = MqttLink(Mqtt(**broker_of(mosquitto)), "test")
    link.heard, echoes = [], []
    if topic:
        link.subscribe(topic, lambda *message: link.heard.append(message))
    link.subscribe("$test/echo", lambda *message: echoes.append(message))
    await link.start()
    try:
        await eventually(lambda: link.publish("$test/echo", "") and echoes)
        yield link
    finally:
        await link.stop()
