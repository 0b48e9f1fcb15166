"""Ten daemons report to one InfluxDB and one broker, and one MQTT event sheds them all with staggered recovery.

python benchmarks/portfolio.py [--sites 10] [--seconds 120]

Each site is the example hotel, in real time, with a tank that is heating. It has no tariff, so only the event can
lock it out. The load of one site is measured for `--seconds` before the event.
"""

import argparse
import asyncio
import json
import sys
import tempfile
import time
from contextlib import AsyncExitStack
from datetime import timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.mqtt import MqttLink
from tankwise.store.sampling import FIELDS
from tests.support.fleet import HEATING
from tests.support.hotel import RELAYS, Rig
from tests.support.servers import Influxd, Mosquitto, eventually

EVENT_SECONDS, RECOVERY_SECONDS = 30, 60
MOST_SHED_SECONDS = 10
STAGGERED = {"grid": {"mqtt": {"recovery": f"{RECOVERY_SECONDS} s"}}}


class Dispatcher:
    """What the operator of the portfolio hears."""

    def __init__(self, settings):
        self.link = MqttLink(settings, "dispatcher")
        self.link.subscribe("tankwise/+/state", self._on_state)
        self.link.subscribe("tankwise/+/grid/reply", self._on_reply)
        self.reporting, self.answers = set(), {}
        self.messages = self.bytes = 0

    def _on_state(self, topic, payload, _):
        self.reporting.add(topic)
        self.messages, self.bytes = self.messages + 1, self.bytes + len(payload)

    def _on_reply(self, topic, payload, _):
        self.answers[topic] = json.loads(payload).get("opt")


def totals(influxd, broker, dispatcher):
    (http,) = influxd.query("SHOW STATS FOR 'httpd'")
    return {
        "InfluxDB writes": http["writeReq"],
        "InfluxDB lines": http["pointsWrittenOK"],
        "InfluxDB bytes received": influxd.usage().read_bytes,
        "InfluxDB CPU ms": 1000 * influxd.usage().cpu_seconds,
        "MQTT state messages": dispatcher.messages,
        "MQTT state bytes": dispatcher.bytes,
        "broker CPU ms": 1000 * broker.usage().cpu_seconds,
    }


async def measure_load(rigs, influxd, broker, dispatcher, seconds):
    before = totals(influxd, broker, dispatcher)
    await asyncio.sleep(seconds)
    print("each site, each second:")
    for name, total in totals(influxd, broker, dispatcher).items():
        print(f"  {(total - before[name]) / seconds / len(rigs):9.2f} {name}")
    latest = (f'SELECT last(*) FROM "{name}" WHERE "site" = \'site-0\' GROUP BY *' for name in FIELDS)
    rows = [row for query in latest for row in influxd.query(query)]
    series = sum(key.startswith("last_") and value is not None for row in rows for key, value in row.items())
    largest = max(rig.daemon.usage().peak_bytes for rig in rigs)
    print(f"each site has {series} series; the largest daemon is {largest / 1e6:.0f} MB")


def last_change(rig, locked):
    """Seconds since each of the site's relays really went to this state."""
    changes = [rig.server.record.changes_of(relay)[-1] for relay in RELAYS]
    assert all(change.value == locked for change in changes)
    return [rig.clock.time() - change.time for change in changes]


async def shed(rigs, dispatcher):
    def heater_kw():
        return sum(rig.plant.heater_kw for rig in rigs)

    await eventually(lambda: all(rig.plant.heater_kw and not any(rig.relays()) for rig in rigs), what="all to heat")
    before_kw, sent = heater_kw(), time.monotonic()
    expires = max(rig.clock.now() for rig in rigs) + timedelta(minutes=1)
    event = {"id": "heat-wave", "kind": "shed", "level": 3, "duration": EVENT_SECONDS, "expires": expires.isoformat()}
    dispatcher.link.publish("tankwise/groups/all/grid/command", json.dumps(event))

    await eventually(lambda: all(all(rig.relays()) for rig in rigs), what="every relay to lock out")
    shed_after = time.monotonic() - sent - min(min(last_change(rig, True)) for rig in rigs)
    await asyncio.sleep(sent + EVENT_SECONDS - 1 - time.monotonic())
    during_kw = heater_kw()
    print(f"one message shed {before_kw:.0f} kW to {during_kw:.0f} kW; the last relay opened after {shed_after:.1f} s")

    await eventually(lambda: not any(any(rig.relays()) for rig in rigs), RECOVERY_SECONDS + 60, "every relay to let go")
    since_end = time.monotonic() - sent - EVENT_SECONDS
    returns = sorted(since_end - max(last_change(rig, False)) for rig in rigs)
    print(f"the sites came back, in seconds after its end: {', '.join(f'{each:.0f}' for each in returns)}")
    agreed = sum(opt == "in" for opt in dispatcher.answers.values())
    print(f"{agreed} of {len(rigs)} sites answered that they take part")
    staggered = returns[0] >= 0 and returns[-1] - returns[0] >= RECOVERY_SECONDS / 4
    return staggered and agreed == len(rigs) and during_kw == 0 and shed_after <= MOST_SHED_SECONDS


async def run(folder, influxd, broker, count, seconds):
    def sites_with(query):
        return len(influxd.query(f'SELECT {query} GROUP BY "site"'))

    async with AsyncExitStack() as stack:
        rigs = []
        for name in (f"site-{number}" for number in range(count)):
            own = {"id": name, "devices": {"sonoff": {"topic": f"{name}-stage-2"}}}
            rig = Rig(folder / name, HEATING, STAGGERED, own, mosquitto=broker, influxd=influxd)
            rigs.append(await stack.enter_async_context(rig))
            await rig.start_daemon()
        dispatcher = Dispatcher(rigs[0].site.mqtt)
        await dispatcher.link.start()
        stack.push_async_callback(dispatcher.link.stop)
        await eventually(lambda: len(dispatcher.reporting) == count, what="every site's state")
        await eventually(lambda: sites_with('last("building_kw") FROM "site"') == count, what="all data", interval=1)
        await measure_load(rigs, influxd, broker, dispatcher, seconds)
        met = await shed(rigs, dispatcher)
        decisions = 'last("locked") FROM "decision" WHERE "cause" = \'grid_event\''
        await eventually(lambda: sites_with(decisions) == count, what="every site's decision in InfluxDB", interval=1)
        events = sites_with('last("change") FROM "event"')
        print(f"InfluxDB has the lockout of all {count} sites, and the event of {events}")
        return met and events == count


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=120)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Influxd(folder / "influxd") as influxd, Mosquitto(folder / "mosquitto") as broker:
            return not asyncio.run(run(folder, influxd, broker, options.sites, options.seconds))


if __name__ == "__main__":
    sys.exit(main())
