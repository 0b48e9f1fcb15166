"""What goes wrong with MQTT devices, against Mosquitto."""

import json
from contextlib import asynccontextmanager

import pytest

from tankwise.devices.hub import DeviceHub
from tests.support.rig import broker_of, make_site, mqtt_client, running
from tests.support.servers import eventually, paused
from tests.support.steady import LoopClock

SENSOR = "tele/it/SENSOR"


def site_with(folder, mosquitto, profile, keys=None, **sections):
    devices = {"it": {"profile": profile, "topic": "it", **(keys or {})}}
    return make_site(folder, devices, mqtt=broker_of(mosquitto), **sections)


class Listener:
    """A hub with no simulators: the test plays the device."""

    def __init__(self, hub, link, clock):
        self.hub, self.link, self.clock = hub, link, clock

    async def send(self, topic, payload, point):
        self.hub.watch(point, (seen := []).append)
        text = payload if isinstance(payload, str) else json.dumps(payload)
        await eventually(lambda: self.link.publish(topic, text) and seen, interval=0.1)
        return seen[-1]

    def reading(self, point):
        return self.hub.snapshot()[point]


@asynccontextmanager
async def listening(folder, mosquitto, profile, keys=None, speed=1, **sections):
    site = site_with(
        folder, mosquitto, profile, keys, bus={"serial": str(folder / "absent")}, mode="shadow", **sections
    )
    clock = LoopClock(speed)
    hub = DeviceHub(site, clock)
    await hub.start()
    try:
        async with mqtt_client(mosquitto) as link:
            yield Listener(hub, link, clock)
    finally:
        await hub.stop()


def probes(*pairs, unit="C"):
    found = {f"DS18B20-{n}": {"Id": id_, "Temperature": value} for n, (id_, value) in enumerate(pairs, 1)}
    return found | {"TempUnit": unit}


async def test_a_source_that_stops_goes_stale(tmp_path, mosquitto):
    site = site_with(tmp_path, mosquitto, "tasmota", {"poll": "0.1 s", "max_age": "0.5 s"}, sensors=["it.probe1"])
    async with running(site) as rig:
        await rig.fresh("it.probe1")
        rig.server.inject("silence", "it")
        await eventually(lambda: rig.quality("it.probe1") == "stale" and not rig.hub.health()["it"].online)
        assert rig.value("it.probe1") is None


async def test_a_sensor_that_keeps_quiet_is_polled(tmp_path, mosquitto):
    site = site_with(tmp_path, mosquitto, "shelly-switch", {"poll": "0.1 s"}, sensors=["it.probe1"])
    async with running(site, prepare=lambda server: setattr(server.devices["it"], "report", lambda: None)) as rig:
        await rig.fresh("it.probe1", 5)
        rig.server.inject("open_sensor", "it.probe1")
        await eventually(lambda: rig.quality("it.probe1") == "invalid")


async def test_a_sensor_that_reports_only_changes_lives_by_its_availability(tmp_path, mosquitto):
    (tmp_path / "quiet.yaml").write_text(
        """
        title: Quiet
        mqtt: {availability: {topic: "{topic}/status"}, max_age: 0.2 s, max_age_online: 1 h}
        points: {top: {kind: temperature, topic: "{topic}/top", unit: degC}}
        """
    )
    async with listening(tmp_path, mosquitto, "quiet.yaml", sensors=["it.top"]) as it:
        await it.send("it/top", "55", "it.top")
        await eventually(lambda: it.reading("it.top").quality == "stale")
        it.link.publish("it/status", "online", retain=True)
        await it.send("it/top", "56", "it.top")
        await eventually(lambda: it.clock.time() > it.reading("it.top").time + 0.5)
        assert it.reading("it.top").value == 56
        it.link.publish("it/status", "offline", retain=True)
        await eventually(lambda: it.reading("it.top").quality == "stale")
        assert not it.hub.health()["it"].online and "is offline" in it.hub.health()["it"].problem


async def test_a_retained_reading_has_unknown_age(tmp_path, mosquitto):
    async with mqtt_client(mosquitto, "it/#") as link:
        link.publish("it/sensor/top/state", "64.0", retain=True)
        await eventually(lambda: link.heard)
    keys = {"points": {"top": {"like": "temperature"}}}
    async with listening(tmp_path, mosquitto, "esphome", keys, sensors=["it.top"]) as it:
        await eventually(lambda: it.reading("it.top") == (None, None, "stale"))
        assert await it.send("it/sensor/top/state", "57.3", "it.top") == 57.3
        await eventually(lambda: it.link.publish("it/sensor/top/state", "nan") and it.reading("it.top")[2] == "invalid")


async def test_commands_are_not_retained_and_one_that_is_gets_undone(tmp_path, mosquitto):
    site = site_with(tmp_path, mosquitto, "tasmota", elements=[{"lockout": "it.relay1"}])
    async with running(site, 60) as rig:
        await rig.lock("it.relay1")
        async with mqtt_client(mosquitto, "cmnd/#") as newcomer:
            assert not [message for message in newcomer.heard if message[2]]
            newcomer.publish("cmnd/it/POWER1", "on", retain=True)
            # A client that hangs up with messages unread can lose its last words. The hub's own are in capitals.
            await eventually(lambda: ("cmnd/it/POWER1", b"on", False) in newcomer.heard)
    async with running(site, 60) as rig:
        rig.commands["it.relay1"] = False
        await eventually(lambda: rig.history("it.relay1") == [(True, "command"), (False, "command")])


async def test_after_the_broker_restarts_readings_return_and_no_old_lockout_arrives(tmp_path, mosquitto):
    site = site_with(
        tmp_path, mosquitto, "tasmota", {"poll": "0.1 s"}, sensors=["it.probe1"], elements=[{"lockout": "it.relay1"}]
    )
    async with running(site) as rig:
        await rig.fresh("it.probe1")
        with paused(mosquitto):
            await eventually(lambda: "MQTT broker" in rig.problem("it"))
            rig.commands["it.relay1"] = True
            await eventually(lambda: rig.hub._outputs["it.relay1"].problem)
            rig.commands["it.relay1"] = False
            await eventually(lambda: rig.hub._outputs["it.relay1"].wanted is None)
        await rig.fresh("it.probe1")
        assert not rig.told("ON")
        await rig.lock("it.relay1")


async def test_a_device_that_comes_back_gets_its_lockout_again(tmp_path, mosquitto):
    async with running(site_with(tmp_path, mosquitto, "shelly-switch", elements=[{"lockout": "it.relay1"}])) as rig:
        await rig.lock("it.relay1")
        rig.server.inject("offline", "it")
        rig.server.devices["it"].cut_power()
        await eventually(lambda: rig.quality("it.relay1") == "stale")
        rig.server.clear()
        await eventually(lambda: rig.record.outputs["it.relay1"], timeout=25)  # the next renewal is 30 s away


async def test_tasmota_probes_keep_their_places_when_one_is_lost(tmp_path, mosquitto):
    keys = {"points": {"bottom": {"like": "probe1", "sensor_id": "00c3"}}}
    async with listening(tmp_path, mosquitto, "tasmota", keys, sensors=["it.probe1", "it.probe2", "it.bottom"]) as it:
        assert await it.send(SENSOR, probes(("00A1", 60), ("00B2", 40), ("00C3", 20)), "it.bottom") == 20
        it.link.publish(SENSOR, json.dumps(probes(("00B2", 41), ("00C3", 21))))
        await eventually(lambda: it.reading("it.bottom").value == 21)
        assert (it.reading("it.probe1").value, it.reading("it.probe2").value) == (60, 41)


def anonymous(*values):
    return {"DS18B20" + f"-{n}" * (len(values) > 1): {"Temperature": value} for n, value in enumerate(values, 1)}


@pytest.mark.parametrize(
    ("used", "before", "after"),
    [
        (2, probes(("00A1", 60), ("00B2", 40)), anonymous(40)),
        (1, probes(("00A1", 60), ("00B2", 40)), anonymous(40)),
        (2, anonymous(60, 40, 20), anonymous(40, 20)),
        (2, None, anonymous(40)),
        (2, None, {"DS18B20": {"Id": "00B2", "Temperature": 40}}),
    ],
    ids=["a lone probe with no id", "the other is unused", "never any ids", "at the start", "a new id at the start"],
)
async def test_a_lost_tasmota_probe_never_takes_anothers_value(tmp_path, mosquitto, used, before, after):
    async with listening(tmp_path, mosquitto, "tasmota", sensors=["it.probe1", "it.probe2"][:used]) as it:
        if before:
            assert await it.send(SENSOR, before, "it.probe1") == 60
        await eventually(lambda: it.link.publish(SENSOR, json.dumps(after)) and it.reading("it.probe1")[2] == "invalid")
        assert [it.reading(f"it.probe{n + 1}").value for n in range(used)] == [None] * used
        it.link.publish(SENSOR, json.dumps(before or anonymous(60, 40)))
        await eventually(lambda: it.reading("it.probe1").value == 60)


async def test_a_tasmota_probe_that_was_always_alone_needs_no_id(tmp_path, mosquitto):
    async with listening(tmp_path, mosquitto, "tasmota", sensors=["it.probe1"]) as it:
        assert await it.send(SENSOR, anonymous(58), "it.probe1") == 58


async def test_a_shelly_probe_that_fails_to_zero_is_unknown(tmp_path, mosquitto):
    topic = "it/status/temperature:100"
    async with listening(tmp_path, mosquitto, "shelly-switch", sensors=["it.probe1"]) as it:
        assert await it.send(topic, {"id": 100, "tC": 61.7}, "it.probe1") == 61.7
        it.link.publish(topic, json.dumps({"id": 100, "tC": 0.0}))
        await eventually(lambda: it.reading("it.probe1")[::2] == (None, "invalid"))


async def test_tasmota_in_fahrenheit_with_one_probe_and_then_nonsense(tmp_path, mosquitto):
    async with listening(tmp_path, mosquitto, "tasmota", sensors=["it.probe1"]) as it:
        for junk in (b"\xff\xfe", "42", '{"DS18B20": 7}', "[" * 50_000, '{"DS18B20":{"Temp'):
            it.link.publish(SENSOR, junk)
        lone = {"DS18B20": {"Id": "00A1", "Temperature": 140}, "TempUnit": "F"}
        assert await it.send(SENSOR, lone, "it.probe1") == pytest.approx(60)
        it.link.publish(SENSOR, json.dumps(lone | {"TempUnit": "R"}))
        await eventually(lambda: it.reading("it.probe1").quality == "invalid")


async def test_a_users_own_mqtt_relay_is_simulated_and_driven(tmp_path, mosquitto):
    write = {
        "set": {"topic": "box/set", "payload": '{"hold":{lease}}'},
        "release": {"topic": "box/set", "payload": '{"free":true}'},
    }
    box = {"points": {"out": {"kind": "lockout", "topic": "box/state", "path": "io.out", "write": write}}}
    site = make_site(tmp_path, {"box": box}, elements=[{"lockout": "box.out"}], mqtt=broker_of(mosquitto))
    async with running(site, 120) as rig:
        await rig.lock("box.out")
        rig.ticking = False
        await eventually(lambda: rig.history("box.out")[-1] == (False, "timer"))
        assert rig.told('box/set {"hold":120}')
