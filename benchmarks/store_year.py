"""A year of a hotel-sized site through the store: memory, size against the cap, and the time to read a chart.

python benchmarks/store_year.py [--days 365] [--tick 60] [--cap "100 MB"]
"""

import argparse
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.recording import DAY, START, noisy_ticks, open_store, small_site

HOTEL_POINTS = 105
MOST_GROWTH = 5e6
MOST_CHART_SECONDS = 0.25  # half of what the whole request may take


def resident():
    return 1024 * int(re.search(r"VmRSS:\s+(\d+)", Path("/proc/self/status").read_text())[1])


def chart(store, count, start, end, step):
    """The slowest of three reads, and the share of the steps that have data."""
    series = [each for each in store.series() if each.measurement == "point"][-count:]
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        history = store.history(series, start, end, step)
        seconds.append(time.perf_counter() - began)
    filled = 1 - np.isnan(history.mean).mean()
    print(
        f"{count} series, {(end - start) / DAY:.0f} days at {step} s: {max(seconds) * 1e3:.0f} ms, {filled:.1%} filled"
    )
    return max(seconds) <= MOST_CHART_SECONDS and filled > 0.99


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--tick", type=int, default=60, help="seconds; 10 gives as many samples as a real site")
    parser.add_argument("--cap", default="100 MB", help="low enough that it has to act")
    options = parser.parse_args()
    end = START + options.days * DAY
    with tempfile.TemporaryDirectory() as folder:
        store = open_store(folder, small_site(storage={"max_size": options.cap}))
        sizes, memory, began = [], [], time.process_time()
        for number, tick in enumerate(noisy_ticks(START, end, options.tick, HOTEL_POINTS), 1):
            store.observe(tick)
            if number % 500 == 0:
                sizes.append(store.status().size_bytes)
                memory.append(resident())
        print(f"{number:,} ticks at {(time.process_time() - began) / number * 1e6:.0f} µs each, downsampling included")
        _, second, _, fourth = (max(quarter) for quarter in np.array_split(memory, 4))
        print(f"resident memory: {second / 1e6:.1f} MB in the second quarter, {fourth / 1e6:.1f} MB in the last")
        cap = store.site.storage.max_size
        print(f"largest size on disk: {max(sizes) / 1e6:.1f} MB (cap {cap / 1e6:.0f})")
        met = [fourth - second <= MOST_GROWTH, max(sizes) <= cap, store.status().problem is None]
        met += [chart(store, count, START, end, DAY // 2) for count in (6, 25)]
        met += [chart(store, 6, end - 7 * DAY, end, 300), chart(store, 6, end - DAY, end, 30)]
        store.close()
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
