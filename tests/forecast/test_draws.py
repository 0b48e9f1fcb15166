"""The draw forecast, on histories whose make-up is known."""

from datetime import date, datetime, timedelta
from functools import partial

import numpy as np
import pytest

from tankwise import Controller
from tankwise.forecast.draws import DrawPattern
from tankwise.forecast.draws_today import DrawsToday, Surprise, surprise_of
from tankwise.forecast.history import Past, Slot
from tankwise.forecast.scenarios import ORDINARY, RECENT_QUARTERS, WEIGHTS, guessed_days
from tankwise.quarters import QUARTERS
from tests.support.scripted import SENSORS, Scripted, small_site

TODAY = date(2026, 7, 8).toordinal()  # a Wednesday
SATURDAY, SUNDAY = TODAY + 3, TODAY + 4
EVENING = Slot(TODAY, 72)


def history(daily=0.1, burst_kwh=0.6, days=35, seed=2):
    """10 kW on average, in bursts, with a level for each day."""
    random = np.random.default_rng(seed)
    usual_kwh = 2.5 * random.lognormal(-(daily**2) / 2, daily, (days, 1))
    return 4 * random.gamma(usual_kwh / burst_kwh, burst_kwh, (days, QUARTERS))


def weekdays_of(kw):
    return np.array([date.fromordinal(day).weekday() for day in range(TODAY - len(kw), TODAY)])


def pattern_of(kw, holiday=None):
    return DrawPattern(Past(np.arange(TODAY - len(kw), TODAY), kw), lambda day: day == holiday, None)


def today_after(recent_kw, kw=None):
    pattern = pattern_of(history() if kw is None else kw)
    return pattern, DrawsToday(pattern, EVENING, np.broadcast_to(recent_kw, RECENT_QUARTERS))


def next_kwh(recent_kw, kw=None, hours=3):
    """What each scenario draws in the next hours."""
    pattern, today = today_after(recent_kw, kw)
    return today.bend(pattern.day(TODAY)[:, EVENING.quarter :], surprise_of([today]))[:, : 4 * hours].sum(axis=1) / 4


@pytest.mark.parametrize(("daily", "burst_kwh"), [(0.3, 1.0), (0.05, 3.0)], ids=["uneven days", "big bursts"])
def test_the_spread_of_a_site_is_learned(daily, burst_kwh):
    spreads = [pattern_of(history(daily, burst_kwh, seed=seed)).spread(TODAY) for seed in range(8)]
    assert np.mean([spread.burst_kwh for spread in spreads]) == pytest.approx(burst_kwh, rel=0.3)
    assert np.mean([spread.levels[0] for spread in spreads]) ** 0.5 == pytest.approx(daily, abs=0.06)


@pytest.mark.parametrize("days", [10, 17])
def test_one_heavy_evening_in_the_history_does_not_become_the_forecast(days):
    kw = history(days=days)
    spoiled = kw.copy()
    spoiled[-7, 74:80] += 40  # 60 kWh more, a week ago
    assert np.sort(next_kwh(10.0, spoiled)[:ORDINARY])[-1] < np.sort(next_kwh(10.0, kw)[:ORDINARY])[-1] + 30


def test_the_fan_is_as_wide_as_the_site_is_uneven():
    steady, uneven = (next_kwh(10.0, history(burst_kwh=burst))[:ORDINARY] for burst in (0.2, 4.0))
    assert steady.mean() == pytest.approx(30, rel=0.1)
    assert uneven.std() == pytest.approx(np.sqrt(4.0 * 30), rel=0.35)
    assert uneven.std() > 2 * steady.std()


@pytest.mark.parametrize(("daily", "burst_kwh"), [(0.25, 0.6), (0.1, 3.0)], ids=["uneven days", "big bursts"])
def test_the_rare_scenarios_come_true_about_as_seldom_as_they_weigh(daily, burst_kwh):
    exceeded = []
    for seed in range(4):
        pattern = pattern_of(history(daily, burst_kwh, seed=seed))
        for day_kw in history(daily, burst_kwh, days=500, seed=100 + seed):
            today = DrawsToday(pattern, EVENING, day_kw[: EVENING.quarter])
            rare = today.bend(pattern.day(TODAY)[:, EVENING.quarter :], surprise_of([today]))[ORDINARY:]
            exceeded.append(day_kw[EVENING.quarter :][:8].sum() > rare[0, :8].sum())
    assert WEIGHTS[ORDINARY:].sum() / 4 < np.mean(exceeded) < WEIGHTS[ORDINARY:].sum()


def test_a_busy_morning_says_more_where_whole_days_differ():
    uneven, even = (next_kwh(13.0, history(daily, 3.0))[:ORDINARY].mean() for daily in (0.35, 0.0))
    assert uneven > even + 2


def test_days_of_the_week_are_told_apart_only_where_they_differ():
    kw = history()
    weekdays = weekdays_of(kw)
    alike = pattern_of(kw)
    assert np.abs(alike.usual(SUNDAY) - 10).mean() < 0.6 * np.abs(kw[weekdays == 6].mean(axis=0) - 10).mean()
    shut_on_sundays = pattern_of(kw * (weekdays != 6)[:, None])
    assert shut_on_sundays.usual(SUNDAY).mean() < 0.5
    assert shut_on_sundays.usual(SATURDAY).mean() > 9


def test_work_on_a_holiday_is_not_expected_of_the_weekend():
    kw = np.ones((21, QUARTERS))
    pattern = pattern_of(kw * 10 * (weekdays_of(kw) < 5)[:, None], holiday=TODAY - 5)
    assert pattern.day(SATURDAY).max() < 0.01
    assert pattern.usual(SATURDAY).max() < 0.1
    assert pattern.like_days(SATURDAY) == 6


@pytest.mark.parametrize(
    ("recent_kw", "belief"),
    [(12.0, 0), (np.append(np.full(RECENT_QUARTERS - 2, 10.0), [45, 45]), 0), (21.0, 1), (np.nan, 0)],
    ids=["busy", "a burst", "twice the usual", "unseen"],
)
def test_only_hours_of_excess_make_a_different_kind_of_day(recent_kw, belief):
    assert surprise_of([today_after(recent_kw)[1]]).belief == belief
    mean_kwh = next_kwh(recent_kw)[:ORDINARY].mean()
    assert mean_kwh > 50 if belief else 27 < mean_kwh < 42


def test_a_doubled_morning_is_not_forgotten_in_a_quiet_afternoon():
    assert surprise_of([today_after(np.repeat([34.0, 10.0], [32, 40]))[1]]).belief == 1


def test_a_day_unlike_the_history_is_forecast_with_twice_the_spread():
    pattern, today = today_after(10.0)
    days = pattern.day(TODAY)[:, EVENING.quarter :]
    usual, unlike = (today.bend(days, Surprise(belief, 0.0))[:ORDINARY, :12].sum(axis=1) for belief in (0.0, 1.0))
    assert unlike.mean() == pytest.approx(usual.mean(), rel=0.02)
    assert unlike.std() == pytest.approx(2 * usual.std(), rel=0.05)


@pytest.mark.parametrize("seed", range(40))
def test_any_history_gives_a_finite_forecast_with_no_negative_draw(seed):
    random = np.random.default_rng(seed)
    shape = (random.choice([0, 1, 2, 3, 4, 9, 35]), QUARTERS)
    in_use = random.random(shape[random.integers(2) :]) < random.choice([0, 0.02, 0.5, 1])
    kw = random.lognormal(0, random.choice([0, 2]), shape) * in_use * random.choice([1e-3, 1, 1e3])
    recent_kw = random.choice([np.nan, -9, 0, 5, 1e4], RECENT_QUARTERS)
    with np.errstate(all="raise", under="ignore"):
        kwh = next_kwh(recent_kw, kw, hours=6)
    assert np.isfinite(kwh).all()
    assert kwh.min() >= 0


@pytest.mark.parametrize(("ready_by", "worked"), [([], False), ([{"at": "07:00", "days": "weekdays"}], True)])
def test_a_holiday_is_a_working_day_for_a_tank_that_must_be_ready_on_it(ready_by, worked):
    holiday = date(2026, 9, 7).toordinal()  # Labor Day
    site = small_site({"tariff": {"energy": "0.10", "holidays": "US"}, "tanks.main.ready_by": ready_by})
    history = {str(day): [10.0 * (date.fromordinal(day).weekday() < 5)] * 96 for day in range(holiday - 21, holiday)}
    controller = Controller(site, {"learned": {"tanks": {"main": {"draws": history}}}})
    outlook = controller.step(datetime(2026, 9, 7, tzinfo=site.timezone), dict.fromkeys(SENSORS, 65.0)).outlook
    assert np.mean(outlook.tanks["main"].draw_lpm) * 2.79 == pytest.approx(10 * worked, abs=1)  # kW for each L/min


def test_a_small_draw_is_put_down_to_its_own_quarter_hour():
    bench = Scripted({"tariff": None})
    bench.run(minutes=27)
    bench.flow = 2.0
    bench.run(minutes=2)
    bench.flow = 0.0
    bench.run(minutes=17)
    (today,) = bench.controller.state()["learned"]["tanks"]["main"]["draws"].values()
    assert today[:3] == pytest.approx([0, 1.0, 0], abs=0.1)  # 4 L over 55 K, as the mean kW of a quarter hour


METERS = {"tanks.main.flow": None, "tanks.main.power": None, "building": {}}


@pytest.mark.parametrize("kept", [*METERS, None])
def test_draws_are_learned_only_if_some_meter_can_show_them(kept):
    bench = Scripted({"tariff": None} | {key: value for key, value in METERS.items() if key != kept})
    bench.run(minutes=46, seconds=1)
    (today,) = bench.controller.state()["learned"]["tanks"]["main"]["draws"].values()
    assert [kw is not None for kw in today[:3]] == [kept is not None] * 3


def test_with_no_meter_an_old_history_gives_way_to_the_declared_demand():
    bench = Scripted({"tariff": None} | METERS)
    stale = {str(bench.now.toordinal() - back): [0.1] * 96 for back in range(1, 37)}
    bench.controller = Controller(bench.site, {"learned": {"tanks": {"main": {"draws": stale}}}})
    for _ in range(37):
        bench.run(minutes=18, seconds=120)
        bench.now += timedelta(days=1, minutes=-18)
    assert np.mean(bench.step().outlook.tanks["main"].draw_lpm) == pytest.approx(1.0, rel=0.15)


def test_a_quiet_night_does_not_lighten_a_day_that_is_only_guessed_at():
    prior = partial(guessed_days, np.full(QUARTERS, 10.0), 0.5)
    guess = DrawPattern(Past(np.empty(0, int), np.empty((0, QUARTERS))), lambda _: False, prior)
    assert DrawsToday(guess, EVENING, np.zeros(RECENT_QUARTERS)).busyness() == 1
    assert today_after(0.0)[1].busyness() < 0.8
