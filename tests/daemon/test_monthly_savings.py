import asyncio
import json
from contextlib import closing
from importlib.metadata import version

import pytest

from tankwise.clock import Clock
from tankwise.daemon.monthly_savings import present_saving, record_savings
from tankwise.daemon.services import Services
from tankwise.mqtt import MqttLink
from tankwise.reporting import savings
from tests.support.recording import DAY, START, open_store, record_saving, small_site, tick_at
from tests.support.servers import eventually

TARIFF = {"energy": 0.1, "demand": 10, "currency": "EUR"}


@pytest.fixture
def store(tmp_path):
    with closing(open_store(tmp_path, small_site(tariff=TARIFF, mqtt={}))) as store:
        yield store


def saving_at(store, now):
    record_savings(store.site, store, now)
    return present_saving(store.site, store, now)


@pytest.mark.parametrize("mode", ["active", "shadow"])
def test_the_saving_is_unknown_for_a_day_and_then_the_dashboards_estimate(store, mode):
    store.site = small_site(tariff=TARIFF, mode=mode)
    unknown = {"month": "2026-03", "total": None, "currency": "EUR", "basis": "unknown", "shadow": mode == "shadow"}
    record_saving(store, START, START + DAY / 2, 10)
    assert (saving_at(store, START + DAY / 2), store.entries("saving")) == (unknown, [])
    record_saving(store, START + DAY / 2, START + 1.25 * DAY, 10)
    assert saving_at(store, START + 1.25 * DAY) == unknown | {"total": 130.0, "basis": "estimated"}
    assert savings(store.site, store, START, START + 1.25 * DAY).saved == pytest.approx(130)
    assert present_saving(store.site, store, START + 35 * DAY) == unknown | {"month": "2026-04"}


def test_a_finished_month_is_written_once_and_again_if_its_price_changes(store):
    record_saving(store, START, START + 3600, 10)
    for hour in range(2):
        saving_at(store, START + 35 * DAY + 3600 * hour)
    store.site = small_site(tariff=TARIFF | {"demand": 20})
    saving_at(store, START + 36 * DAY)
    found = [(entry.subject, entry.data["saved"], entry.data["complete"]) for entry in store.entries("saving")]
    assert found == [("2026-03", 101, True), ("2026-03", 201, True)]


def test_without_a_tariff_nothing_is_claimed(store):
    record_saving(store, START, START + 3600, 10)
    store.site = small_site()
    assert [saving_at(store, START + 35 * DAY)[key] for key in ("total", "currency", "basis")] == [
        None,
        None,
        "unknown",
    ]


async def test_the_services_work_it_out_as_they_start_and_publish_it(store, mosquitto):
    now, states = START + 1.25 * DAY, []
    record_saving(store, START, now, 10)
    store.close()
    web = {"port": 0, "url": "https://inn.example/"}
    site = small_site(tariff=TARIFF, mqtt={"host": mosquitto.host, "port": mosquitto.port}, web=web)
    hooks = {"assess": None, "wake": lambda: None, "healthy": lambda: True}
    services = Services(asyncio.get_running_loop(), store.folder, Clock(1, now), **hooks)
    listener = MqttLink(site.mqtt, "listener")
    listener.subscribe("tankwise/harbor-hotel/state", lambda _, payload, __: states.append(json.loads(payload)))
    await services.open(site)
    await services.start()
    try:
        await eventually(lambda: services.store.entries("saving") and services.store.state.get("savings"))
        services.offer(tick_at(now), None)
        await listener.start()
        await eventually(lambda: states)
    finally:
        await listener.stop()
        await services.close(None)
    assert {key: states[0][key] for key in ("version", "url", "saving")} == {
        "version": version("tankwise"),
        "url": "https://inn.example/",
        "saving": {"month": "2026-03", "total": 130, "currency": "EUR", "basis": "estimated", "shadow": False},
    }
