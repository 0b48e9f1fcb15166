import asyncio
import sys

import pytest

from benchmarks.drill import FAULTS, drill
from tests.support.hotel import RELAYS, Rig

LEASE = 15


@pytest.fixture
async def rig(tmp_path):
    """With no daemon: the tests command the relays themselves."""
    async with Rig(tmp_path, speed=100) as rig:
        yield rig


def lock(rig, output, seconds):
    device, point = output.split(".")
    rig.server.devices[device].command(point, True, seconds)


@pytest.mark.parametrize(("seconds", "held"), [(LEASE, []), (LEASE + 3, ["relays.ch1"]), (None, ["relays.ch1"])])
async def test_a_lease_is_measured_from_the_last_command_however_late_that_is(rig, seconds, held):
    asyncio.get_running_loop().call_later(0.1, lock, rig, "relays.ch1", seconds)
    for output in RELAYS:
        lock(rig, output, LEASE)
    assert await rig.held_beyond(LEASE) == held


async def test_a_lease_that_something_keeps_renewing_counts_as_overrun(rig):
    def renew():
        nonlocal timer
        timer = asyncio.get_running_loop().call_later(0.01, renew)
        lock(rig, "relays.ch1", LEASE)

    timer = None
    renew()
    assert await rig.held_beyond(LEASE, patience=0.1) == ["relays.ch1"]
    timer.cancel()


@pytest.mark.skipif(sys.platform != "linux", reason="the drill limits another process's file size")
async def test_one_fault_of_each_kind_loses_nothing(need, tmp_path, monkeypatch):
    # The benchmark's 30 s are three real seconds, which a busy machine can take. With no spool, minutes would be lost.
    monkeypatch.setattr("benchmarks.drill.MOST_SECONDS_LOST", 90)
    need("mosquitto"), need("influxd")
    done = await drill(tmp_path, len(FAULTS), seed=0)
    assert done.leases_watched
    assert not done.report().missed
