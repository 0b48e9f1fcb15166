from contextlib import closing

import pytest

from tankwise.clock import Clock
from tankwise.daemon.housekeeping import Housekeeping
from tankwise.daemon.monthly_savings import present_saving, record_savings
from tankwise.reporting import savings
from tests.support.recording import DAY, START, open_store, record_saving, small_site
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
    unknown = {"month": "2026-03", "amount": None, "currency": "EUR", "basis": "unknown", "shadow": mode == "shadow"}
    record_saving(store, START, START + DAY / 2, 10)
    assert (saving_at(store, START + DAY / 2), store.entries("saving")) == (unknown, [])
    record_saving(store, START + DAY / 2, START + 1.25 * DAY, 10)
    assert saving_at(store, START + 1.25 * DAY) == unknown | {"amount": 130.0, "basis": "estimated"}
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
    assert [saving_at(store, START + 35 * DAY)[key] for key in ("amount", "currency", "basis")] == [
        None,
        None,
        "unknown",
    ]


async def test_the_daemon_works_it_out_as_it_starts(store):
    record_saving(store, START, START + 3600, 10)
    housekeeping = Housekeeping(store.site, store, Clock(1, START + 35 * DAY))
    await housekeeping.start()
    await eventually(lambda: store.entries("saving"))
    await housekeeping.stop()
