"""Usable storage, cold water and false alarms on made-up plants that are built and metered in many ways.

python benchmarks/other_plants.py [--first 96] [--count 48] [--step 60] [--workers N] [--alarms-only]

Each runs for 21 healthy days, and then for four with 25% scale on its elements.
With --alarms-only there is no scale, and no run on the thermostat to compare the water with.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.site.schema import Site
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, Thermostat, replay
from tests.support.plants import DAY, example, monday
from tests.support.targets import Targets

LEARNING_DAYS, HEALTHY_DAYS, SCALED_DAYS = 5, 21, 4
MOST_ALARMED = 2 / 48
SENSOR_HEIGHTS = (
    [0.2, 0.55, 0.9],
    [0.15, 0.4, 0.65, 0.9],
    [0.3, 0.75],
    [0.1, 0.5, 0.85],
    [0.05, 0.9],
    [0.5],
    [0.25],
    [0.8],
)
# A sensor under the elements does miss hygiene, and a small plant does run out.
NO_FAULT = {"missed_hygiene", "run_out", "low_delivery", "low_return"}


class Outcome(NamedTuple):
    instruments: str
    usable_error: float  # as a share of a full tank
    colder: float  # share of the water, beyond what the thermostat leaves unserved
    false_alarms: set[str]
    found_scale: bool


def made_up(number: int) -> Site:
    """The example hotel's tank, with other insides, instruments and draws."""
    random = np.random.default_rng([9, number])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    heights, element_height = pick(*SENSOR_HEIGHTS), pick(0.03, 0.1, 0.1, 0.2, 0.3)
    truth = {
        "element_height": element_height,
        "thermostat_above": pick(0.02, 0.05, 0.1, 0.2),
        "deadband": f"{pick(2, 3, 5, 8)} K",
        "inlet_mixing": pick(0.3, 1, 1, 2.5),
    }
    loop, flow, power, upper_element, truth["stirred"] = (random.random(5) < (0.5, 0.6, 0.7, 0.2, 0.08)).tolist()
    changes = {
        "simulation.building": pick("hotel", "apartments", "restaurant", "gym", "school"),
        "simulation.tanks.main": truth | {"use": f"{random.integers(700, 1200)} gal/day"},
        "tanks.main.sensors": [
            {"point": f"probes.ch{channel}", "height": height}
            for channel, height in zip((1, 2, 3, 6), heights, strict=False)
        ],
    }
    changes |= {} if loop else {"pumps": {}}
    changes |= {f"tanks.main.{meter}": None for meter, fitted in (("flow", flow), ("power", power)) if not fitted}
    if upper_element:
        changes |= {"tanks.main.elements.0.height": element_height, "tanks.main.elements.1.height": 0.6}
    return example("hotel", changes)


def run(number: int, step: int, alarms_only: bool) -> Outcome:
    site = made_up(number)
    plant, planner, errors, raised = Plant(site, monday(site), number), Planner(site), [], {}
    tank, heater = site.tanks["main"], plant.heaters["main"]
    full_litres = tank.volume * (tank.setpoint - heater.mains) / (tank.delivery - heater.mains)

    def note(_: Plant) -> None:
        status = planner.decision.tanks["main"]
        # With every probe under suspicion there is no figure, and no water is counted on.
        errors.append(abs((status.usable_litres or 0.0) / status.full_litres - heater.usable_litres / full_litres))
        for finding in planner.decision.findings:
            raised.setdefault(finding.kind, f"day {len(errors) * step / DAY:.1f}: {finding.message}")

    planned = unaided = replay(plant, planner, HEALTHY_DAYS * DAY, step, note)
    usable_error, false_alarms = fmean(errors[LEARNING_DAYS * DAY // step :]), raised.keys() - NO_FAULT
    print(f"Plant {number}:", *[raised[kind] for kind in sorted(false_alarms)] or ["no false alarm"], flush=True)
    if not alarms_only:
        unaided = replay(Plant(site, monday(site), number), Thermostat(), HEALTHY_DAYS * DAY, step)
        plant.inject("scale", "main", 0.25)
        replay(plant, planner, SCALED_DAYS * DAY, step, note)
    sensors = "one sensor" if len(tank.sensors) == 1 else "several sensors"
    return Outcome(
        instruments=f"A flow meter and {sensors}" if tank.flow else "No flow meter",
        usable_error=usable_error,
        colder=(planned.unserved_litres.sum() - unaided.unserved_litres.sum()) / planned.drawn_litres.sum(),
        false_alarms=false_alarms,
        found_scale="drift_recovery" in raised.keys() - false_alarms,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=96, help="those before 96 were used to choose settings")
    parser.add_argument("--count", type=int, default=48)
    parser.add_argument("--step", type=int, default=60, help="seconds")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--alarms-only", action="store_true")
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.count)
    job = partial(run, step=options.step, alarms_only=options.alarms_only)
    with ProcessPoolExecutor(options.workers) as pool:
        outcomes = dict(zip(numbers, pool.map(job, numbers), strict=True))
    for instruments in sorted({outcome.instruments for outcome in outcomes.values()}):
        alike = {number: outcome for number, outcome in outcomes.items() if outcome.instruments == instruments}
        errors = [outcome.usable_error for outcome in alike.values()]
        print(f"{instruments}: {len(alike)} plants")
        print(f"  usable storage is off by {median(errors):.1%} in the median, and {max(errors):.1%} at worst")
        print("  false alarms:", {n: sorted(each.false_alarms) for n, each in alike.items() if each.false_alarms})
        if not options.alarms_only:
            print("  over 0.1% colder:", {n: f"{each.colder:.2%}" for n, each in alike.items() if each.colder > 0.001})
            print(f"  scale found in {sum(outcome.found_scale for outcome in alike.values())}")
    targets, alarmed = Targets(), sum(bool(outcome.false_alarms) for outcome in outcomes.values())
    targets.at_most("Plants with a false alarm", alarmed, MOST_ALARMED * options.count)
    return targets.exit_status


if __name__ == "__main__":
    sys.exit(main())
