"""A command counts as confirmed only while its device says so."""

import pytest

from tests.support.rig import broker_of, make_site, mqtt_client, running
from tests.support.servers import eventually


@pytest.mark.parametrize(
    ("relay", "fault"),
    [
        ("relays.ch1", "silence"),
        ("relays.ch1", "ignores_commands"),
        ("tasmota.relay1", "silence"),
        ("tasmota.relay1", "offline"),
        ("tasmota.relay1", "ignores_commands"),
    ],
)
async def test_a_board_that_is_silent_offline_or_deaf_does_not_confirm(tmp_path, mosquitto, relay, fault):
    devices = {"tasmota": {"profile": "tasmota", "topic": "tasmota"}}
    site = make_site(tmp_path, devices, elements=[{"lockout": relay}], mqtt=broker_of(mosquitto))
    async with running(site, 60) as rig:
        rig.commands[relay] = False
        await eventually(lambda: rig.confirmation(relay) == "confirmed")
        rig.server.inject(fault, relay.partition(".")[0])
        rig.commands[relay] = True
        assert rig.confirmation(relay) == "pending"
        await eventually(lambda: rig.confirmation(relay) == "unconfirmed")
        rig.server.clear()
        await eventually(lambda: rig.confirmation(relay) == "confirmed")
        assert rig.record.outputs[relay]


async def test_a_lockout_stops_being_confirmed_when_its_board_is_lost(tmp_path):
    async with running(make_site(tmp_path), 60) as rig:
        assert rig.confirmation("relays.ch1") == "pending"
        await rig.lock("relays.ch1")
        assert rig.confirmation("relays.ch1") == "confirmed"
        rig.server.inject("silence", "relays")
        await eventually(lambda: not rig.record.outputs["relays.ch1"])
        assert rig.confirmation("relays.ch1") != "confirmed"
        await eventually(lambda: rig.confirmation("relays.ch1") == "unconfirmed")


async def test_a_relay_that_reports_only_changes_is_confirmed_by_its_retained_state(tmp_path, mosquitto):
    async with mqtt_client(mosquitto, "node/#") as link:
        link.publish("node/switch/relay/state", "OFF", retain=True)
        await eventually(lambda: link.heard)
    devices = {"node": {"profile": "esphome", "topic": "node", "watchdog": "2 min"}}
    site = make_site(tmp_path, devices, elements=[{"lockout": "node.relay"}], mqtt=broker_of(mosquitto))
    async with running(site, 600, lambda server: setattr(server.devices["node"], "report", lambda: None)) as rig:
        await eventually(lambda: rig.quality("node.relay") == "stale")
        rig.commands["node.relay"] = False
        quiet_until = rig.clock.monotonic() + 2000  # longer than a sensor's reading lasts
        await eventually(lambda: rig.clock.monotonic() > quiet_until)
        assert (rig.confirmation("node.relay"), rig.told("OFF")) == ("confirmed", 1)
        rig.server.inject("offline", "node")
        await eventually(lambda: rig.confirmation("node.relay") == "unconfirmed")
