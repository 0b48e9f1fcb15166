"""The fleet service under 1,000 sites on loopback: how soon its page answers, and its memory.

python benchmarks/fleet_load.py [--sites 1000] [--seconds 30] [--screenshots FOLDER]

The service and Mosquitto are real processes. Each site is a connection of its own that publishes the example hotel's
real state message every 10 s and a standing offer, and answers inquiries and sheds from a script. The service starts
last, so that it takes every retained message at once. The page is timed while a shed is shared among all of them.
"""

import argparse
import asyncio
import itertools
import json
import math
import os
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.cli.demonstration.history import fast_forward
from tankwise.clock import Clock
from tankwise.daemon.cycle import Cycle
from tankwise.grid.times import parse_time, time_text
from tankwise.publish.state import state_message
from tankwise_sim.plant import Plant
from tests.support.browser import DESKTOP, PHONE, chromium, new_page
from tests.support.fleet import FleetProcess
from tests.support.plants import example, monday
from tests.support.servers import Mosquitto, find_program

STATE_SECONDS, SITE_KW = 10, 15.0
MOST_SECONDS, MOST_BYTES = 1.0, 200e6
PATHS = ("status", "sites?limit=50", "sites", "offer", "events/peak", "events/peak/sites")


class Gateway:
    def __init__(self, number, broker, state):
        self._topic = f"tankwise/site-{number}"
        self._cost = number % 17
        alarms = [{"title": "A device is offline", "severity": "warning"}] * (number % 97 == 5)
        saving = {"total": 40 + number % 300, "currency": "USD", "basis": "estimated"}
        own = {"name": f"Hotel {number}", "risk": {7: 3, 300: 2}.get(number, 0), "alarms": alarms, "saving": saving}
        self._state = state | own | {"url": f"https://site-{number}.example:8080"}
        self._client = client = Client(CallbackAPIVersion.VERSION2, f"site-{number}")
        client.on_message = self._answer
        client.connect(broker.host, broker.port, keepalive=3600)
        asyncio.get_running_loop().add_reader(client.socket(), self._receive)
        client.subscribe(f"{self._topic}/grid/command")
        client.publish(f"{self._topic}/availability", "online", retain=True)
        kw = [round(SITE_KW * (1 + math.sin(quarter * math.tau / 96) / 2), 2) for quarter in range(192)]
        times = {"time": time_text(time.time()), "start": time_text(time.time() // 900 * 900)}
        self._publish("offer", times | {"expected_kw": kw, "firm_kw": [each / 2 for each in kw]}, retain=True)
        self.report()

    def report(self):
        self._publish("state", self._state | {"time": time_text(time.time())}, retain=True)

    def _receive(self):
        self._client.loop_read()
        self._client.loop_write()  # what is published from a callback is only queued

    def _publish(self, topic, body, retain=False):
        self._client.publish(f"{self._topic}/{topic}", json.dumps(body), retain=retain)

    def _answer(self, _client, _data, message):
        """A shed's reply has a whole record at once, so that the service holds as much as at the end of one."""
        asked, offer = json.loads(message.payload), {"expected_kw": SITE_KW, "firm_kw": SITE_KW / 2, "cost": self._cost}
        if asked["kind"] == "offer":
            self._publish("grid/reply", {"id": asked["id"], "kind": "offer"} | offer)
        elif asked["kind"] == "shed":
            start, kw = parse_time(asked["start"]), {"baseline_kw": SITE_KW, "actual_kw": 0, "delivered_kw": SITE_KW}
            intervals = [
                {"start": time_text(start + 900 * n), "end": time_text(start + 900 * (n + 1))} | kw for n in range(12)
            ]
            end = time_text(start + asked["intervals"][0]["duration"])
            reply = {
                "id": asked["id"],
                "status": "active",
                "end": end,
                "kw": asked.get("kw"),
                "opt": "in",
                "offer": offer,
            }
            self._publish("grid/reply", reply | {"performance": {"final": False, "intervals": intervals}})


async def keep_reporting(gateways):
    began = time.monotonic()
    for turn in itertools.count():
        await asyncio.sleep(max(began + turn * STATE_SECONDS / len(gateways) - time.monotonic(), 0))
        gateways[turn % len(gateways)].report()


async def timed(work):
    began = time.monotonic()
    await work
    return time.monotonic() - began


async def open_page(page, url):
    await page.goto(url)
    await page.locator("tbody tr").first.wait_for()


async def page_seconds(url, screenshots):
    """Each with an empty cache, until the table of sites is drawn."""
    seconds = []
    async with chromium(find_program("chromium")) as browser:
        for (name, screen), theme in itertools.product({"desktop": DESKTOP, "phone": PHONE}.items(), ("light", "dark")):
            page = await new_page(browser, screen, color_scheme=theme)
            seconds.append(await timed(open_page(page, url)))
            if screenshots:
                await page.locator("canvas").wait_for()
                whole = {"x": 0, "y": 0, "width": screen["viewport"]["width"], "height": 1500}
                await page.screenshot(path=screenshots / f"{name}-{theme}.png", full_page=True, clip=whole)
            await page.close()
    return seconds


async def run(folder, broker, options):
    site = example("hotel")
    *_, tick = fast_forward(Plant(site, monday(site)), Cycle(site, {}), 600, 600)
    state = json.loads(json.dumps(state_message(site, tick, []), default=lambda value: value.item()))
    gateways = [Gateway(number, broker, state) for number in range(options.sites)]
    reporting = asyncio.create_task(keep_reporting(gateways))
    with FleetProcess(folder, Clock(), mqtt={"port": broker.port}) as fleet:
        await fleet.says("offer", lambda offer: offer["sites"] == options.sites, "every site's offer")
        await fleet.ask("events", {"id": "peak", "kind": "shed", "kw": SITE_KW * options.sites, "duration": "3 h"})
        answers = fleet.says("events/peak", lambda event: event["reason"].startswith(f"{options.sites:,} "), "answers")
        sharing = asyncio.create_task(timed(answers))
        seconds, began, cpu = {path: [] for path in PATHS}, time.monotonic(), fleet.usage().cpu_seconds
        while time.monotonic() < began + options.seconds:
            for path in PATHS:
                seconds[path].append(await timed(fleet.ask(path)))
            await asyncio.sleep(2)
        cores = (fleet.usage().cpu_seconds - cpu) / (time.monotonic() - began)
        print(f"     every site had bid, been sent its share and answered in {await sharing:.1f} s")
        print(f"     the service used {cores:.2f} of a core meanwhile; the machine's load was {os.getloadavg()[0]:.1f}")
        seconds["the page in Chromium"] = await page_seconds(fleet.url.removesuffix("api/v1/"), options.screenshots)
        peak = fleet.usage().peak_bytes
    reporting.cancel()
    verdicts = {
        f"{what}: median {statistics.median(taken):.3f} s, longest {max(taken):.3f} s": max(taken) <= MOST_SECONDS
        for what, taken in seconds.items()
    } | {f"peak resident memory {peak / 1e6:.0f} MB": peak <= MOST_BYTES}
    for text, met in verdicts.items():
        print("ok  " if met else "MISS", text)
    return all(verdicts.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--screenshots", type=Path)
    options = parser.parse_args()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 16384), most_files))
    with tempfile.TemporaryDirectory() as name:
        settings = "allow_anonymous true\nmax_queued_messages 10000"
        with Mosquitto(Path(name) / "mosquitto", settings) as broker:
            return not asyncio.run(run(Path(name), broker, options))


if __name__ == "__main__":
    sys.exit(main())
