"""Demand response on the simulated hotel: energy shed, the promise, what it pays, and the time to the relays.

python benchmarks/demand_response.py [--events 20] [--learn 14] [--level 2] [--seed 0] [--only shed|paid|latency]

Each event lasts three hours, starts between 13:00 and 16:00 and is announced four hours before. The true shed is found
by running a copy of the plant and the controller on from the announcement, without the event. The promise is judged
event by event against the site's record, which is what a utility sees, and in total against the true shed. The billed
peaks are compared with those of the same days with no event at all.

`paid` runs the same events for several seeds at $2 a kWh, which is what California's Emergency Load Reduction Program
pays, for up to 60 hours a year. The site chooses how deep to shed. Its bill, with a whole month's demand charges, less
the payment for what its records show, is compared with the bill of a copy that has no events. The step is two minutes.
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
from tankwise.tariff.billing import Bill
from tankwise.tick import Tick
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, SilentPlanner, Strategy, replay
from tankwise_sim.vtn.base import Dispatch
from tankwise_sim.vtn.openadr3 import SECRET, SECRET_VARIABLE, Vtn3
from tests.support.grid import DAY, HOUR, PlantGateway
from tests.support.hotel import LOCKED_OUT, Rig
from tests.support.plants import example
from tests.support.servers import eventually

NOTICE, LENGTH, AFTERMATH = 4 * HOUR, 3 * HOUR, 5 * HOUR
WHOLE = NOTICE + LENGTH + AFTERMATH
LEAST_SHED, MOST_ERROR, MOST_SECONDS, MOST_PEAK_RISE = 0.9, 0.2, 2.0, 0.01
PAID_STEP = 120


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
    """Keeps the building's true kW in each step."""

    def __init__(self, *arguments, step: int) -> None:
        super().__init__(*arguments)
        self.step = step
        self.actual_kw: dict[float, float] = {}

    def tick(self) -> None:
        self.actual_kw[self.clock.at - self.step] = self.plant.heater_kw + self.plant.other_kw
        super().tick()
        for seconds in range(60, self.step, 60):  # a minute with no sample would count as a gap in the records
            self.store.observe(Tick(self.clock.now() + timedelta(seconds=seconds), {}, {}, self.decision))

    async def run(self, seconds: float) -> list[float]:
        return await super().run(seconds, self.step)


def bills_since(site: Site, since: datetime, times: np.ndarray, kw: np.ndarray) -> list[Bill]:
    billed = times >= since.timestamp()
    return site.tariff.schedule.bills(times[billed], kw[billed], times[1] - times[0], site.timezone)


def billed_kw(site: Site, since: datetime, times: np.ndarray, kw: np.ndarray) -> dict[str, float]:
    bills = bills_since(site, since, times, kw)
    return {f"{line.label}, {bill.month}": line.peak_kw for bill in bills for line in bill.demand_lines}


def run_a_copy(gateway: Hotel, strategy: Strategy, seconds: int) -> np.ndarray:
    """Times, heater kW, building kW and litres unserved, in a forked copy that hears of no event."""
    step = gateway.step

    def run_on() -> None:
        gateway.plant.advance(step)  # the gateway has already decided this one
        run = replay(gateway.plant, strategy, seconds - step, step)
        rows[:] = run.times, run.heater_kw, run.building_kw, run.unserved_litres

    forking = multiprocessing.get_context("fork")
    rows = np.frombuffer(forking.RawArray("d", 4 * (seconds // step - 1))).reshape(4, -1)
    copy = forking.Process(target=run_on)
    copy.start()
    copy.join()
    assert copy.exitcode == 0
    return rows


def without_event(gateway: Hotel, start: datetime) -> tuple[float, float]:
    """The heaters' kWh in the event's hours, and litres unserved."""
    times, heater_kw, _, unserved = run_a_copy(gateway, Planner(gateway.site, gateway.controller), WHOLE)
    return heater_kw[(start.timestamp() <= times) & (times < start.timestamp() + LENGTH)].sum() / 60, unserved.sum()


async def learn(folder: Path, days: int, seed: int, step: int = 60) -> tuple[Hotel, datetime]:
    """A hotel that has run for so many days, and the first midnight of its month of events."""
    site = example("hotel", {"grid.meter": "heaters"})
    first = datetime(2026, 7, 1, tzinfo=site.timezone)
    gateway = await Hotel(folder, site, Plant(site, first - timedelta(days=days), seed), step=step).start()
    await gateway.run(first.timestamp() - gateway.clock.at)
    return gateway, first


def event_starts(first: datetime, count: int) -> list[datetime]:
    return [first + timedelta(days=day, hours=13 + day % 4) for day in range(count)]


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
    gateway, first = await learn(folder, options.learn, options.seed)
    site, began = gateway.site, first - timedelta(days=options.learn)
    print(" " * 25, *(f"{name:>9}" for name in ("baseline", "actual", "promised", "recorded", "unserved", "anyway")))
    outcomes = [await one_event(gateway, start, options.level) for start in event_starts(first, options.events)]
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


async def paid_month(folder: Path, options: argparse.Namespace, seed: int) -> float:
    """What the owner gains by the events."""
    gateway, first = await learn(folder, options.learn, seed, PAID_STEP)
    site, seconds, unserved = gateway.site, (options.events + 1) * DAY, gateway.plant.unserved_litres
    times, _, quiet_kw, unserved_anyway = run_a_copy(gateway, SilentPlanner(site, gateway.controller), seconds)
    for start in event_starts(first, options.events):
        await gateway.run(start.timestamp() - NOTICE - gateway.clock.at)
        body = {"kind": "shed", "level": options.level, "start": time_text(start.timestamp()), "duration": LENGTH}
        await gateway.grid.submit(body | {"pays": options.pays})
    await gateway.run(first.timestamp() + seconds - gateway.clock.at)
    records = [event["performance"] for event in gateway.grid.events() if event["performance"]]
    await gateway.stop()

    both = np.array([gateway.actual_kw[time] for time in times.tolist()]), quiet_kw
    bill, quiet = (sum(each.total for each in bills_since(site, first, times, kw)) for kw in both)
    kwh, payment, net = (sum(each[key] or 0.0 for each in records) for key in ("delivered_kwh", "payment", "net"))
    peaks, usual = (billed_kw(site, first, times, kw) for kw in both)
    print(
        f"     seed {seed}: {len(records)} events taken, {kwh:.0f} kWh delivered, paid {payment:.0f}; "
        f"bill {bill:.0f} against {quiet:.0f}; gain {quiet - bill + payment:.0f}, by its own records {net:.0f}; "
        f"peaks {', '.join(f'{kw - usual[name]:+.1f}' for name, kw in peaks.items())} kW; "
        f"{gateway.plant.unserved_litres - unserved:.1f} L unserved against {unserved_anyway.sum():.1f} L",
        flush=True,
    )
    return quiet - bill + payment


async def paid(folder: Path, options: argparse.Namespace) -> bool:
    seeds = range(options.seed, options.seed + options.seeds)
    gains = [await paid_month(folder / str(seed), options, seed) for seed in seeds]
    text = f"the bill less the payments is {statistics.fmean(gains):.0f} lower than with no events, on average"
    return verdict(statistics.fmean(gains) > 0, f"{text} ({min(gains):.0f} to {max(gains):.0f})")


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
    parser.add_argument("--seeds", type=int, default=4, help="of the paid events, from --seed on")
    parser.add_argument("--pays", type=float, default=2.0, help="per kWh")
    parser.add_argument("--repeats", type=int, default=5, help="of the latency measurement")
    parser.add_argument("--only", choices=("shed", "paid", "latency"))
    options = parser.parse_args()
    met = True
    with tempfile.TemporaryDirectory() as folder:
        if options.only in (None, "shed"):
            met &= await shed(Path(folder) / "shed", options)
        if options.only in (None, "paid"):
            met &= await paid(Path(folder) / "paid", options)
        if options.only in (None, "latency"):
            met &= await latency(Path(folder) / "latency", options.repeats)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
