"""What the store alone writes to disk in a day, and how long it holds up a tick of 4,000 points.

python benchmarks/store_writes.py [--hours 6]

Bytes are the kernel's count for this process, so they include the spool, SQLite's log and its checkpoints. The clock
runs fast, which changes nothing: every write is synced, so the page cache merges none of them.
"""

import argparse
import asyncio
import random
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.recording import DAY, START, noisy_ticks, open_store

HOTEL_POINTS = 105  # with the site's own series, a few more than the example hotel records
LIVE_NUMBERS, LEARNED_NUMBERS = 150, 10_000
MOST_BYTES_A_DAY = 100e6
MOST_DELAY = 0.05  # half of what a tick may be late


def written():
    return int(re.search(r"^write_bytes: (\d+)", Path("/proc/self/io").read_text(), re.MULTILINE)[1])


async def paced(ticks, speed):
    """Each tick when it is due, with how late the loop was for it."""
    began = None
    for number, tick in enumerate(ticks):
        began = began or time.monotonic()
        await asyncio.sleep(max(0, began + number / speed - time.monotonic()))
        yield number, tick, time.monotonic() - began - number / speed


async def bytes_a_day(folder, hours, speed=400):
    store = open_store(folder, speed=speed)
    await store.start()
    await store.flush()
    before = written()
    async for second, tick, _ in paced(noisy_ticks(START, START + hours * 3600, 1, HOTEL_POINTS), speed):
        store.observe(tick)
        if second % 15 == 0:
            store.state.put("live", [random.random() for _ in range(LIVE_NUMBERS)], urgent=second % 300 == 0)
        if second % 3600 == 0:
            store.state.put("learned", [round(random.random(), 4) for _ in range(LEARNED_NUMBERS)])
    await store.stop()
    return (written() - before) * DAY / (hours * 3600)


async def tick_delays(folder, speed=100):
    """Forty minutes, so that commits and downsampling happen meanwhile."""
    store = open_store(folder, speed=speed)
    await store.start()
    delays = []
    async for _, tick, late in paced(noisy_ticks(START, START + 2400, 1, 4000), speed):
        began = time.monotonic()
        store.observe(tick)
        delays.append((time.monotonic() - began, late))
    await store.stop()
    return np.array(delays).T


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=6)
    parser.add_argument("--folder", default="/var/tmp", help="on a real disk: a tmpfs counts no writes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        daily = asyncio.run(bytes_a_day(Path(folder) / "hotel", options.hours))
        print(f"hotel-sized site: {daily / 1e6:.1f} MB written a day (at most {MOST_BYTES_A_DAY / 1e6:.0f})")
        calls, late = asyncio.run(tick_delays(Path(folder) / "large"))
    delay = np.percentile(calls + late, 99)
    print(f"4,000 points: observe() takes {np.percentile(calls, 99) * 1e3:.2f} ms (99th percentile)")
    print(f"4,000 points: ticks end {delay * 1e3:.1f} ms late (99th percentile; at most {MOST_DELAY * 1e3:.0f})")
    return not (0 < daily <= MOST_BYTES_A_DAY and delay <= MOST_DELAY)


if __name__ == "__main__":
    sys.exit(main())
