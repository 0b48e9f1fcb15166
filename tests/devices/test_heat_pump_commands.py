"""A heat pump's contacts and CTA-2045 commands, as the simulated devices saw them."""

import asyncio

import pytest

from tankwise.site.profile_writes import lease_numbers
from tests.support.plants import example
from tests.support.rig import running
from tests.support.servers import eventually

PUMP = "systems.flats.heat_pumps.0"
SPEED = 30
WIRINGS = {
    "one board": ("relays.ch1", "relays.ch2", {}),
    "two protocols": ("plug.relay1", "relays.ch2", {"devices.plug": {"profile": "tasmota", "topic": "plug"}}),
    "cta-2045": (
        "module.shed",
        "module.load_up",
        {"devices.module": {"profile": "skycentrics-cta2045", "topic": "0011AABBCCDD"}},
    ),
}


def flats(wiring):
    lockout, boost, devices = WIRINGS[wiring]
    contacts = {f"{PUMP}.lockout": lockout, f"{PUMP}.boost": boost, f"{PUMP}.sg_ready": wiring != "cta-2045"}
    site = example("apartments-heat-pump", contacts | devices | {"mqtt": {"host": "127.0.0.1"}})
    return running(site, SPEED, broker=True), lockout, boost


def most_at_once(record):
    closed, most = set(), 0
    for change in record.changes:
        closed = closed | {change.point} if change.value else closed - {change.point}
        most = max(most, len(closed))
    return most


@pytest.mark.parametrize("wiring", WIRINGS)
async def test_one_contact_opens_before_the_other_closes_and_each_is_a_lease(wiring):
    served, lockout, boost = flats(wiring)
    async with served as rig:
        unit = rig.server.plant.heat_pumps[lockout]
        for wanted, mode in [(boost, "load_up"), (lockout, "blocked"), (boost, "load_up"), (lockout, "blocked")]:
            rig.commands = {lockout: wanted == lockout, boost: wanted == boost}
            await eventually(lambda m=mode, w=wanted: unit.mode == m and rig.obeyed(w))
        rig.commands = {lockout: True, boost: True}
        await asyncio.sleep(0.3)
        assert unit.mode == "blocked"
        rig.commands = {lockout: False, boost: True}
        await eventually(lambda: unit.mode == "load_up")
        rig.ticking, died = False, rig.clock.time()
        await eventually(lambda: unit.mode == "normal")
        assert rig.history(boost)[-1] == (False, "timer")
        assert rig.record.changes[-1].time - died <= 121
        assert most_at_once(rig.record) == 1


async def test_a_contact_that_cannot_be_opened_holds_the_other_back_until_its_lease_has_ended():
    served, lockout, boost = flats("two protocols")
    async with served as rig:
        rig.commands[boost] = False
        await rig.lock(lockout)
        rig.server.inject("silence", "plug")
        rig.commands = {lockout: False, boost: True}
        await asyncio.sleep(1)
        assert rig.confirmation(boost) == "pending"
        await eventually(lambda: rig.record.outputs.get(boost))
        assert rig.history(lockout)[-1] == (False, "timer")
        assert most_at_once(rig.record) == 1


async def test_a_shed_is_not_ended_by_the_release_of_load_up_and_an_opt_out_is_not_confirmed():
    served, shed, load_up = flats("cta-2045")
    async with served as rig:
        rig.commands = {shed: True, load_up: False}
        await eventually(lambda: rig.obeyed(shed))
        assert rig.told('devices/0011AABBCCDD/ctl/shed {"d":"080100020107"}')
        rig.server.force("module.state", 5)  # an error, so both points are unknown and are sent again
        await asyncio.sleep(2)
        assert rig.history(shed) == [(True, "command")]
        rig.server.force("module.state", 12)
        await rig.reads("module.opted_out", 1)
        await eventually(lambda: rig.confirmation(shed) == "unconfirmed")


def test_a_cta_duration_always_ends_and_never_outlasts_the_lease():
    assert lease_numbers(600)["cta_duration"] == 0x11  # as the cta2045 package encodes ten minutes
    assert all(0 < 2 * lease_numbers(lease)["cta_duration"] ** 2 <= lease for lease in range(3, 3001))
