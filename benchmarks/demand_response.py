"""Demand response on the simulated hotel: energy shed, the accuracy of the promise, and the time to the relays.

python benchmarks/demand_response.py [--events 20] [--learn 14] [--level 2] [--seed 0] [--only shed|latency]

Each event lasts three hours, starts between 13:00 and 16:00 and is announced four hours before. The true shed is found
by running a copy of the plant and the controller on from the announcement, without the event. The promise is judged
event by event against the site's record, which is what a utility sees, and in total against the true shed. The billed
peaks are compared with those of the same days with no event at all.
"""

import argparse
import asyncio
import multiprocessing
import statistics
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.grid.times import time_text
from tankwise.site.schema import Site
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, SilentPlanner, replay
from tankwise_sim.vtn.base import Dispatch
from tankwise_sim.vtn.openadr3 import SECRET, SECRET_VARIABLE, Vtn3
from tests.support.grid import HOUR, PlantGateway
from tests.support.hotel import LOCKED_OUT, Rig
from tests.support.plants import example
from tests.support.servers import eventually

NOTICE, LENGTH, AFTERMATH = 4 * HOUR, 3 * HOUR, 5 * HOUR
WHOLE = NOTICE + LENGTH + AFTERMATH
LEAST_SHED, MOST_ERROR, MOST_SECONDS, MOST_PEAK_RISE = 0.9, 0.2, 2.0, 0.01


class Outcome(NamedTuple):
    baseline_kwh: float
    actual_kwh: float
    promised_kwh: float
    recorded_kwh: float  # delivered, by the site's own ten-day baseline
    unserved_litres: float
    unserved_anyway_litres: float  # in the copy without the event

    @property
    def delivered_kwh(self) -> float:
        return self.baseline_kwh - self.actual_kwh


def verdict(met: bool, text: str) -> bool:
    print(f"{'ok  ' if met else 'MISS'} {text}", flush=True)
    return met


class Hotel(PlantGateway):
    """Keeps the building's true kW by the minute."""

    def __init__(self, *arguments) -> None:
        super().__init__(*arguments)
        self.actual_kw: dict[float, float] = {}

    def tick(self) -> None:
        self.actual_kw[self.clock.at - 60] = self.plant.heater_kw + self.plant.other_kw
        super().tick()


def billed_kw(site: Site, since: datetime, times: np.ndarray, kw: np.ndarray) -> dict[str, float]:
    billed = times >= since.timestamp()
    bills = site.tariff.schedule.bills(times[billed], kw[billed], 60, site.timezone)
    return {f"{line.label}, {bill.month}": line.peak_kw for bill in bills for line in bill.demand_lines}


def without_event(gateway: Hotel, start: datetime) -> tuple[float, float]:
    """The heaters' kWh in the event's hours, and litres unserved, in a forked copy that never hears of it."""

    def run_on() -> None:
        gateway.plant.advance(60)  # the gateway has already decided this minute
        run = replay(gateway.plant, Planner(gateway.site, gateway.controller), WHOLE - 60)
        rows[:] = run.times, run.heater_kw, run.unserved_litres

    forking = multiprocessing.get_context("fork")
    rows = np.frombuffer(forking.RawArray("d", 3 * (WHOLE // 60 - 1))).reshape(3, -1)
    copy = forking.Process(target=run_on)
    copy.start()
    copy.join()
    assert copy.exitcode == 0
    times, heater_kw, unserved = rows
    return heater_kw[(start.timestamp() <= times) & (times < start.timestamp() + LENGTH)].sum() / 60, unserved.sum()


async def one_event(gateway: Hotel, start: datetime, level: int) -> Outcome:
    await gateway.run(start.timestamp() - NOTICE - gateway.clock.at)
    baseline_kwh, unserved_anyway = without_event(gateway, start)
    unserved = gateway.plant.unserved_litres
    body = {"kind": "shed", "level": level, "start": time_text(start.timestamp()), "duration": LENGTH}
    key = (await gateway.grid.submit(body))["id"]
    await gateway.run(NOTICE)
    drawn = await gateway.run(LENGTH)
    await gateway.run(AFTERMATH)
    event = gateway.event(key)
    assert event["offer"]["time"] == time_text(start.timestamp() - HOUR)
    outcome = Outcome(
        baseline_kwh,
        sum(drawn) / 60,
        event["offer"]["shed_kwh"],
        (event["performance"] or {}).get("delivered_kwh") or 0.0,
        gateway.plant.unserved_litres - unserved,
        unserved_anyway,
    )
    print(f"     {start:%a %d %H:%M} opt {event['opt']:3}", *(f"{figure:9.1f}" for figure in outcome), flush=True)
    return outcome


async def shed(folder: Path, options: argparse.Namespace) -> bool:
    site = example("hotel", {"grid.meter": "heaters"})
    first = datetime(2026, 7, 1, tzinfo=site.timezone)
    began = first - timedelta(days=options.learn)
    gateway = await Hotel(folder, site, Plant(site, began, options.seed)).start()
    print(" " * 25, *(f"{name:>9}" for name in ("baseline", "actual", "promised", "recorded", "unserved", "anyway")))
    starts = [first + timedelta(days=day, hours=13 + day % 4) for day in range(options.events)]
    outcomes = [await one_event(gateway, start, options.level) for start in starts]
    await gateway.stop()

    baseline, actual, promised, recorded, unserved, anyway = (sum(column) for column in zip(*outcomes, strict=True))
    delivered = baseline - actual
    worst = min(each.delivered_kwh / each.baseline_kwh for each in outcomes if each.baseline_kwh)
    error = statistics.fmean(abs(each.promised_kwh / max(each.recorded_kwh, 0.1) - 1) for each in outcomes)
    true_error = sum(abs(each.promised_kwh - each.delivered_kwh) for each in outcomes) / delivered
    print(f"     the site's own record has {recorded:.0f} kWh delivered, against a true {delivered:.0f} kWh")
    peaks = billed_kw(site, first, *np.array(sorted(gateway.actual_kw.items())).T)
    quiet = replay(Plant(site, began, options.seed), SilentPlanner(site), gateway.clock.at - began.timestamp())
    usual = billed_kw(site, first, quiet.times, quiet.building_kw)
    return all(
        [
            *(
                verdict(
                    kw <= usual[name] * (1 + MOST_PEAK_RISE),
                    f"{name}: {kw:.1f} kW, against {usual[name]:.1f} kW without the events",
                )
                for name, kw in peaks.items()
            ),
            verdict(
                delivered >= LEAST_SHED * baseline,
                f"shed {delivered / baseline:.1%} of the heaters' baseline (worst event {worst:.1%})",
            ),
            verdict(
                unserved < 0.05,
                f"{unserved:.1f} L unserved, from each notice to five hours after its event "
                f"({anyway:.1f} L without the events)",
            ),
            verdict(
                error <= MOST_ERROR,
                f"the promise an hour ahead is off by {error:.1%} of the shed recorded, as the mean of "
                f"{len(outcomes)} events (bias {promised / recorded - 1:+.1%})",
            ),
            verdict(
                abs(promised / delivered - 1) <= MOST_ERROR,
                f"all the promises are {promised / delivered - 1:+.1%} from the true shed, "
                f"and one is off by {true_error:.1%} as a mean absolute error",
            ),
        ]
    )


async def latency(folder: Path, repeats: int) -> bool:
    """The daemon as its own process, at real speed, with one relay on Modbus and one on MQTT."""
    vtn = Vtn3()
    await vtn.start()
    idle = {key: LOCKED_OUT[key] for key in ("tanks", "simulation")} | {"tariff": None, "control": {"stagger": "0 s"}}
    grid = {"grid": {"openadr3": vtn.settings()["openadr3"] | {"poll": "1 s"}}}
    seconds: dict[str, list[float]] = {"the HTTP API": [], "OpenADR 3": []}
    async with Rig(folder, idle, grid, environment={SECRET_VARIABLE: SECRET}, past_hours=2) as rig:
        await rig.start_daemon()

        async def time_to_relays(received: float) -> float:
            await eventually(lambda: all(rig.relays()), interval=0.005)
            return time.monotonic() - received

        async def released() -> None:
            await eventually(lambda: not any(rig.relays()))
            await asyncio.sleep(1.3)

        for number in range(repeats):
            await released()
            sent = time.monotonic()
            body = {"id": f"event-{number}", "kind": "shed", "duration": "3 s"}
            _, taken = await asyncio.gather(rig.ask("/api/v1/events", body), time_to_relays(sent))
            seconds["the HTTP API"].append(taken)

            await released()
            key = vtn.send(Dispatch(seconds=3), reportDescriptors=None)
            await eventually(lambda key=key: any(f'"{key}"'.encode() in e.reply for e in vtn.traffic), interval=0.002)
            seconds["OpenADR 3"].append(await time_to_relays(time.monotonic()))
    await vtn.stop()
    verdicts = [
        verdict(
            max(taken) <= MOST_SECONDS,
            f"from receipt by {source} to both relays: median {statistics.median(taken):.2f} s, "
            f"longest {max(taken):.2f} s of {len(taken)}",
        )
        for source, taken in seconds.items()
    ]
    return all(verdicts)


async def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=int, default=20)
    parser.add_argument("--learn", type=int, default=14, help="days before the first event")
    parser.add_argument("--level", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=5, help="of the latency measurement")
    parser.add_argument("--only", choices=("shed", "latency"))
    options = parser.parse_args()
    met = True
    with tempfile.TemporaryDirectory() as folder:
        if options.only != "latency":
            met &= await shed(Path(folder) / "shed", options)
        if options.only != "shed":
            met &= await latency(Path(folder) / "latency", options.repeats)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
