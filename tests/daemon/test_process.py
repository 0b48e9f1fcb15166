"""The daemon as a process, against the simulators and real servers."""

import asyncio
import json
import signal
import subprocess
import sys

import pytest

from tankwise.store import Series, Store
from tests.support.hotel import AFTERNOON, LOCKED_OUT, METER, RELAYS, Rig, forwarded, paced
from tests.support.servers import eventually, fetch, healthy, listening

STEADY = (LOCKED_OUT, paced(tick_seconds=5, lease_seconds=600))  # at 20 times, no lease lapses within a test


def locked(status):
    return [status["elements"][output]["locked"] for output in RELAYS]


async def logged(rig, words):
    await eventually(lambda: words in rig.daemon.output(), what=f"'{words}' in the log")


async def all_forwarded(rig, influxd, series=METER):
    """Wait until InfluxDB has every sample that is stored now, and give those."""
    stored = rig.stored(series)

    async def arrived():
        return stored.items() <= (await asyncio.to_thread(forwarded, influxd, series)).items()

    await eventually(arrived, what=f"{len(stored)} samples of {series} in InfluxDB", interval=0.3)
    return stored


async def test_elements_are_locked_out_through_a_peak_and_influxdb_has_the_same_values(tmp_path, mosquitto, influxd):
    cool_tank = {"simulation": {"tanks": {"main": {"initial": "58 degC"}}}, "tanks": {"main": {"volume": "1500 gal"}}}
    limit = {"control": {"limit": "120 kW"}, "tanks": {"main": {"hygiene": {"enabled": False}}}}
    async with Rig(tmp_path, cool_tank, limit, paced(15, 1200), speed=120, mosquitto=mosquitto, influxd=influxd) as rig:
        await rig.start_daemon()
        rig.server.force("meter.power", 200.0)
        await rig.status_when(lambda status: status["demand"]["building_kw"] == 200 and all(locked(status)))
        await rig.locked_out()
        await eventually(lambda: rig.plant.heater_kw == 0)
        changes = len(rig.server.record.changes)
        await rig.clock.sleep(300)
        assert len(rig.server.record.changes) == changes

        rig.server.force("meter.power", 20.0)
        await eventually(lambda: not all(rig.relays()), what="a release")
        assert rig.server.record.changes[changes].cause == "command"
        await rig.status_when(lambda status: status["demand"]["heater_kw"] > 10, "the heater to recover")

        meter = await all_forwarded(rig, influxd)
        assert {200.0, 20.0} <= set(meter.values())
        for output in RELAYS:
            assert 1.0 in (await all_forwarded(rig, influxd, Series("element", output, "locked"))).values()
            assert 1.0 in (await all_forwarded(rig, influxd, Series("point", output, "value"))).values()
        assert await all_forwarded(rig, influxd, Series("tank", "main", "usable_litres"))
        assert await rig.stop_daemon() == 0
        assert "Traceback" not in rig.daemon.output()


async def test_after_a_kill_the_relays_let_go_within_the_lease_and_the_peak_is_remembered(tmp_path, mosquitto):
    lease = 300
    async with Rig(tmp_path, LOCKED_OUT, paced(20, lease), speed=120, mosquitto=mosquitto) as rig:
        rig.server.force("meter.power", 100.0)
        await rig.start_daemon()
        peak = (await rig.status_when(lambda status: status["demand"]["peak_kw"], "a peak"))["demand"]["peak_kw"]
        rig.server.force("meter.power", 0.0)  # so that no later interval can set it again
        await rig.locked_out()
        rig.daemon.kill()
        assert not await rig.held_beyond(lease)
        assert rig.relays() == [False, False]
        assert {rig.server.record.changes_of(output)[-1].cause for output in RELAYS} == {"timer"}

        assert (await rig.start_daemon())["demand"]["peak_kw"] >= peak
        await rig.locked_out()


async def test_shadow_mode_sends_no_command_at_all(tmp_path, mosquitto):
    async with Rig(tmp_path, *STEADY, {"mode": "shadow"}, speed=20, mosquitto=mosquitto) as rig:
        await rig.start_daemon()
        await rig.status_when(lambda status: all(locked(status)), "a decision to lock out")
        rig.daemon.signal(signal.SIGHUP)
        await eventually(lambda: len(rig.supervisor.times_of("READY=1")) == 2)
        assert await rig.stop_daemon() == 0
        assert not rig.server.record.commands


async def test_every_point_arrives_after_an_influxdb_outage_with_restarts_in_it(tmp_path, influxd):
    async with Rig(tmp_path, *STEADY, speed=20, influxd=influxd) as rig:

        async def record_more():
            before = len(rig.stored())
            await eventually(lambda: len(rig.stored()) >= before + 4, interval=0.2)

        await rig.start_daemon()
        await record_more()
        await all_forwarded(rig, influxd)
        await asyncio.to_thread(influxd.stop)
        sent = len(rig.stored())
        await record_more()
        rig.daemon.kill()
        await rig.start_daemon()
        await record_more()
        await asyncio.to_thread(influxd.start)
        assert len(await all_forwarded(rig, influxd)) >= sent + 8


async def test_a_reload_keeps_leases_a_bad_one_changes_nothing_and_a_stop_releases(tmp_path):
    async with Rig(tmp_path, *STEADY, speed=20) as rig:

        async def reload():
            before = len(rig.supervisor.times_of("READY=1"))
            rig.daemon.signal(signal.SIGHUP)
            await eventually(lambda: len(rig.supervisor.times_of("READY=1")) > before, what="the reload")

        await rig.start_daemon()
        await rig.locked_out()
        rig.edit_site({"name": "Harbour Inn"})
        await reload()
        await rig.status_when(lambda status: status["site"]["name"] == "Harbour Inn")

        for mistake, words in (
            ({"tanks": {"main": {"volum": "1 L"}}}, "did you mean 'volume'"),
            ({"mqtt": {"username": "me", "password": {"env": "TANKWISE_UNSET"}}}, "TANKWISE_UNSET is not set"),
        ):
            good = rig.settings
            rig.edit_site({"name": "Broken"}, mistake)
            await reload()
            await logged(rig, words)
            rig.settings = good
        assert (await rig.ask("/api/v1/status"))["site"]["name"] == "Harbour Inn"
        renewals = len(rig.server.record.commands)
        await eventually(lambda: len(rig.server.record.commands) > renewals)
        assert [change.value for change in rig.server.record.changes] == [True, True]

        assert await rig.stop_daemon() == 0
        await eventually(lambda: not any(rig.relays()))
        assert {rig.server.record.changes_of(output)[-1].cause for output in RELAYS} == {"command"}
        assert rig.supervisor.times_of("STOPPING=1")
        actions = [e.data["action"] for e in Store.open(rig.state, rig.site, rig.clock, True).entries("audit")]
        actions.remove("settings changed")  # the name, noticed as the services start again
        assert actions == ["daemon started", "site file reloaded", *["reload refused"] * 2, "daemon stopped"]


async def test_a_reload_into_shadow_mode_by_an_included_file_releases_every_lockout(tmp_path):
    async with Rig(tmp_path, *STEADY, speed=20) as rig:
        own = rig.site_file.rename(rig.site_file.with_name("own.yaml"))
        (shared := own.with_name("shared.yaml")).write_text("mode: active")
        rig.site_file.write_text("include: [own.yaml, shared.yaml]")
        await rig.start_daemon()
        await rig.locked_out()
        shared.write_text("mode: shadow")
        rig.daemon.signal(signal.SIGHUP)
        await eventually(lambda: not any(rig.relays()))
        assert {rig.server.record.changes_of(output)[-1].cause for output in RELAYS} == {"command"}


async def test_systemd_hears_of_each_tick_and_a_second_daemon_is_turned_away(tmp_path):
    async with Rig(tmp_path, *STEADY, speed=20) as rig:
        await rig.start_daemon()
        assert rig.supervisor.times_of("WATCHDOG=1")[0] <= rig.supervisor.times_of("READY=1")[0]
        second = await asyncio.to_thread(subprocess.run, rig.daemon.command, capture_output=True, text=True, timeout=60)
        assert second.returncode == 75
        assert f"{rig.state}: another tankwise daemon" in second.stderr
        fed = len(rig.supervisor.times_of("WATCHDOG=1"))
        await eventually(lambda: len(rig.supervisor.times_of("WATCHDOG=1")) > fed + 2)
        await healthy(rig.url)


async def test_damaged_files_are_set_aside_and_a_point_that_influxdb_refuses_blocks_nothing(tmp_path, influxd):
    # A field that is already text there, so that every line of `site` is refused.
    clash = f'site,site=harbor-hotel heater_kw="text" {AFTERNOON.timestamp():.0f}'
    fetch(f"{influxd.url}/write?db={influxd.database}&precision=s", clash.encode())
    async with Rig(tmp_path, *STEADY, speed=20, influxd=influxd, past_hours=0.2) as rig:
        for name in ("history.db", "state.db"):
            (rig.state / name).write_bytes(b"not a database" * 1000)
        await rig.start_daemon()
        await rig.locked_out()
        assert len(list(rig.state.glob("*.db.damaged-1"))) == 2
        await logged(rig, "InfluxDB rejects some points")
        await eventually(lambda: len(rig.stored()) > 3, interval=0.2)
        await all_forwarded(rig, influxd)


def run(*arguments):
    return subprocess.run([sys.executable, "-m", "tankwise", "run", *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("mistake", ["site", "state"])
def test_a_mistake_at_start_up_is_explained_without_a_traceback(tmp_path, mistake):
    rig = Rig(tmp_path)
    if mistake == "site":
        rig.site_file.write_text(json.dumps(rig.settings | {"timezone": "Mars"}, indent=1))
    result = run(rig.site_file, "--state", rig.site_file if mistake == "state" else rig.state)
    assert result.returncode == 1
    assert result.stderr.startswith(str(rig.site_file))
    assert "Traceback" not in result.stderr
    assert not listening(rig.site.web.port)
