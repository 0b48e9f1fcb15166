from datetime import date, datetime

import numpy as np
import pytest

from tankwise.inputs.errors import InputError
from tankwise.inputs.intervals import IntervalSeries
from tankwise_sim.estimate.scenario import build_scenario
from tests.support.plants import DAY, HOUR, example

SITE = example("one-sensor")


def clock_series(first_day, days):
    """Hourly values that spell their own local weekday and hour."""
    start = datetime.fromisoformat(first_day).replace(tzinfo=SITE.timezone).timestamp()
    moments = [datetime.fromtimestamp(start + HOUR * hour, SITE.timezone) for hour in range(round(days * 24))]
    return IntervalSeries(start, HOUR, np.array([100.0 * each.weekday() + each.hour for each in moments]))


def days_of(scenario):
    return [f"{scenario.local(moment):%m-%d}" for moment in (scenario.start, scenario.billed_from, scenario.end)]


def test_a_built_in_building_learns_for_two_weeks_before_a_whole_bill():
    scenario = build_scenario(SITE, first_day=date(2026, 3, 20))
    assert days_of(scenario) == ["02-15", "03-01", "04-01"]
    assert len(scenario.load) == 45 * 1440 - 60
    assert "simulated (restaurant" in " ".join(scenario.notes)


@pytest.mark.parametrize(
    ("first_day", "days", "options", "expected"),
    [
        ("2026-01-20", 80, {}, ["01-20", "02-01", "04-01"]),
        ("2026-01-28", 65, {}, ["02-01", "03-01", "04-01"]),
        ("2026-01-01", 31, {}, ["01-01", "01-01", "02-01"]),
        ("2026-01-15", 30, {}, ["01-15", "01-15", "02-14"]),
        ("2026-01-01", 300, {"first_day": date(2026, 6, 9), "months": 1}, ["05-04", "06-01", "07-01"]),
    ],
)
def test_which_part_of_a_file_is_billed(first_day, days, options, expected):
    series = clock_series(first_day, days)
    scenario = build_scenario(SITE, {"kitchen": series}, series, **options)
    assert days_of(scenario) == expected
    assert any("first days count" in note for note in scenario.notes) == (expected[0] == expected[1])


def test_draws_of_another_year_keep_their_weekday_and_hour_across_daylight_saving():
    scenario = build_scenario(SITE, {"kitchen": clock_series("2009-01-07", 16)}, clock_series("2026-02-20", 45))
    assert scenario.draws["kitchen"] == pytest.approx(scenario.load, abs=1e-6)
    assert any("from other dates" in note and "repeated" in note for note in scenario.notes)


def test_files_that_overlap_are_cut_to_their_shared_dates():
    scenario = build_scenario(SITE, {"kitchen": clock_series("2026-06-01", 30)}, clock_series("2026-01-01", 300))
    assert days_of(scenario) == ["06-01", "06-01", "07-01"]
    assert not any("other dates" in note for note in scenario.notes)


def test_too_little_data_and_a_start_outside_it_are_refused():
    with pytest.raises(InputError, match="less than a day"):
        build_scenario(SITE, load=clock_series("2026-01-01", 0.5))
    with pytest.raises(InputError, match="outside the data, which runs from 2026-01-01 to 2026-01-10"):
        build_scenario(SITE, load=clock_series("2026-01-01", 10), first_day=date(2026, 2, 1))


def test_strategies_that_learn_nothing_start_a_day_before_the_bill():
    scenario = build_scenario(SITE, first_day=date(2026, 7, 1))
    short = scenario.without_learning()
    assert (short.start, short.end) == (scenario.billed_from - DAY, scenario.end)
    assert np.array_equal(short.load, scenario.load[13 * 1440 :])
