"""A seeded drill of faults against the daemon as a process, with Mosquitto and InfluxDB. Linux only.

    python benchmarks/drill.py [--faults 200] [--seed 0] [--at-once 1] [--small-disk FOLDER]

The clock runs ten times as fast, so any stall of the machine counts tenfold towards the samples lost.
Each run of 250 faults has a new plant and state folder, and --at-once runs that many side by side.
Clock jumps and wrong dates move the daemon's own clock only. Half of the lies end with the daemon frozen.
A full disk is a file-size limit on the daemon, unless --small-disk names an empty file system of at most 200 MB
to keep the state on. That is really filled, and the daemon killed while it is:

    unshare --mount sh -c 'mount -t tmpfs -o size=40m none /mnt && python benchmarks/drill.py --small-disk /mnt'
"""

import argparse
import asyncio
import contextlib
import logging
import random
import re
import resource
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.hotel import AFTERNOON, LOCKED_OUT, RELAYS, Rig, forwarded, paced
from tests.support.servers import Influxd, Mosquitto, eventually
from tests.support.targets import Targets

SPEED, TICK, LEASE = 10, 2, 15
DAY = 86400
JUMPS = (-3650 * DAY, -DAY, -3600, -90, 90, 3600, DAY, 40 * DAY)
WRONG_DATES = (-9690 * DAY, -3650 * DAY, -DAY, 40 * DAY, 3650 * DAY)  # the first is January 2000
# The building's meter only lies low, because a false peak would hide whether the true ones after it are kept.
LIES = (
    ("stuck_sensor", "submeter.power", 0),
    ("scaled_sensor", "submeter.power", 10),
    ("stuck_sensor", "flowmeter.flow", 0),
    ("stuck_sensor", "flowmeter.flow", 40),
    ("scaled_sensor", "meter.power", -1),
    ("stuck_sensor", "meter.power", 0),
    ("stuck_sensor", "probes.ch3", 21),
    ("stuck_sensor", "probes.ch2", 0),
    ("stuck_sensor", "probes.ch1", 90),
    ("swapped_sensors", "probes.ch1,probes.ch3", None),
    ("open_sensor", "probes.ch5", None),
)
FAULTS = (
    *("kill", "freeze", "broker_restart", "influxdb_restart", "lost_bus"),
    *("clock_jump", "wrong_date", "lying_instrument", "full_disk"),
)
LONGEST_RUN = 250  # faults, whose events must all fit in the daemon's table
MOST_SECONDS_LOST = 30
LARGEST_SMALL_DISK = 200e6


class Drill:
    def __init__(self, rig, mosquitto, influxd, chance, small_disk):
        self.rig, self.mosquitto, self.influxd = rig, mosquitto, influxd
        self.chance, self.small_disk = chance, small_disk
        self.dealt = Counter()
        self.events, self.peaks, self.leases_watched = set(), set(), 0
        self.overlong_lockouts, self.lost_events, self.lost_peaks, self.lost_seconds = [], set(), [], [0.0]
        self.unforwarded = 0
        self._frozen = 0.0, 0.0

    async def run(self, count):
        rig = self.rig
        await self._start_daemon()
        rounds = [self.chance.sample(FAULTS, len(FAULTS)) for _ in range(-(-count // len(FAULTS)))]
        for number, fault in enumerate([fault for each in rounds for fault in each][:count], 1):
            await rig.locked_out()
            await rig.clock.sleep(self.chance.uniform(0, 15))
            # An event just before a kill is at risk itself, but has the samples saved with it. So only half get one.
            if self.chance.random() < (0.5 if fault == "kill" else 0.3):
                await self._submit_event(number)
            peak = (await rig.ask("/api/v1/status"))["demand"]["peak_kw"]
            self.peaks.add(peak)
            self.dealt[fault] += 1
            await getattr(self, fault)()
            status = await self._recovered(fault)
            if (status["demand"]["peak_kw"] or 0) < peak:
                self.lost_peaks.append((number, fault))
            await self._count_events()
        await self._count_unforwarded()

    async def kill(self):
        rig = self.rig
        decided = datetime.fromisoformat((await rig.ask("/api/v1/status"))["time"]).timestamp()
        rig.daemon.kill()
        await self._outlast_lease(RELAYS)
        # A clock jump may have left samples in the future, and a frozen daemon took none that it could lose.
        kept = max(time for time in rig.stored() if time <= (decided + 5) * 1e6) / 1e6
        began, ended = self._frozen
        self.lost_seconds.append(decided - kept - max(0.0, min(ended, decided) - max(began, kept)))
        await self._start_daemon()

    async def freeze(self):
        began = self.rig.clock.time()
        with self.rig.daemon.frozen():
            await self._outlast_lease(RELAYS)
        self._frozen = began, self.rig.clock.time()

    async def broker_restart(self):
        self.mosquitto.kill()
        await self._outlast_lease(["sonoff.relay1"])
        await asyncio.to_thread(self.mosquitto.start)

    async def influxdb_restart(self):
        # Not killed: once its log is torn, InfluxDB 1.6 forgets acknowledged writes at every later restart.
        await asyncio.to_thread(self.influxd.stop)
        await self.rig.clock.sleep(self.chance.uniform(0, 20))
        await asyncio.to_thread(self.influxd.start)

    async def lost_bus(self):
        for name, device in self.rig.site.devices.items():
            if device.bus:
                self.rig.server.inject("silence", name)
        await self._outlast_lease(["relays.ch1"])
        self.rig.server.clear()

    async def clock_jump(self):
        for offset in (self.chance.choice(JUMPS), 0):
            self.rig.set_clock_offset(offset)
            await self.rig.status_when(lambda status, offset=offset: self._is_current(status, offset), "the jump")
            await self.rig.clock.sleep(self.chance.uniform(TICK, 10))

    async def wrong_date(self):
        """A power cut, a start on the wrong date, and then the time is set."""
        rig, offset = self.rig, self.chance.choice(WRONG_DATES)
        rig.daemon.kill()
        rig.set_clock_offset(offset)
        await self._outlast_lease(RELAYS)
        await rig.start_daemon()
        await rig.status_when(lambda status: self._is_current(status, offset), "the wrong date")
        await rig.clock.sleep(self.chance.uniform(TICK, 15))
        rig.set_clock_offset(0)
        await rig.clock.sleep(15)

    async def lying_instrument(self):
        self.rig.server.inject(*self.chance.choice(LIES))
        await self.rig.clock.sleep(self.chance.uniform(5, 30))
        await self._recovered("a lie that goes on")
        if self.chance.random() < 0.5:
            await self.freeze()
        self.rig.server.clear()

    async def full_disk(self):
        with self._no_room():
            await self._submit_event(f"full-{self.dealt['full_disk']}")
            await self.rig.clock.sleep(20)
            await self._recovered("a disk that is still full")
            if self.small_disk:
                await self.kill()
        await eventually(self._store_works, what="the store to write again", interval=0.2)
        await self.rig.clock.sleep(15)

    async def _start_daemon(self):
        await self.rig.start_daemon()
        await self.rig.clock.sleep(15)  # on this clock, loading the services would count as half a minute's samples

    @contextlib.contextmanager
    def _no_room(self):
        if self.small_disk:
            ballast = self.small_disk / "ballast"
            with contextlib.suppress(OSError), ballast.open("wb", buffering=0) as file:
                for _ in range(int(LARGEST_SMALL_DISK / 4096)):
                    file.write(bytes(4096))
            yield
            ballast.unlink()
        else:
            process = self.rig.daemon.popen.pid
            before = resource.prlimit(process, resource.RLIMIT_FSIZE)
            resource.prlimit(process, resource.RLIMIT_FSIZE, (0, before[1]))
            yield
            resource.prlimit(process, resource.RLIMIT_FSIZE, before)

    async def _store_works(self):
        return not (await self.rig.ask("/api/v1/health"))["storage"]["problem"]

    async def _outlast_lease(self, outputs):
        held = self.rig.server.record.outputs
        self.leases_watched += sum(bool(held[output]) for output in outputs)
        overlong = await self.rig.held_beyond(LEASE, outputs)
        self.overlong_lockouts += [(self.dealt.total(), output) for output in overlong]

    def _is_current(self, status, offset=0):
        return abs(datetime.fromisoformat(status["time"]).timestamp() - offset - self.rig.clock.time()) < 5 * TICK

    async def _recovered(self, fault):
        def recovered(status):
            return status["healthy"] and not status["offline_devices"] and self._is_current(status)

        return await self.rig.status_when(recovered, f"recovery from {fault}")

    async def _submit_event(self, name):
        start = AFTERNOON + timedelta(days=3, hours=len(self.events))
        event = {"id": f"drill-{name}", "kind": "shed", "level": 1, "start": start.isoformat(), "duration": "15 min"}
        self.events.add((await self.rig.ask("/api/v1/events", event))["id"])

    async def _count_events(self):
        listed = (await self.rig.ask("/api/v1/events"))["events"]
        self.lost_events |= self.events - {event["id"] for event in listed if event["status"] == "scheduled"}

    async def _count_unforwarded(self):
        stored = self.rig.stored()

        async def all_arrived():
            self.unforwarded = len(stored.items() - (await asyncio.to_thread(forwarded, self.influxd)).items())
            return not self.unforwarded

        with contextlib.suppress(AssertionError):
            await eventually(all_arrived, timeout=180, interval=2)
        if self.unforwarded:
            print((await self.rig.ask("/api/v1/health"))["influxdb"])

    def report(self):
        print(", ".join(f"{count} {fault.replace('_', ' ')}" for fault, count in sorted(self.dealt.items())))
        print(f"At stake: {self.leases_watched} leases, {len(self.events)} events, {len(self.peaks)} successive peaks")
        targets = Targets()
        targets.at_most("Lockouts beyond their lease", len(self.overlong_lockouts), 0)
        targets.at_most("Events lost", len(self.lost_events), 0)
        targets.at_most("Billing peaks lost", len(self.lost_peaks), 0)
        targets.at_most("Samples lost at the worst kill", max(self.lost_seconds), MOST_SECONDS_LOST, "s")
        targets.at_most("Stored samples that InfluxDB lacks", self.unforwarded, 0)
        targets.at_most("Tracebacks in the log", self.rig.daemon.output().count("Traceback"), 0)
        if targets.missed:
            print(self.overlong_lockouts, self.lost_events, self.lost_peaks, self.lost_seconds, sep="\n")
            print(*re.findall(r".*\n.*Traceback.*(?:\n.*){0,30}", self.rig.daemon.output())[:3], sep="\n")
        return targets


async def drill(folder, faults, seed, small_disk=None):
    rising_load = [80 + 4 * minute for minute in range(1440)]  # so steep that a broken interval can set a new peak
    options = {"speed": SPEED, "steered": True, "past_hours": 0.5, "load": rising_load}
    options["state"] = small_disk and small_disk / "state"
    with Mosquitto(folder) as mosquitto, Influxd(folder) as influxd:
        async with Rig(folder, LOCKED_OUT, paced(TICK, LEASE), mosquitto=mosquitto, influxd=influxd, **options) as rig:
            exercise = Drill(rig, mosquitto, influxd, random.Random(seed), small_disk)
            await exercise.run(faults)
            return exercise


def run_and_report(faults, seed, small_disk):
    logging.disable(logging.WARNING)  # the simulated devices lose their broker too
    with tempfile.TemporaryDirectory() as scratch:
        done = asyncio.run(drill(Path(scratch), faults, seed, small_disk))
        if small_disk:
            shutil.rmtree(small_disk / "state")
        print(f"\n{faults} faults from seed {seed}")
        return done.report().exit_status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--at-once", type=int, default=1)
    parser.add_argument("--small-disk", type=Path)
    given = parser.parse_args()
    if (disk := given.small_disk) and (shutil.disk_usage(disk).total > LARGEST_SMALL_DISK or any(disk.iterdir())):
        parser.error("--small-disk must be an empty file system of at most 200 MB, since it will be filled")
    if disk and given.at_once > 1:
        parser.error("--small-disk has room for one run at a time")
    counts = [min(LONGEST_RUN, given.faults - done) for done in range(0, given.faults, LONGEST_RUN)]
    with ProcessPoolExecutor(given.at_once) as pool:
        runs = [pool.submit(run_and_report, count, given.seed + n, disk) for n, count in enumerate(counts)]
    sys.exit(max(run.result() for run in runs))
