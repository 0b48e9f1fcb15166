"""The hub against rusty-bacnet's server, which shares no code with it."""

import asyncio
import socket
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from tankwise.clock import Clock
from tankwise.devices.bacnet_probe import list_objects
from tests.support.bacnet import LOCKOUT, PRIORITY, PROBE, bms_site, rusty_client, rusty_server
from tests.support.rig import Rig
from tests.support.servers import HOST, eventually, free_port


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def hub(tmp_path, port):
    @asynccontextmanager
    async def started(line=None, **keys):
        site = bms_site(tmp_path, line={"port": port, "timeout": "1 s"} | (line or {}), **keys)
        rig = Rig(SimpleNamespace(site=site, record=None), Clock(10))
        await rig.hub.start()
        ticks = asyncio.create_task(rig.tick())
        try:
            yield rig
        finally:
            ticks.cancel()
            await rig.hub.stop()

    return started


async def slot(peer, target="BV2"):
    return await peer.read(target, "priority-array", PRIORITY)


async def test_it_reads_in_the_objects_units_writes_at_its_priority_and_relinquishes(port, hub):
    async with rusty_server(port), rusty_client(port) as peer:
        await peer.write("BV2", 1, PRIORITY)  # as a killed daemon would leave it
        async with hub(device={"heartbeat": "AV9", "watchdog": "20 s"}) as rig:
            await rig.reads(PROBE, 60.0)
            rig.commands[LOCKOUT] = False
            await eventually(lambda: rig.obeyed(LOCKOUT))
            assert await slot(peer) is None
            beat = await peer.read("AV9")
            rig.commands[LOCKOUT] = True
            await eventually(lambda: rig.value(LOCKOUT) == 1 and rig.obeyed(LOCKOUT))
            assert await slot(peer) == 1

            async def beats():
                return await peer.read("AV9") != beat

            await eventually(beats)
        assert (await slot(peer), await peer.read("BV2")) == (None, 0)


async def test_a_write_that_is_outranked_is_not_confirmed_and_the_bmss_own_lockout_is_left_alone(port, hub):
    async with rusty_server(port), rusty_client(port) as peer, hub() as rig:
        await peer.write("BV2", 0, 8)
        rig.commands[LOCKOUT] = True
        await eventually(lambda: "priority 8 outranks ours, 10" in rig.problem("bms"))
        assert not rig.obeyed(LOCKOUT)
        await peer.write("BV2", 1, 8)
        await eventually(lambda: rig.obeyed(LOCKOUT))
        rig.commands[LOCKOUT] = False
        await eventually(lambda: rig.obeyed(LOCKOUT))
        assert (await slot(peer), rig.value(LOCKOUT)) == (None, 1)


async def test_an_object_with_no_priority_array_is_never_written(port, hub):
    def plain(server):
        server.add_binary_value(3, "Plain", present_value_access="writable")

    points = {"block": {"kind": "lockout", "object": "BV3"}}
    async with rusty_server(port, more=plain), rusty_client(port) as peer, hub(points=points) as rig:
        rig.commands[LOCKOUT] = True
        await eventually(lambda: "has no priority array" in rig.problem("bms"))
        assert await peer.read("BV3") == 0


async def test_an_object_that_is_out_of_service_or_missing_is_unknown_and_spoils_no_other(port, hub):
    points = {"gone": {"kind": "number", "object": "AI77"}}
    async with rusty_server(port), rusty_client(port) as peer, hub(points=points) as rig:
        await rig.reads(PROBE, 60.0)
        assert rig.value("bms.gone") is None
        await peer.write("AI1", True, name="out-of-service")
        await eventually(lambda: "bms.top is out of service" in rig.problem("bms"))
        assert (rig.quality(PROBE), await peer.read("AI1")) == ("invalid", 140.0)


async def test_more_objects_than_fit_a_frame_are_read_and_listed(port, hub, tmp_path):
    def many(server):
        for number in range(100, 180):
            server.add_analog_input(number, f"A long name for the probe numbered {number}", 62, number / 4)

    points = {f"t{number}": {"kind": "temperature", "object": f"AI{number}"} for number in range(100, 180)}
    async with rusty_server(port, more=many):
        async with hub(points=points, device={"max_block": 125}, line={"poll": "20 s"}) as rig:
            await rig.reads("bms.t179", 44.75)
            bus = rig.server.site.buses["bms"]
        lines = [" ".join(line.split()) for line in await list_objects(bus, None, b"", None)]
    assert lines[0].startswith("device 1201, Plant room")
    assert "analog-input 1 Tank top 140 degrees-fahrenheit" in lines
    assert "binary-value 2 Block 0 all free" in lines
    assert sum("A long name" in line for line in lines) == 80


async def test_a_restarted_peer_is_commanded_again_and_another_device_is_not(port, hub):
    async with rusty_client(port) as peer, hub() as rig:
        rig.commands[LOCKOUT] = True
        await eventually(lambda: "no reply" in rig.problem("bms"))
        for _ in range(2):
            async with rusty_server(port):
                await eventually(lambda: slot(peer))
        async with rusty_server(port, instance=77):
            await eventually(lambda: "device 77 answers, and not device 1201" in rig.problem("bms"))
            await asyncio.sleep(1)
            assert (rig.value(PROBE), await slot(peer)) == (None, None)


async def test_a_busy_local_port_is_named_and_tried_again(port, hub):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)  # as bacpypes3 itself would
        other.bind((HOST, 0))
        async with rusty_server(port), hub(line={"local_port": other.getsockname()[1]}) as rig:
            await eventually(lambda: "cannot be opened: Address already in use" in rig.problem("bms"))
            other.close()
            await rig.reads(PROBE, 60.0)
