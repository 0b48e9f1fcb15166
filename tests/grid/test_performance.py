from datetime import date, datetime, timedelta

import pytest

from tankwise.control.requests import Offer
from tankwise.grid.performance import recorded_events
from tankwise.grid.times import time_text
from tankwise.store import Store
from tests.support.grid import DAY, HOUR, MINUTE, NOON, ZONE

EVENT_DAY = date(2047, 7, 16)


def four_pm(day):
    return datetime(day.year, day.month, day.day, 16, tzinfo=ZONE).timestamp()


async def live_through(gateway, day, morning, afternoon, event=False):
    """From noon to five, with an event in the last hour if asked."""
    gateway.clock.at = four_pm(day) - 4 * HOUR
    await gateway.run(3 * HOUR, step=2 * MINUTE, kw=morning)
    gateway.clock.at = four_pm(day)
    if event:
        await gateway.grid.submit({"id": str(day), "kind": "shed", "duration": "1 h"})
    await gateway.run(HOUR + 2 * MINUTE, step=2 * MINUTE, kw=afternoon)
    return event and gateway.event(str(day))["performance"]


def days_before(day, count):
    return [day - timedelta(days=back) for back in range(count, 0, -1)]


async def test_the_baseline_is_ten_like_days_without_events_scaled_to_the_morning(gateway_with):
    gateway = await gateway_with(tariff={"energy": 0.1, "holidays": "US"})
    earlier_event, holiday = date(2047, 7, 10), date(2047, 7, 4)
    for day in days_before(EVENT_DAY, 21):
        unlike = day.weekday() >= 5 or day in (holiday, earlier_event) or day < date(2047, 6, 28)
        await live_through(gateway, day, 500 if unlike else 80, 500 if unlike else 100 + day.day, day == earlier_event)
    performance = await live_through(gateway, EVENT_DAY, 88, 70, event=True)

    like = [15, 12, 11, 9, 8, 5, 3, 2, 1, 28]
    expected = 1.1 * (100 + sum(like) / 10)
    assert [int(day[-2:]) for day in performance["days"]] == like
    assert (performance["like_days"], performance["adjustment"], performance["note"]) == (10, 1.1, "")
    assert performance["delivered_kw"] == performance["delivered_kwh"] == pytest.approx(expected - 70, abs=0.01)
    assert [(row["baseline_kw"], row["actual_kw"]) for row in performance["intervals"]] == [
        (round(expected, 3), 70)
    ] * 4
    assert gateway.store.entries("grid")[-1].data["delivered_kwh"] == performance["delivered_kwh"]

    reader = Store.open(gateway.folder, gateway.site, gateway.clock, read_only=True)
    (recorded,) = recorded_events(reader, four_pm(EVENT_DAY) - DAY, four_pm(EVENT_DAY) + DAY)
    assert recorded["performance"] == performance


@pytest.mark.parametrize(("morning", "adjustment"), [(400, 1.2), (10, 0.8), (None, 1)])
async def test_fewer_days_are_declared_and_the_adjustment_is_bounded(gateway, morning, adjustment):
    await live_through(gateway, EVENT_DAY - timedelta(days=1), 80, 100)
    performance = await live_through(gateway, EVENT_DAY, morning, 60, event=True)
    assert performance["baseline_kwh"] == 100 * adjustment
    assert "only 1 of the usual 10 like days" in performance["note"]
    assert ("no day-of adjustment" in performance["note"]) == (morning is None)


async def test_a_weekend_is_compared_with_weekends_at_the_same_clock_time_across_a_change_of_the_clocks(gateway):
    saturday = date(2047, 11, 9)
    for day in days_before(saturday, 7):
        await live_through(gateway, day, 80, 100 if day.weekday() >= 5 else 300)
    performance = await live_through(gateway, saturday, 80, 60, event=True)
    assert (performance["days"], performance["delivered_kw"]) == (["2047-11-03", "2047-11-02"], 40)


async def test_with_no_history_nothing_is_claimed(gateway):
    performance = await live_through(gateway, EVENT_DAY, 80, 60, event=True)
    assert (performance["baseline_kwh"], performance["actual_kwh"], performance["delivered_kw"]) == (None, 60, None)
    assert "no baseline" in performance["note"]


async def test_a_gap_in_the_meter_is_not_counted_as_delivered(gateway):
    gateway.clock.at = NOON - DAY
    await gateway.run(HOUR, kw=100)
    gateway.clock.at = NOON
    await gateway.grid.submit({"id": "a", "kind": "shed", "duration": "1 h"})
    await gateway.run(29 * MINUTE, kw=60)
    assert not gateway.event("a")["performance"]["final"]
    gateway.clock.at += MINUTE
    await gateway.run(31 * MINUTE, kw=None)
    performance = gateway.event("a")["performance"]
    assert [row["delivered_kw"] for row in performance["intervals"]] == [40, 40, None, None]
    assert (performance["delivered_kwh"], performance["delivered_kw"], performance["final"]) == (20, 40, True)
    assert "lack of data: 2" in performance["note"]


async def test_the_record_stops_where_the_site_opted_out_and_can_use_the_heaters_alone(gateway_with):
    gateway = await gateway_with({"meter": "heaters"})
    await gateway.grid.submit({"id": "a", "kind": "shed", "duration": "1 h"})
    await gateway.run(20 * MINUTE)
    gateway.grid.opt_out("a", "pat")
    await gateway.run(HOUR)
    performance = gateway.event("a")["performance"]
    assert (performance["end"], performance["meter"]) == (time_text(NOON + 20 * MINUTE), "heaters")
    assert performance["actual_kwh"] == pytest.approx(18 / 3)


@pytest.mark.parametrize(("forecast_kwh", "offered_kwh"), [(30, 15), (18, 15), (12, 12)])
async def test_no_more_is_offered_than_the_baseline_will_show(gateway, forecast_kwh, offered_kwh):
    """The heaters drew 18 kWh in that hour yesterday, and need 3 kWh during the event."""
    await live_through(gateway, EVENT_DAY - timedelta(days=1), 80, 100)
    start = four_pm(EVENT_DAY)
    gateway.clock.at = start - HOUR
    gateway.offer = Offer(True, "It can.", forecast_kwh, forecast_kwh - 3, forecast_kwh - 3, (start, start + HOUR))
    await gateway.grid.submit({"id": "e", "kind": "shed", "start": time_text(start), "duration": "1 h"})
    await gateway.run(MINUTE)
    event = gateway.event("e")
    assert event["offer"]["shed_kwh"] == event["offer"]["shed_kw"] == offered_kwh
    assert ("baseline will show 15 kWh" in event["reason"]) == (forecast_kwh == 30)
    assert ("used 18 kWh on like days" in event["reason"]) == (forecast_kwh == 12)
    assert event["offer"]["baseline_kwh"] >= offered_kwh + 3
