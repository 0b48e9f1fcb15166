"""The heat-pump example as a process of its own, against the simulated plant over sockets."""

from tests.support.hotel import Rig, hotel, paced
from tests.support.servers import eventually

SHED, BOOST, LEASE = "relays.ch1", "relays.ch2", 300
EXAMPLE = "apartments-heat-pump"
(UNIT,) = hotel(example=EXAMPLE)["systems"]["flats"]["heat_pumps"]
# So that the compressor's own times do not keep the test waiting.
QUICK = {
    "systems": {"flats": {"heat_pumps": [UNIT | {"min_run": "1 min", "min_rest": "1 min"}]}},
    "grid": {"opt": "in"},
}


async def test_it_loads_up_and_sheds_and_after_a_kill_in_a_boost_is_normal_within_the_lease(tmp_path):
    rig = Rig(tmp_path, paced(20, LEASE), QUICK, speed=120, example=EXAMPLE)
    rig.plant.heaters["store1"].column.cells[:] = 13.0
    async with rig:
        record, pump = rig.server.record, rig.plant.heat_pumps[SHED]

        def contacts():
            return {output for output in (SHED, BOOST) if record.outputs.get(output)}

        await rig.start_daemon()
        await rig.ask("/api/v1/events", {"id": "fill", "kind": "load_up", "duration": "forever"})
        await eventually(lambda: contacts() == {BOOST} and pump.kw > 5, what="loading up")

        await rig.ask("/api/v1/events", {"id": "peak", "kind": "emergency", "duration": "forever"})
        await eventually(lambda: contacts() == {SHED} and pump.kw < 1, what="a shed")

        await rig.ask("/api/v1/events", {"id": "peak", "kind": "load_up", "duration": "forever"})
        await eventually(lambda: contacts() == {BOOST}, what="loading up again")
        rig.daemon.kill()
        assert not await rig.held_beyond(LEASE, (SHED, BOOST))
        assert not any(record.outputs.values())
        assert record.changes_of(BOOST)[-1].cause == "timer"
        assert "Traceback" not in rig.daemon.output()
