"""Drains a week's backlog of a hotel-sized site into a real InfluxDB, and counts what arrived.

python benchmarks/influx_backlog.py [--days 7]
"""

import argparse
import asyncio
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.clock import Clock
from tankwise.store.influx import InfluxForwarder
from tankwise.store.sampling import FIELDS
from tests.support.recording import DAY, START, noisy_ticks, open_store, small_site
from tests.support.servers import Influxd, wait_until

HOTEL_POINTS = 105
LEAST_RATE = 20_000


def compacting_influxd(folder):
    server = Influxd(folder)
    server.env["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"] = "3s"  # so that its size can be measured
    return server


def compressed_bytes(folder):
    wait_until(lambda: not any(log.stat().st_size for log in folder.glob("wal/**/*.wal")), interval=1)
    return sum(file.stat().st_size for file in folder.glob("data/**/*.tsm"))


async def drain(site, store):
    forwarder = InfluxForwarder(site, store, Clock())
    await forwarder.send_waiting()
    await forwarder.stop()
    return forwarder.status()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as folder, compacting_influxd(Path(folder) / "influxd") as server:
        site = small_site(influxdb={"url": server.url, "database": server.database})
        store = open_store(Path(folder) / "state", site)
        for tick in noisy_ticks(START, START + days * DAY, 10, HOTEL_POINTS):
            store.observe(tick)
        store.maintain()
        values = sum(block.known for block in store.samples())

        began, cpu = time.perf_counter(), time.process_time()
        status = asyncio.run(drain(site, store))
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        store.close()
        counts = (row for measurement in FIELDS for row in server.query(f'SELECT count(*) FROM "{measurement}"'))
        arrived = sum(count for row in counts for column, count in row.items() if column != "time")
        size = compressed_bytes(Path(folder) / "influxd")
    print(f"{values:,} values of {days:g} days in {seconds:.1f} s ({cpu:.1f} s of the forwarder's CPU)")
    print(f"{values / seconds:,.0f} values a second (at least {LEAST_RATE:,}); InfluxDB counts {arrived:,}")
    print(f"InfluxDB keeps them in {size / values:.1f} bytes each")
    if status.problem:
        print(status.problem)
    return not (arrived == values and values / seconds >= LEAST_RATE)


if __name__ == "__main__":
    sys.exit(main())
