import re
from dataclasses import replace
from datetime import UTC, datetime
from html import unescape
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankwise.alarms.service import AlarmService
from tankwise.cli.report import command
from tankwise.clock import CLOCK_VARIABLE, Clock
from tankwise.control.decision import Finding
from tankwise.control.requests import Delivery, Offer
from tankwise.grid.service import GridService
from tankwise.inputs.errors import InputError
from tankwise.reporting import month_report, savings
from tankwise.reporting.period import period_named
from tankwise.reporting.tank_record import hygiene_verdict, tank_record
from tankwise.site.tanks import Hygiene
from tests.support.recording import DAY, SITE_FILE, open_store, small_site, tick_at

ZONE = ZoneInfo("America/Los_Angeles")
TARIFF = {"energy": 0.1, "demand": 20, "fixed": 50, "unmodelled": "city tax"}
HOUR = 3600


def at(*when):
    return datetime(2026, *when, tzinfo=ZONE).timestamp()


def record(store, start, end, controlled=100.0, thermostat=100.0, celsius=50.0, step=60, **details):
    for time in range(int(start), int(end), step):
        tick = tick_at(time, controlled, points={"probes.ch1": celsius}, **details)
        store.observe(replace(tick, thermostat_kw=thermostat))


def a_day_with_a_shaved_peak(store, day, peak=140.0):
    record(store, day, day + HOUR, 110.0, peak)
    record(store, day + HOUR, day + 3 * HOUR, 110.0, 100.0)


def text_of(page):
    return " ".join(unescape(re.sub(r"<style.*?</style>|<[^>]+>", " ", page, flags=re.DOTALL)).split())


@pytest.fixture
def opened(tmp_path):
    stores = []

    def opened(**sections):
        site = small_site(**{"tariff": TARIFF, "storage": {"interval": "60 s"}} | sections)
        stores.append(open_store(tmp_path / "state", site))
        return site, stores[-1]

    yield opened
    for store in stores:
        store.close()


def test_the_saving_is_the_difference_of_two_bills_for_each_period(opened):
    site, store = opened()
    a_day_with_a_shaved_peak(store, at(6, 30, 12))
    a_day_with_a_shaved_peak(store, at(7, 1, 12), peak=150.0)
    record(store, at(7, 1, 15), at(7, 1, 16), 500.0, None)  # with no baseline, so it counts for neither
    found = savings(site, store, at(5, 1), at(7, 2)).to_json()
    assert [(p["month"], p["complete"], p["saved_demand"], p["saved_energy"]) for p in found["periods"]] == [
        ("2026-06", True, 600, 1),
        ("2026-07", False, 800, 2),
    ]
    assert (found["saved"], found["estimate"], found["shadow"]) == (1403, True, False)
    assert found["periods"][0]["controlled"] == {
        "demand_charges": [
            {"name": "Demand at any hour", "peak_kw": 110, "peak_at": "2026-06-30T19:00:00+00:00", "cost": 2200}
        ],
        "total": 2283,
        "energy": 33,
        "demand": 2200,
        "peak_kw": 110,
        "kwh": 330,
    }


def test_under_a_ratchet_each_load_keeps_its_own_past_peak(opened):
    site, store = opened(tariff=TARIFF | {"ratchet": {"share": "90%"}})
    a_day_with_a_shaved_peak(store, at(6, 30, 12), peak=200.0)
    record(store, at(7, 1, 12), at(7, 1, 13))
    assert savings(site, store, at(7, 1), at(8, 1)).saved == pytest.approx((180 - 100) * 20)


def test_with_no_record_or_no_tariff_the_saving_is_unknown_and_not_zero(opened):
    site, store = opened()
    assert savings(site, store, at(6, 1), at(7, 1)).to_json()["saved"] is None
    assert "Nothing was recorded" in month_report(site, store, "2026-06")
    a_day_with_a_shaved_peak(store, at(6, 30, 12))
    assert savings(small_site(), store, at(6, 1), at(7, 1)).saved is None
    assert "has no tariff" in month_report(small_site(), store, "2026-06")


def test_the_report_gives_peaks_the_saving_and_its_method(opened):
    site, store = opened()
    a_day_with_a_shaved_peak(store, at(6, 10, 12))
    record(store, at(6, 12), at(6, 12, 0, 20), usable=0.0)
    page = month_report(site, store, "June 2026")
    for words in (
        "Saved (estimate) $601",
        "140.0 kW on Wed 10 Jun, 12:00",
        "at $20.00 a kW",
        "Ran out for 20 min",
        "city tax",
    ):
        assert words in text_of(page)
    assert "The load with control was measured" in page and "Shadow mode" not in page
    assert "learns a new site" in page
    a_day_with_a_shaved_peak(store, at(7, 10, 12))
    assert "learns a new site" not in month_report(site, store, "2026-07")
    assert not re.search(r"<script|https?:|\bnan\b", page)


def test_the_wording_follows_the_mode_of_the_time_and_not_of_today(opened):
    site, store = opened(mode="shadow")
    a_day_with_a_shaved_peak(store, at(6, 10, 12))
    store.site = active = site.model_copy(update={"mode": "active"})
    text = text_of(month_report(active, store, "2026-06"))
    assert "Would have saved (estimate) $601" in text and "Nothing was switched." in text
    record(store, at(6, 11), at(6, 11, 6))
    assert "Shadow mode for 3 h" in text_of(month_report(active, store, "2026-06"))


def hygiene_site(opened, **storage):
    tank = SITE_FILE["tanks"]["main"]
    return opened(tanks={"main": tank | {"hygiene": {"period": "1 day"}}}, storage={"interval": "60 s"} | storage)


@pytest.mark.parametrize(
    ("history", "verdict", "cycles"),
    [
        ([(600, 50), (60, 61), (1000, 50)], "met", 1),
        ([(600, 50), (59, 61), (1, 59.9), (59, 61), (1000, 50)], "missed", 0),
        ([(60, 61), (1500, 50), (60, 61)], "missed", 2),
        ([(60, 61), (1500, None)], "unproved", 1),
        ([(600, 50)], "not due", 0),
    ],
)
def test_hygiene_is_judged_by_measured_temperature(opened, history, verdict, cycles):
    site, store = hygiene_site(opened)
    time = at(6, 1)
    for minutes, celsius in history:
        record(store, time, time := time + minutes * 60, celsius=celsius)
    store.now = lambda: time
    found = tank_record(site, store, "main", period_named(site, "2026-06"))
    assert (found.verdict, sum(day.cycle for day in found.days)) == (verdict, cycles)


def test_a_month_whose_recording_stops_on_the_third_is_not_proved(opened):
    site, store = opened()
    record(store, at(6, 1), at(6, 1, 2), celsius=61.0)
    record(store, at(6, 3), at(6, 3, 1))
    for now, verdict in [(at(6, 5), "Met"), (at(6, 9), "Not proved"), (at(8, 1), "Not proved")]:
        store.now = lambda now=now: now
        text = text_of(month_report(site, store, "2026-06"))
        assert f"Hygiene {verdict} by measured" in text and "Lasted while it was recorded" in text


@given(st.lists(st.tuples(st.sampled_from(["off", "blind", "cool", "cycle"]), st.integers(1, 2000)), max_size=14))
def test_no_pattern_of_gaps_is_met_without_a_measured_cycle_in_every_period(spells):
    day, lead, end = 1440, 2 * 1440, 6 * 1440
    states = np.array([*(state for state, minutes in spells for _ in range(minutes)), *["off"] * end][:end])
    proved, known = states == "cycle", np.isin(states, ["cool", "cycle"])
    verdict, _ = hygiene_verdict(Hygiene(period="1 day"), proved, known, states != "off", lead, passed=10 * end)
    in_every_period = np.lib.stride_tricks.sliding_window_view(proved[lead:], day + 1).any(axis=1).all()
    assert in_every_period or verdict in ("missed", "unproved", "no record")
    if proved[lead]:  # so that no wait began in the month before
        assert (verdict == "met") == in_every_period


def test_a_cycle_still_counts_once_only_quarter_hours_are_kept(opened):
    site, store = hygiene_site(opened, keep_samples="1 day", keep_minutes="1 day")
    record(store, at(6, 3), at(6, 3, 1, 5))
    record(store, at(6, 3, 1, 5), at(6, 3, 2, 10), celsius=61.0)
    record(store, at(6, 3, 2, 10), at(6, 3, 3))
    record(store, at(7, 20), at(7, 22, 1))
    store.maintain()
    day = tank_record(site, store, "main", period_named(site, "2026-06")).days[2]
    assert (day.held_minutes, day.cycle) == (45, True)


async def test_events_and_alarms_are_listed_and_names_stay_text(opened):
    markup = '=<img src=x> & "co"'
    site, store = opened(
        name=markup, tanks={markup: SITE_FILE["tanks"]["main"]}, alarms={"rules": {"run_out": {"delay": "0 s"}}}
    )
    for day in (8, 9, 10):
        record(store, at(6, day, 12), at(6, day, 17), tank=markup)
    record(store, at(6, 11, 12), at(6, 11, 16), tank=markup)
    clock = Clock(0, at(6, 11, 15))
    offer = Offer(True, "It can.", 30, 25, 25, (at(6, 11, 16), at(6, 11, 17)), Delivery(30, 25, 20, 14, 50))
    grid = GridService(site, store, clock, lambda _: lambda: offer, lambda: None)
    start = datetime.fromtimestamp(at(6, 11, 16), UTC).isoformat()
    await grid.submit({"name": markup, "kind": "shed", "level": 2, "start": start, "duration": "1 h", "pays": 2})
    await grid.catch_up()
    record(store, at(6, 11, 16), at(6, 11, 18), 70.0, tank=markup)
    await GridService(site, store, Clock(0, at(6, 11, 18)), None, lambda: None).catch_up()
    alarms, tick = AlarmService(site, store, clock), tick_at(at(6, 11, 14))
    alarms.observe(replace(tick, decision=replace(tick.decision, findings=(Finding("run_out", markup, markup),))))
    alarms.acknowledge("1", markup)

    page = month_report(site, store, "2026-06")
    assert "<img" not in page
    assert "25.0 kWh 100.0 kWh 70.0 kWh 30.0 kWh 30.0 kW $46.00 $60.00 paid" in text_of(page)
    assert "Events earned an estimated $60.00, or $46.00 net" in text_of(page)
    assert f"Critical: Hot water is forecast to run out {markup} Thu 11 Jun, 14:00 Still active {markup}" in text_of(
        page
    )


def test_the_command_writes_the_last_whole_month(repository, tmp_path, monkeypatch):
    site_file = repository / "config/sites/hotel.yaml"
    store = open_store(tmp_path / "state")
    a_day_with_a_shaved_peak(store, at(6, 10, 12))
    store.close()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(CLOCK_VARIABLE, Clock(1, at(7, 1) + DAY).environment()[CLOCK_VARIABLE])
    command(site_file, state=tmp_path / "state")
    assert "Saved (estimate)" in (tmp_path / "harbor-hotel-2026-06.html").read_text()
    for arguments, message in [
        ({"month": "2026-13"}, "is not a month"),
        ({"month": "2026-04"}, "has no record of 2026-04"),
        ({"output": tmp_path / "site.yaml"}, "must end in .html"),
        ({"output": tmp_path / "absent/report.html"}, "cannot be written"),
    ]:
        with pytest.raises(InputError, match=message):
            command(site_file, state=tmp_path / "state", **arguments)
