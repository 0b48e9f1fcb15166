"""200 devices with 4,000 points, polled each second: how late ticks are under load, and how cost grows. Linux only.

    python benchmarks/scale.py [--devices 200] [--seconds 100]

A tick's lateness runs from when it was due to when its decision had been handed to the devices.
"""

import argparse
import asyncio
import itertools
import random
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.daemon.cycle import Cycle, Requests
from tankwise.readings import Quality, Reading
from tankwise.store import Store
from tests.support.hotel import AFTERNOON, Rig
from tests.support.servers import Influxd, Mosquitto, eventually, fetch, free_port
from tests.support.targets import Targets

POINTS_EACH, DEVICES_TO_A_BUS = 20, 10
BACKLOG_VALUES_A_SECOND = 100_000  # stored for each second of the run; more than is sent in one


def more_devices(count):
    points = {f"p{index}": {"kind": "number", "address": 2 * index, "type": "f32"} for index in range(POINTS_EACH)}
    buses = {
        f"bus{index}": {"host": "127.0.0.1", "port": free_port()} for index in range(-(-count // DEVICES_TO_A_BUS))
    }
    devices = {
        f"extra{index}": {
            "bus": f"bus{index // DEVICES_TO_A_BUS}",
            "unit": index % DEVICES_TO_A_BUS + 1,
            "points": points,
        }
        for index in range(count)
    }
    return {"buses": buses, "devices": devices}


def extra_points(site):
    return [f"{name}.{point}" for name, device in site.devices.items() if "extra" in name for point in device.points]


def store_backlog(rig, values):
    points, chance = extra_points(rig.site), random.Random(0)
    store, tick = Store.open(rig.state, rig.site, rig.clock), Cycle(rig.site, {}).decide(AFTERNOON, {}, {}, Requests())
    pool = [{point: Reading(chance.randrange(1000) / 10, 0, Quality.GOOD) for point in points} for _ in range(29)]
    for age in range(int(values / len(points)), 0, -1):
        store.observe(replace(tick, time=AFTERNOON - timedelta(seconds=10 * age), readings=pool[age % len(pool)]))
    store.close()


async def vary_readings(rig):
    points, chance = extra_points(rig.site), random.Random(1)
    while True:
        for point in points:
            rig.server.force(point, chance.randrange(1000) / 10)
        await asyncio.sleep(1)


async def use_dashboard(rig):
    for page in itertools.cycle(("/api/v1/status", "/metrics", "/api/v1/outlook", "/api/v1/health", "/api/v1/savings")):
        await asyncio.to_thread(fetch, rig.url + page)
        await asyncio.sleep(0.3)


async def cause_planning(rig):
    """Each change to an event is assessed and then planned for."""
    for minutes in itertools.count(30):
        start = (AFTERNOON + timedelta(hours=3)).isoformat()
        await rig.ask(
            "/api/v1/events", {"id": "e", "kind": "shed", "level": 2, "start": start, "duration": minutes * 60}
        )
        await asyncio.sleep(2.3)


async def running(rig, seconds, *loads):
    tasks = [asyncio.create_task(load(rig)) for load in (vary_readings, *loads)]
    ended, _ = await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    for task in ended:
        task.result()
    readings = (await rig.ask("/api/v1/status"))["points"]
    good = sum(readings[point]["quality"] == "good" for point in extra_points(rig.site))
    assert good == len(extra_points(rig.site)), f"only {good} points are being read"


async def start_forwarding(rig):
    async def forwarding():
        return (await rig.ask("/api/v1/health"))["influxdb"]["connected"]

    await rig.start_daemon()
    await eventually(forwarding, interval=0.5)


async def lateness_under_load(rig, seconds):
    await asyncio.to_thread(store_backlog, rig, seconds * BACKLOG_VALUES_A_SECOND)
    await start_forwarding(rig)
    sent = (await rig.ask("/api/v1/health"))["influxdb"]["sent"]
    began = time.monotonic()
    await running(rig, seconds, use_dashboard, cause_planning)
    influxdb = (await rig.ask("/api/v1/health"))["influxdb"]
    print(f"Meanwhile {influxdb['sent'] - sent:,} values went to InfluxDB, and {influxdb['backlog']:,} still waited")
    assert influxdb["behind_seconds"] > 60, "the backlog ran out; raise BACKLOG_VALUES_A_SECOND"
    # Ticks are due on the whole seconds of the monotonic clock, which all processes share.
    done = np.array(rig.supervisor.times_of("WATCHDOG=1"))
    due = np.arange(np.ceil(began), np.floor(began + seconds) - 1)
    return (done[np.searchsorted(done, due)] - due) * 1000


async def steady_cost(rig, seconds):
    await start_forwarding(rig)
    before = rig.daemon.usage().cpu_seconds
    await running(rig, seconds)
    usage = rig.daemon.usage()
    return 100 * (usage.cpu_seconds - before) / seconds, usage.peak_bytes / 1e6


async def main(options):
    targets, costs = Targets(), []
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as mosquitto, Influxd(folder) as influxd:

        def rig_of(name, devices):
            return Rig(Path(folder, name), more_devices(devices), mosquitto=mosquitto, influxd=influxd)

        async with rig_of("busy", options.devices) as rig:
            late = await lateness_under_load(rig, options.seconds)
        print(f"Lateness of {len(late)} ticks: median {np.median(late):.0f} ms, worst {late.max():.0f} ms")
        targets.at_most("Lateness, 99th percentile", np.percentile(late, 99), 100, "ms")
        for devices in (options.devices // 10, options.devices):
            async with rig_of(f"steady{devices}", devices) as rig:
                costs.append(await steady_cost(rig, options.seconds / 4))
            print(f"The hotel and {devices} devices: {costs[-1][0]:.1f}% of a core, {costs[-1][1]:.0f} MB")
    for name, (small, large) in zip(("CPU", "Memory"), zip(*costs, strict=True), strict=True):
        targets.at_most(f"{name} for ten times the devices", large / small, 10, "times")
    return targets.exit_status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--devices", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=100, help="under load")
    sys.exit(asyncio.run(main(parser.parse_args())))
