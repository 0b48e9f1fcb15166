"""What goes wrong on a Modbus line, over real sockets and pseudo-terminals."""

import asyncio
from contextlib import closing

import pytest

from tankwise.devices.connection import ModbusConnection, NoReply
from tests.support.rig import RTU_OVER_TCP, SERIAL, TCP, make_site, on_bus, running
from tests.support.servers import eventually

EVERY_LINE = pytest.mark.parametrize("bus", [TCP, RTU_OVER_TCP, SERIAL], ids=["tcp", "rtu-over-tcp", "serial"])
METER = {"meter": on_bus("eastron-sdm630", 1)}
METERED = {"building": {"power": "meter.power"}}
# Reads of the same length, which nothing but their timing tells apart.
TWINS = {"bus": "plant", "unit": 7, "points": {f"p{n}": {"kind": "number", "address": n} for n in (111, 222, 333)}}


def number_the_twins(server):
    for n in (111, 222, 333):
        server.force(f"twins.p{n}", n)


@EVERY_LINE
@pytest.mark.parametrize(("fault", "severity"), [("late", 0.2), ("late", 0.45), ("corrupt", 1), ("wrong_length", 1)])
async def test_a_late_or_damaged_reply_never_gives_a_wrong_value(tmp_path, bus, fault, severity):
    site = make_site(tmp_path, {"twins": TWINS}, bus=bus | {"timeout": "0.15 s"})
    async with running(site, prepare=number_the_twins) as rig:
        seen = {n: rig.seen(f"twins.p{n}") for n in (111, 222, 333)}
        rig.server.inject(fault, "twins", severity, times=1)
        await eventually(lambda: rig.hub.health()["twins"].errors)
        await rig.fresh("twins.p333")
        assert {n: set(values) for n, values in seen.items()} == {111: {111}, 222: {222}, 333: {333}}


async def test_a_reply_that_comes_just_as_the_unit_is_asked_again_is_thrown_away(tmp_path):
    site = make_site(tmp_path, {"twins": TWINS}, bus=RTU_OVER_TCP | {"timeout": "0.4 s"})
    async with running(site, prepare=number_the_twins) as rig:
        await rig.hub.stop()
        rig.server.inject("late", "twins", 1.2, times=1)  # timeout, quiet and rest take 1 s
        with closing(ModbusConnection(rig.server.site.buses["plant"])) as connection:
            with pytest.raises(NoReply):
                await connection.read(7, "holding", 111, 1)
            assert [int.from_bytes(await connection.read(7, "holding", n, 1)) for n in (222, 333)] == [222, 333]


async def test_eight_devices_at_9600_baud_with_two_dead_stay_fresh_and_keep_their_leases(tmp_path, pty_pair):
    devices = METER | {
        "submeter": on_bus("eastron-sdm120", 2),
        "flowmeter": on_bus("tuf-2000m", 4),
        "pump": on_bus("grundfos-magna3", 6),
        "dead1": on_bus("eastron-sdm630", 7),
        "dead2": on_bus("waveshare-relay", 8),
    }
    relays = ["relays.ch1", "relays.ch2", "dead2.ch1"]
    site = make_site(
        tmp_path,
        devices,
        bus={"serial": str(pty_pair.near), "baud": 9600},
        elements=[{"lockout": relay} for relay in relays],
        tank={"flow": "flowmeter.flow", "power": "submeter.power"},
        pumps={"loop": {"device": "pump", "pressure": "40 kPa"}},
        control={"lease": "10 s"},
        **METERED,
    )
    assert len(site.devices) == 8
    live = ["meter.power", "submeter.power", "probes.ch1", "flowmeter.flow", "pump.head", "relays.ch1"]

    def kill_two(server):
        server.inject("silence", "dead1")
        server.inject("silence", "dead2")

    async with running(site, prepare=kill_two, serial_ports={"plant": str(pty_pair.far)}) as rig:
        rig.commands |= dict.fromkeys(relays, True)
        rig.setpoints["pump.setpoint"] = 40.0
        await eventually(lambda: all(rig.value(point) is not None for point in [*live, "pump.setpoint"]))
        renewals = rig.told("address 512")
        while rig.told("address 512") < renewals + 5:  # longer than a lease, and than any reading lasts
            snapshot = rig.hub.snapshot()
            assert [point for point in live if snapshot[point].quality != "good"] == []
            await asyncio.sleep(0.2)
        assert [len(rig.history(point)) for point in ("relays.ch1", "relays.ch2", "pump.setpoint")] == [1, 1, 1]
        assert [name for name, health in rig.hub.health().items() if not health.online] == ["dead1", "dead2"]
        assert "no valid reply" in rig.problem("dead1")


async def test_a_dead_unit_backs_off_alone_and_a_command_jumps_the_queue(tmp_path):
    dead = {f"dead{n}": on_bus("eastron-sdm630", 10 + n) for n in range(4)}
    async with running(make_site(tmp_path, dead)) as rig:
        for name in dead:
            rig.server.inject("silence", name)

        def timeouts():
            return sum(rig.hub.health()[name].errors for name in dead)

        await eventually(timeouts)
        before, seen = timeouts(), rig.seen("probes.ch1")
        await rig.lock("relays.ch1")
        assert timeouts() - before <= 2
        await eventually(lambda: timeouts() >= 6)
        assert len(seen) >= 2 * (timeouts() - 4)


async def test_the_last_of_many_dead_units_gets_its_turn_and_brings_back_the_rest(tmp_path):
    dead = {f"dead{n}": on_bus("waveshare-relay", 10 + n) for n in range(8)}
    elements = [{"lockout": f"{name}.ch1"} for name in list(dead)[:4]]
    site = make_site(tmp_path, dead, bus=TCP | {"timeout": "0.05 s"}, elements=elements)
    async with running(site, 200, lambda server: [server.inject("silence", name) for name in dead]) as rig:
        rig.commands |= {element["lockout"]: True for element in elements}
        await eventually(lambda: all(rig.hub.health()[name].errors >= 3 for name in dead))
        rig.server.clear("silence", "dead7")
        await eventually(lambda: rig.hub.health()["dead7"].online)
        rig.server.clear()
        await eventually(lambda: all(rig.hub.health()[name].online for name in dead))


@pytest.mark.parametrize(
    ("fault", "device_keys", "bus_keys"),
    [
        ("needs_gap", {"gap": "60 ms"}, {}),
        ("needs_gap", {}, {"gap": "60 ms"}),
        ("small_blocks", {"max_block": 4}, {}),
        ("small_blocks", {}, {"max_block": 4}),
    ],
)
async def test_gaps_and_small_blocks_are_settings(tmp_path, fault, device_keys, bus_keys):
    site = make_site(tmp_path, {"probes": on_bus("r4dcb08", 3, **device_keys)}, bus=TCP | bus_keys | {"timeout": "5 s"})
    async with running(site, prepare=lambda server: server.inject(fault, "probes")) as rig:
        await rig.fresh("probes.ch1")
        assert rig.hub.health()["probes"].errors == 0


async def test_without_the_gap_requests_are_missed(tmp_path):
    async with running(make_site(tmp_path), prepare=lambda server: server.inject("needs_gap", "probes", 5)) as rig:
        await eventually(lambda: "probes.ch1: no valid reply" in rig.problem("probes"))


@pytest.mark.parametrize("fault", ["refuses_unmapped", "small_blocks"])
async def test_a_refused_block_is_split(tmp_path, fault):
    site = make_site(tmp_path, {"pump": on_bus("grundfos-magna3", 6)}, pumps={"loop": {"device": "pump"}})
    async with running(site, prepare=lambda server: server.inject(fault, "pump")) as rig:
        await eventually(lambda: rig.value("pump.head") and rig.value("pump.temperature") and not rig.problem("pump"))


async def test_a_refused_address_names_its_point_and_spares_its_neighbours(tmp_path):
    probes = on_bus("r4dcb08", 3, points={"ch9": {"like": "ch1", "channel": 8}})
    site = make_site(tmp_path, {"probes": probes}, sensors=["probes.ch1", "probes.ch9"])
    async with running(site, prepare=lambda server: server.devices["probes"].points.pop("ch9")) as rig:
        await rig.fresh("probes.ch1")
        assert rig.quality("probes.ch9") == "invalid"
        assert "probes.ch9 cannot be read at holding address 8: there is no such address" in rig.problem("probes")


@EVERY_LINE
async def test_a_device_that_is_off_at_the_start_is_picked_up_and_one_that_dies_goes_stale(tmp_path, bus):
    site = make_site(tmp_path, {"probes": on_bus("r4dcb08", 3, max_age="0.4 s")}, bus=bus | {"timeout": "0.1 s"})
    async with running(site, prepare=lambda server: server.inject("silence", "probes")) as rig:
        assert rig.hub.snapshot()["probes.ch1"] == (None, None, "missing")
        assert not rig.hub.health()["probes"].online
        rig.server.clear()
        await eventually(lambda: rig.value("probes.ch1") and rig.hub.health()["probes"].online)
        rig.server.inject("silence", "probes")
        await eventually(lambda: rig.quality("probes.ch1") == "stale")
        assert rig.value("probes.ch1") is None and not rig.hub.health()["probes"].online


async def test_after_a_converter_reboots_the_lockout_is_put_back(tmp_path):
    async with running(make_site(tmp_path, bus=RTU_OVER_TCP)) as rig:
        await rig.lock("relays.ch1")
        line = rig.server.lines["plant"]
        line.close()
        rig.server.devices["relays"].cut_power()
        await eventually(lambda: "cannot open" in rig.problem("relays"))
        await line.listen_again()
        await eventually(lambda: len(rig.history("relays.ch1")) == 3, timeout=25)  # the next renewal is 30 s away
        assert rig.history("relays.ch1") == [(True, "command"), (False, "power cut"), (True, "command")]


async def test_a_serial_adapter_can_be_plugged_in_late_and_again(tmp_path, pty_pair):
    site = make_site(tmp_path, bus=SERIAL | {"serial": str(pty_pair.near)})
    async with running(site, serial_ports={"plant": str(pty_pair.far)}) as rig:
        await rig.fresh("probes.ch1")
        rig.server.lines["plant"].close()
        pty_pair.stop()
        await eventually(lambda: "cannot open" in rig.problem("probes"))
        pty_pair.start()
        rig.server.lines["plant"].open_serial(str(pty_pair.far))
        await rig.fresh("probes.ch1")


async def test_a_wrong_word_order_shows_in_the_decodings_and_is_mended_in_the_site_file(tmp_path):
    site = make_site(tmp_path, METER, **METERED)
    async with running(site, prepare=lambda server: server.inject("swapped_words", "meter")) as rig:
        rig.server.force("meter.power", 112.4)
        await eventually(lambda: rig.hub.decodings("meter.power").get("cdab") == pytest.approx(112.4))
        assert rig.value("meter.power") != pytest.approx(112.4)
        meter = on_bus("eastron-sdm630", 1, points={"power": {"order": "lo-hi"}})
        mended = make_site(tmp_path, {"meter": meter}, **METERED).model_copy(update={"buses": rig.server.site.buses})
        rig.hub = await rig.hub.reload(mended)
        await rig.reads("meter.power", 112.4)


@pytest.mark.parametrize(
    ("point", "sent"),
    [("probes.ch1", None), ("probes.ch1", 85.0), ("probes.ch1", -40.0), ("meter.power", None), ("pump.head", None)],
    ids=["0x8000", "85 degrees", "impossible", "NaN", "0xFFFF"],
)
async def test_a_bad_value_is_unknown(tmp_path, point, sent):
    devices = METER | {"pump": on_bus("grundfos-magna3", 6)}
    async with running(make_site(tmp_path, devices, pumps={"loop": {"device": "pump"}}, **METERED)) as rig:
        await rig.fresh(point, 1)
        rig.server.force(point, sent)
        await eventually(lambda: rig.quality(point) == "invalid")
        assert rig.value(point) is None and point in rig.problem(point.partition(".")[0])
        rig.server.unforce(point)
        await rig.fresh(point, 1)


async def test_a_pulse_counter_is_a_flow_meter(tmp_path):
    adam = on_bus("adam-6060", 1, points={"flow": {"like": "count2", "kind": "flow", "pulse": "0.1 L"}})
    site = make_site(tmp_path, {"adam": adam}, tank={"flow": "adam.flow"})
    async with running(site, speed=60, prepare=lambda server: server.force("adam.flow", 40.0)) as rig:
        await rig.reads("adam.flow", 40, tolerance=4)
        rig.server.force("adam.flow", 0.0)
        await rig.reads("adam.flow", 0)


async def test_acuvim_power_is_unknown_while_the_meter_leaves_out_its_ratios(tmp_path):
    site = make_site(tmp_path, {"meter": on_bus("acuvim-ii", 1)}, **METERED)
    async with running(site, prepare=lambda server: server.force("meter.measurement_mode", 0)) as rig:
        await eventually(lambda: "unless measurement_mode is 1" in rig.problem("meter"))
        assert rig.value("meter.power") is None
