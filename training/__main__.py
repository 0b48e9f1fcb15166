"""Train the pacing policy on made-up sites.

OPENBLAS_NUM_THREADS=1 python -m training OUT.npy [--steps N] [--heavy-days 0.7] [--from POLICY.npy]
"""

import argparse
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tankwise.control.pacing.policy import Network
from training.batch import LONGEST_DAYS, batch_gradient, first_weights, random_drill, random_period, unseen_cost
from training.forecasts import forecast_building, heavy_building
from training.optimiser import Optimiser

_BUILDINGS_KEPT, _FIRST_BUILDINGS = 1500, 400
_SHORT_SHARE = 0.7  # of the steps. A short period has as many peaks to learn from as a long one, and is quicker.
_AVERAGED_STEPS, _REPORTS = 200, 8


def train(options: argparse.Namespace) -> None:
    random = np.random.default_rng([options.seed, 1])
    weights = np.load(options.start) if options.start else first_weights(random)
    network, average = Network.of(weights), weights.copy()
    optimisers = [Optimiser(layer) for layer in network]
    buildings = deque((forecast_building(random) for _ in range(_FIRST_BUILDINGS)), maxlen=_BUILDINGS_KEPT)
    heavy = deque((heavy_building(random) for _ in range(_FIRST_BUILDINGS)), maxlen=_BUILDINGS_KEPT)
    drills = (options.periods + 1) // 2
    drill_weight, usual_size = options.heavy_days * options.periods / drills, np.inf
    with ThreadPoolExecutor(options.threads) as pool:
        for step in range(1, options.steps + 1):
            done = step / options.steps
            longest = 6 + round(LONGEST_DAYS * done / _SHORT_SHARE) if done < _SHORT_SHARE else 2 * LONGEST_DAYS
            periods = [random_period(random, buildings, longest) for _ in range(options.periods)]
            periods += [random_drill(random, heavy, longest) for _ in range(drills)]
            shares = [periods[thread :: options.threads] for thread in range(options.threads)]
            jobs = [pool.submit(batch_gradient, share, network, drill_weight) for share in shares]
            buildings.append(forecast_building(random))
            heavy.append(heavy_building(random))
            gradient = sum(job.result() for job in jobs)

            size = float(np.linalg.norm(gradient))
            kept = min(size, 2.5 * usual_size)
            usual_size = kept if step == 1 else usual_size + 0.02 * (kept - usual_size)
            rate = options.rate * min(step / 50, 1.02 - done)
            for optimiser, layer in zip(optimisers, Network.of(gradient * (kept / size)), strict=True):
                optimiser.step(layer, rate)
            average += max(1 / _AVERAGED_STEPS, 5 / (step + 5)) * (weights - average)
            if step * _REPORTS % options.steps < _REPORTS:
                np.save(options.out, average)
                print(f"step {step}: {unseen_cost(Network.of(average))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--from", dest="start", type=Path, help="go on from these weights")
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--periods", type=int, default=64, help="billing periods in each step")
    parser.add_argument("--heavy-days", type=float, default=0.7, help="of twice the draws, to guard for in each period")
    parser.add_argument("--rate", type=float, default=0.0015)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    train(parser.parse_args())


if __name__ == "__main__":
    main()
