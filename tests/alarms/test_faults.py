"""Each alarm on its fault, injected into the simulated plant under the real controller."""

import errno
import re
from dataclasses import replace
from datetime import timedelta

import pytest

from tankwise import Controller
from tankwise.alarms.service import AlarmService
from tankwise.clock import Clock
from tankwise.devices.hub import DeviceHub
from tankwise.store import Store
from tankwise.store.influx import InfluxForwarder
from tankwise_sim.plant import Plant
from tankwise_sim.servers import PlantServer
from tests.support.plants import DAY, HOUR, example, monday
from tests.support.recording import START, record, small_site, tick_at
from tests.support.servers import eventually
from tests.support.watched import Watched

ELEMENTS = ("relays.ch1", "sonoff.relay1")
LOCKED_AT_BREAKFAST = {"control.windows": [{"from": "06:00", "to": "08:00"}]}

# The site's changes, the faults, the alarm, and the hours within which it is due.
CASES = {
    "run_out": ({}, [("leak", "main", 20)], "main", 6),
    "low_delivery": ({}, [("dead_element", output) for output in ELEMENTS], "main", 12),
    "low_return": ({}, [("pipe_insulation", "recirculation", 8)], "recirculation", 4),
    "over_temperature": ({}, [("stuck_thermostat", "main")], "main", 24),
    "missed_hygiene": ({"tanks.main.hygiene": {"period": "1 day"}}, [("sensor_offset", "probes.ch1", -8)], "main", 30),
    "dead_element": ({}, [("dead_element", "relays.ch1")], "main", 24),
    "power_during_lockout": (LOCKED_AT_BREAKFAST, [("welded_relay", "relays.ch1")], "main", 3),
    "pump_fault": ({}, [("dry_pump", "recirculation")], "recirculation", 1),
    "continuous_flow": ({}, [("leak", "main", 1)], "main", 30),
    "sensor_lost": ({}, [("open_sensor", "probes.ch2")], "probes.ch2", 1),
}


def run_until(watched, condition, hours):
    for _ in range(hours * 4):
        watched.run(HOUR / 4)
        if condition():
            return
    pytest.fail(f"after {hours} h the alarms are {watched.alarms.history()}")


@pytest.mark.parametrize("kind", CASES)
def test_an_alarm_fires_on_its_fault(tmp_path, kind):
    changes, faults, subject, hours = CASES[kind]
    site = example("hotel", changes)
    with Watched(site, monday(site, 3), tmp_path) as watched:
        watched.run(2 * HOUR)
        assert watched.raised() == []
        for fault in faults:
            watched.plant.inject(*fault)
        run_until(watched, lambda: (kind, subject) in watched.raised(), hours)


def test_a_tank_that_is_not_ready_for_the_shift(tmp_path):
    site = example("process-tank")
    with Watched(site, monday(site) - timedelta(hours=8), tmp_path) as watched:
        for output in watched.plant.elements:
            watched.plant.inject("dead_element", output)
        run_until(watched, lambda: ("not_ready", "wash") in watched.raised(), 17)


def test_a_clock_that_has_gone_back(tmp_path):
    site = example("hotel")
    with Watched(site, monday(site) - timedelta(days=400), tmp_path) as watched:
        watched.controller.step(monday(site), watched.plant.values())
        watched.controller = Controller(site, watched.controller.state())
        run_until(watched, lambda: ("clock", "") in watched.raised(), 1)


def test_a_planner_that_fails(tmp_path, monkeypatch):
    site = example("hotel")
    with Watched(site, monday(site), tmp_path) as watched:
        due = watched.controller.planning_job
        monkeypatch.setattr(watched.controller, "planning_job", lambda: due() and (lambda: 1 / 0))
        run_until(watched, lambda: ("planning", "") in watched.raised(), 4)


def test_a_tank_that_loses_more_than_it_was_designed_to(tmp_path):
    changes = {"tanks.wash.design.standing_loss": "1.2 kW", "simulation.tanks.wash.standing_loss": "2.2 kW"}
    site = example("process-tank", changes)
    with Watched(site, monday(site, 16), tmp_path) as watched:
        run_until(watched, lambda: ("drift_standing_loss", "wash") in watched.raised(), 72)
        message = watched.alarms.active()[0].message
    assert "above its design value" in message
    assert float(re.search(r"([\d.]+) kW", message)[1]) == pytest.approx(2.2, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "name", "fault", "cause"),
    [
        ("drift_recovery", "hotel", ("scale", "main", 0.5), "scale"),
        ("drift_pipe_loss", "hotel", ("pipe_insulation", "recirculation", 1.5), "pipe insulation"),
        ("drift_exchanger", "solar-loop", ("fouling", "potable", 0.25), "fouling"),
    ],
)
def test_a_drift_from_the_design_is_raised_with_its_cause(tmp_path, kind, name, fault, cause):
    site = example(name)
    with Watched(site, monday(site, 4), tmp_path) as watched:
        watched.plant.inject(*fault)
        run_until(watched, lambda: (kind, fault[1]) in watched.raised(), 72)
        (alarm,) = (alarm for alarm in watched.alarms.active() if alarm.kind.startswith("drift"))
    assert cause in alarm.message


def test_an_alarm_clears_once_the_fault_is_mended(tmp_path):
    site = example("hotel")
    with Watched(site, monday(site, 2), tmp_path) as watched:
        watched.plant.inject("open_sensor", "probes.ch2")
        run_until(watched, watched.alarms.active, 1)
        watched.plant.clear()
        run_until(watched, lambda: not watched.alarms.active(), 1)


def test_a_healthy_first_day_raises_none(tmp_path):
    site = example("hotel")
    with Watched(site, monday(site), tmp_path) as watched:
        watched.run(DAY + 2 * HOUR)
        assert watched.alarms.history() == []


async def test_a_device_that_falls_silent(tmp_path):
    site, clock = small_site(mode="shadow"), Clock(300, START)
    async with PlantServer(site, Plant(site, clock.now()), clock, free_ports=True) as server:
        hub, store = DeviceHub(server.site, clock), Store.open(tmp_path, site, clock)
        alarms = AlarmService(site, store, clock)

        def active():
            alarms.observe(replace(tick_at(clock.time()), devices=hub.health()))
            return [(alarm.kind, alarm.subject) for alarm in alarms.active()]

        await hub.start()
        try:
            await eventually(lambda: hub.health()["probes"].online)
            server.inject("silence", "probes")
            await eventually(lambda: ("device_lost", "probes") in active())
        finally:
            await hub.stop()
            store.close()


async def test_a_backlog_while_influxdb_is_down(tmp_path, influxd):
    site = small_site(influxdb={"url": influxd.url, "database": influxd.database})
    clock = Clock(0, START + HOUR)
    store = Store.open(tmp_path / "state", site, clock)
    forwarder = InfluxForwarder(site, store, Clock(1, START + HOUR))
    alarms = AlarmService(site, store, clock, forwarder.status)
    record(store, START, START + HOUR, 60)
    store.maintain()

    async def active_after(minutes):
        await forwarder.send_waiting()
        for minute in minutes:
            alarms.observe(tick_at(START + HOUR + 60 * minute))
        return [alarm.kind for alarm in alarms.active()]

    try:
        influxd.stop()
        assert await active_after(range(40)) == ["influx_backlog"]
        influxd.start()
        assert await active_after(range(40, 60)) == []
    finally:
        await forwarder.stop()
        store.close()


def test_a_full_disk(tmp_path, monkeypatch):
    def no_space(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    site = example("hotel")
    with Watched(site, monday(site), tmp_path, record=True) as watched, monkeypatch.context() as patch:
        patch.setattr("tankwise.store.spool.Spool.write", no_space)
        watched.store.state.put("anything", 1, urgent=True)
        run_until(watched, lambda: ("storage", "") in watched.raised(), 1)
