"""The top rate of polling, against a bare pymodbus client.

    python benchmarks/polling.py [--seconds 10]

The 200 devices are pymodbus's own server, in another process. Each has 20 float points in one block of 40 registers.
"""

import argparse
import asyncio
import multiprocessing
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

import yaml
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tankwise import load_site
from tankwise.clock import Clock
from tankwise.devices.hub import DeviceHub
from tankwise.site.schema import Site

HOST = "127.0.0.1"
DEVICES, POINTS = 200, 20
SHARE_OF_BARE = 0.7
ROUNDS = 5
SAMPLED = 10  # reads are counted on one device in this many
KINDS = [("temperature", "degC"), ("power", "W"), ("flow", "m3/h"), ("energy", "kWh"), ("number", "V")]


def serve(port: int) -> None:
    async def run() -> None:
        values = [40.0 + n for n in range(POINTS)]
        units = [SimDevice(n + 1, [SimData(0, values=values, datatype=DataType.FLOAT32)]) for n in range(DEVICES)]
        await ModbusTcpServer(units, address=(HOST, port)).serve_forever()

    asyncio.run(run())


def make_site(folder: Path, port: int) -> Site:
    points = {
        f"p{n}": {"kind": KINDS[n % 5][0], "unit": KINDS[n % 5][1], "address": 2 * n, "type": "f32"}
        for n in range(POINTS)
    }
    (folder / "model.yaml").write_text(yaml.safe_dump({"title": "Benchmark", "points": points}))
    devices = {f"d{n}": {"profile": "model.yaml", "bus": "plant", "unit": n + 1} for n in range(DEVICES)}
    # A site needs a tank. Its relay shares a block and is never written, so it adds no traffic.
    relay = {"kind": "lockout", "address": 0, "write": {"set": {"function": 6, "value": "{lease}"}}}
    relay["write"]["release"] = {"function": 6, "value": 0}
    devices["d0"]["points"] = {"relay": relay}
    tank = {"volume": "1000 L", "setpoint": "65 degC", "delivery": "49 degC", "mains": "12 degC"}
    tank |= {"sensors": [{"point": "d0.p0", "height": 0.5}], "elements": [{"power": "18 kW", "lockout": "d0.relay"}]}
    site = {"name": "Benchmark", "timezone": "UTC", "buses": {"plant": {"host": HOST, "port": port, "poll": "1 ms"}}}
    (folder / "site.yaml").write_text(yaml.safe_dump(site | {"devices": devices, "tanks": {"main": tank}}))
    return load_site(folder / "site.yaml")


async def bare_rate(port: int, seconds: float) -> tuple[float, float]:
    """Reads a second and CPU seconds a read, with nothing decoded."""
    async with AsyncModbusTcpClient(HOST, port=port) as client:
        reads, began, cpu = 0, time.perf_counter(), time.process_time()
        while (elapsed := time.perf_counter() - began) < seconds:
            reply = await client.read_holding_registers(0, count=2 * POINTS, device_id=reads % DEVICES + 1)
            assert len(reply.registers) == 2 * POINTS
            reads += 1
    return reads / elapsed, (time.process_time() - cpu) / reads


async def hub_rate(site: Site, seconds: float) -> tuple[float, float]:
    """The same, with every point decoded and checked."""
    hub, readings = DeviceHub(site, Clock()), []
    for n in range(0, DEVICES, SAMPLED):
        hub.watch(f"d{n}.p0", readings.append)
    await hub.start()
    before, began, cpu = len(readings), time.perf_counter(), time.process_time()
    await asyncio.sleep(seconds)
    reads = (len(readings) - before) * SAMPLED
    result = reads / (time.perf_counter() - began), (time.process_time() - cpu) / reads
    await hub.stop()
    return result


async def measure(port: int, seconds: float) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        flat_out = make_site(Path(folder), port)
    async with asyncio.timeout(30):
        while True:
            with socket.socket() as trial:
                if trial.connect_ex((HOST, port)) == 0:
                    break
            await asyncio.sleep(0.1)
    # In turns, so that a change in the machine's load falls on both.
    rounds = [
        (await bare_rate(port, seconds / ROUNDS), await hub_rate(flat_out, seconds / ROUNDS)) for _ in range(ROUNDS)
    ]
    bare, bare_cpu, ours, our_cpu = map(statistics.median, zip(*(a + b for a, b in rounds), strict=True))
    print(f"Flat out: {ours:.0f} reads/s against {bare:.0f} for a bare client, {ours / bare:.0%} (target 70%)")
    print(f"CPU for a read: {our_cpu * 1e6:.0f} µs against {bare_cpu * 1e6:.0f} µs")
    return ours >= SHARE_OF_BARE * bare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="of each measurement")
    seconds = parser.parse_args().seconds
    with socket.create_server((HOST, 0)) as trial:
        port = trial.getsockname()[1]
    server = multiprocessing.Process(target=serve, args=(port,), daemon=True)
    server.start()
    try:
        sys.exit(0 if asyncio.run(measure(port, seconds)) else 1)
    finally:
        server.terminate()


if __name__ == "__main__":
    main()
