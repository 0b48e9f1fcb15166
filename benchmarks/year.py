"""A simulated year of the example hotel: memory stays flat and the state folder within its cap.

    python benchmarks/year.py [--days 365] [--cap-mb 20] [--tick 120] [--plan 10800]

It runs the daemon's cycle, store, alarms, grid events and housekeeping, without sockets. Ticks and plans are far
fewer than on site, to finish in minutes, so it says nothing of how well the water is controlled. Linux only.
"""

import argparse
import asyncio
import os
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.alarms.service import AlarmService
from tankwise.cli.demonstration.history import fast_forward
from tankwise.clock import Clock
from tankwise.daemon.cycle import Cycle, Requests
from tankwise.daemon.housekeeping import Housekeeping
from tankwise.daemon.process import tune_interpreter
from tankwise.daemon.saving import SavingSchedule
from tankwise.grid.service import GridService
from tankwise.site.schema import Site
from tankwise.store import Store
from tankwise_sim.plant import Plant
from tests.support.hotel import hotel
from tests.support.targets import Targets

START = datetime(2026, 1, 1, 8, tzinfo=UTC)
DAY = 86400
SETTLED_SHARE = 0.25  # of the run, by when the forecasts' weeks of history are full and each job has run


class PlantClock(Clock):
    def __init__(self, plant):
        super().__init__()
        self._plant = plant

    def time(self):
        return self._plant.time.timestamp()

    monotonic = time


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def folder_mb(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


async def main(options, folder):
    site = Site.model_validate(hotel({"storage": {"max_size": f"{options.cap_mb} MB"}, "alarms": {"mqtt": False}}))
    plant = Plant(site, START)
    clock = PlantClock(plant)
    store, cycle, saving = Store.open(folder, site, clock), Cycle(site, {}), SavingSchedule()
    grid = GridService(site, store, clock, lambda spans: cycle.controller.assessment(spans), lambda: None)
    alarms, housekeeping = AlarmService(site, store, clock), Housekeeping(site, store, clock)
    memory, largest, offsets, failures = [], 0.0, [], 0

    def requests():
        return Requests(grid.spans(clock.now()))

    ticks = fast_forward(plant, cycle, options.days * DAY, options.plan, requests, options.tick)
    for day in range(options.days):
        if day % 7 == 3:
            start = (clock.now() + timedelta(hours=15)).isoformat()
            grid_event = {"kind": "shed", "level": 2, "start": start, "duration": "3 h"}
            await asyncio.gather(grid.submit(grid_event), grid.catch_up())
        for _ in range(24):
            for tick in islice(ticks, 3600 // options.tick):
                for observer in (store, grid, alarms):
                    observer.observe(tick)
                if due := saving.due(cycle, tick, clock.monotonic()):
                    due.write(store)
                failures += bool(cycle.failures)
            await grid.catch_up()
            await housekeeping.run_due()
            largest = max(largest, folder_mb(folder))
        memory.append(resident_mb())
        offsets.append(clock.now().astimezone(site.timezone).utcoffset())
        if day % 30 == 29:
            print(
                f"Day {day + 1:3}: {memory[-1]:.1f} MB resident in {sys.getallocatedblocks():,} Python blocks, "
                f"{folder_mb(folder):.1f} MB stored",
                flush=True,
            )
    problem = store.status().problem
    store.close()

    changes = sum(before != after for before, after in pairwise(offsets))
    print(f"{changes} clock changes, {len(alarms.history())} alarms, {len(list(folder.glob('reports/*')))} reports")
    settled = int(options.days * SETTLED_SHARE)
    targets = Targets()
    targets.at_most(f"Growth in memory after day {settled}", max(memory[settled:]) - memory[settled], 5, "MB")
    targets.at_most("State folder at its largest", largest, options.cap_mb, "MB")
    targets.at_most("Ticks on which the controller failed", failures, 0)
    targets.at_most("Problems of the store", bool(problem), 0)
    return targets.exit_status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--cap-mb", type=int, default=20, help="small, so that the cap is reached")
    parser.add_argument("--tick", type=int, choices=(10, 30, 60, 120), default=120, help="seconds")
    parser.add_argument("--plan", type=int, default=3 * 3600, help="least seconds between plans")
    tune_interpreter()
    with tempfile.TemporaryDirectory() as state:
        sys.exit(asyncio.run(main(parser.parse_args(), Path(state))))
