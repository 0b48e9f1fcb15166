"""Scenarios follow how today is going, in the way that the site's own days have unfolded."""

from datetime import date

import numpy as np
import pytest

from tankwise.forecast.history import QUARTERS, Past, Slot
from tankwise.forecast.scenarios import ORDINARY, Pattern
from tankwise.forecast.today import Recent, bend_draws, bend_load, surprise_of

TODAY = date(2026, 7, 8).toordinal()
NOON, EVENING = 48, slice(16, 24)
HOURS_AHEAD = np.arange(NOON) / 4


def at_noon(days, actual, is_draw, familiarity=1.0):
    pattern = Pattern(Past(np.arange(TODAY - len(days), TODAY), days), lambda day: False, None, 0.01, is_draw)
    return pattern.day(TODAY)[:, NOON:], Recent(pattern.before(Slot(TODAY, NOON)), actual, familiarity)


def evening_after_a_hot_morning(evening_gain, familiarity=1.0):
    """On a site whose evenings are `evening_gain` times as far from 100 kW as its mornings."""
    warmth = np.random.default_rng(1).normal(0, 3, (35, 1))
    days = 100 + warmth * np.where(np.arange(QUARTERS) < NOON + 4, 1, evening_gain)
    future, recent = at_noon(days, np.full(NOON, 106.0), False, familiarity)
    return bend_load(future, recent, 106.0, HOURS_AHEAD)[:ORDINARY, EVENING].mean()


def test_each_site_teaches_what_a_hot_morning_means_for_its_evening():
    assert evening_after_a_hot_morning(2.5) > 107
    assert evening_after_a_hot_morning(0.0) < 102


def test_that_lesson_waits_until_there_are_enough_days():
    assert evening_after_a_hot_morning(2.5, familiarity=0.0) < evening_after_a_hot_morning(2.5) - 3


def usual_days():
    random = np.random.default_rng(2)
    return 10 * random.lognormal(0, 0.1, (35, 1)) * random.gamma(4, 1 / 4, (35, QUARTERS))


@pytest.mark.parametrize(
    ("morning", "belief"),
    [
        (np.full(NOON, 12.0), 0),
        (np.append(np.full(NOON - 2, 10.0), [45, 45]), 0),
        (np.full(NOON, 21.0), 1),
        (np.full(NOON, np.nan), 0),
    ],
    ids=["busy", "a burst", "twice the usual", "unseen"],
)
def test_only_hours_of_excess_make_a_different_kind_of_day(morning, belief):
    future, recent = at_noon(usual_days(), morning, True)
    surprise = surprise_of(future, recent)
    evening_kw = bend_draws(future, recent, surprise, HOURS_AHEAD)[:ORDINARY, EVENING].mean()
    assert surprise.belief == belief
    assert evening_kw > 13 if belief else 9 < evening_kw < 12


def test_work_on_a_holiday_is_not_expected_of_the_weekend():
    days, holiday = np.arange(TODAY - 21, TODAY), TODAY - 5
    kw = np.array([[10.0 * (date.fromordinal(day).weekday() < 5)] * QUARTERS for day in days.tolist()])
    pattern = Pattern(Past(days, kw), lambda day: day == holiday, None, 0.01, True)
    assert pattern.day(TODAY + 3).max() < 0.01
    assert pattern.like_days(TODAY + 3) == 6
