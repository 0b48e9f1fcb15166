"""The fleet service, three daemons and Mosquitto with the shipped ACL, each a process of its own."""

import asyncio
import json
import subprocess
from contextlib import AsyncExitStack

from tankwise.grid.times import parse_time
from tankwise.mqtt import MqttLink
from tankwise.site.mqtt import Mqtt
from tankwise.store import Store
from tests.support.fleet import HEATING, FleetProcess, state_of
from tests.support.hotel import Rig
from tests.support.servers import Mosquitto, eventually

SITES = ("north", "south", "west")
DEVICE_TOPICS = "".join(f"pattern readwrite {level}/%u/#\n" for level in ("cmnd", "stat", "tele"))
HOUR, RECOVERY = 3600, 3
QUICK = {"recovery": f"{RECOVERY} s", "patience": "2 s"}


def login(broker, user):
    return {"port": broker.port, "username": user, "password": {"env": "TEST_MQTT_PASSWORD"}, "discovery": False}


def central_broker(folder, repository, mosquitto_passwd):
    (passwords := folder / "passwords").touch(0o600)
    for user in ("fleet", *SITES):
        subprocess.run([mosquitto_passwd, "-b", passwords, user, "test-password"], check=True)
    (acl := folder / "acl").write_text(DEVICE_TOPICS + (repository / "deploy" / "mosquitto" / "acl").read_text())
    return Mosquitto(folder / "broker", f"password_file {passwords}\nacl_file {acl}")


async def test_an_event_outlives_a_restart_of_each_process_and_no_site_speaks_for_another(
    need, repository, tmp_path, monkeypatch
):
    monkeypatch.setenv("TEST_MQTT_PASSWORD", "test-password")
    need("mosquitto")
    async with AsyncExitStack() as stack:
        broker = stack.enter_context(central_broker(tmp_path, repository, need("mosquitto_passwd")))
        rigs = []
        for id in SITES:
            own = {"id": id, "name": id, "mqtt": login(broker, id), "devices": {"sonoff": {"topic": id}}}
            rigs.append(Rig(tmp_path / id, HEATING, own, mosquitto=broker))
        for rig in rigs:
            await stack.enter_async_context(rig)
            rig.daemon.start(wait=False)
        fleet = stack.enter_context(FleetProcess(tmp_path, rigs[0].clock, mqtt=login(broker, "fleet"), grid=QUICK))
        for rig in rigs:
            await rig.status_when(lambda status: status["planned"], "a plan")
        await fleet.says("offer", lambda offer: offer["sites"] == 3, "every site's offer")

        async def shed_for(hours):
            """More than they have, so that each is needed whatever its forecast."""
            event = await fleet.ask("events", {"id": "peak", "kind": "shed", "kw": 500, "duration": hours * HOUR})
            return parse_time(event["end"])

        async def all_shed_until(end):
            def holds_it(status):
                return [abs(parse_time(event["end"]) - end) <= RECOVERY + 1 for event in status["events"]] == [True]

            for rig in rigs:
                await rig.status_when(holds_it, f"{rig.site.id} to hold the event")
                await rig.locked_out()
            await fleet.says("events/peak", lambda event: event["reason"].startswith("3 sites"), "three answers")

        await all_shed_until(await shed_for(1))

        # A change that the broker never carried, and that the fleet has only on disk.
        broker.kill()
        end = await shed_for(2)
        fleet.kill()
        assert all(all(rig.relays()) for rig in rigs)
        broker.start()
        fleet.start()
        await all_shed_until(end)

        # A change that one gateway is not there to hear.
        rigs[0].daemon.kill()
        end = await shed_for(3)
        await fleet.says("events/peak/sites", lambda parts: "silent" in str(parts), "the silence to be noticed")
        await rigs[0].start_daemon()
        await all_shed_until(end)

        (site_event,) = (await fleet.ask("events/peak"))["offer"]["site_events"]
        north = MqttLink(Mqtt.model_validate(login(broker, "north")), "test")
        await north.start()
        stack.push_async_callback(north.stop)
        await eventually(lambda: north.connected)
        cancel = {"kind": "cancel", "id": site_event, "expires": "2199-01-01T00:00Z"}
        north.publish("tankwise/south/grid/command", json.dumps(cancel))
        north.publish("tankwise/south/grid/reply", json.dumps({"id": site_event, "opt": "out"}))
        north.publish("tankwise/east/state", state_of("Forged", end))

        def heard_under_its_own_id(listing):
            north.publish("tankwise/north/state", state_of("Forged", end, id="south", site="south"))
            return [site["id"] for site in listing["sites"] if site["name"] == "Forged"] == ["north"]

        await fleet.says("sites", heard_under_its_own_id, "north's own topic")
        assert (await fleet.ask("sites"))["count"] == 3
        assert "out" not in [part["standing"] for part in (await fleet.ask("events/peak/sites"))["sites"]]
        await all_shed_until(end)

        await fleet.ask("events/peak", method="DELETE")
        for rig in rigs:
            await rig.status_when(lambda status: not status["events"], "the event to end")
            await eventually(lambda rig=rig: not any(rig.relays()), what="the heaters to be let go")
            journal = Store.open(rig.state, rig.site, rig.clock, read_only=True).entries("grid")
            assert [entry.subject for entry in journal if entry.data["change"] == "received"] == [f"mqtt:{site_event}"]
        assert [event["status"] for event in (await fleet.ask("events"))["events"]] == ["cancelled"]
        assert await asyncio.to_thread(fleet.stop) == 0
        assert "Traceback" not in fleet.output()
