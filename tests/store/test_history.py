import tempfile
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tankwise import InputError
from tankwise.store import Series
from tests.support.recording import DAY, POWER, START, load_at, open_store, record, small_site, stored, tick_at


def test_a_sample_is_the_exact_reading_at_the_first_tick_of_each_interval(store):
    record(store, START + 7, START + 35, step=1)
    assert stored(store) == [(START + second, load_at(START + second)) for second in (7, 10, 20, 30)]


def test_a_tick_gives_the_series_that_charts_and_reports_read(store):
    store.observe(tick_at(START, 101.5, locked=True, usable=150.0))
    expected = {
        POWER: 101.5,
        Series("tank", "main", "usable_litres"): 150,
        Series("tank", "main", "top_c"): 64,
        Series("tank", "main", "min_c"): 30,
        Series("tank", "main", "risk"): 1,
        Series("element", "relays.ch1", "locked"): 1,
        Series("site", "", "cap_kw"): 120,
        Series("site", "", "locked_kw"): 18,
        Series("site", "", "thermostat_kw"): 101.5,
        Series("device", "meter", "online"): 1,
    }
    assert store.history(list(expected), START, START + 60, 60).mean[:, 0].tolist() == list(expected.values())
    assert set(expected) < set(store.series())


@pytest.mark.parametrize("summarised", [False, True])
def test_unknown_is_a_gap_and_never_zero(store, summarised):
    for minute, kw in enumerate([50.0, None, float("inf"), 70.0]):
        record(store, START + 60 * minute, START + 60 * minute + 60, kw=kw)
    if summarised:
        store.maintain()
    history = store.history([POWER, Series("point", "no.such", "value")], START, START + 300, 60)
    assert_allclose(history.mean, [[50, np.nan, np.nan, 70, np.nan], [np.nan] * 5])
    assert store.history([POWER], START, START + 900, 900).mean[0, 0] == 60


@settings(max_examples=25)
@given(
    runs=st.lists(st.tuples(st.integers(0, 3 * DAY), st.integers(1, 40), st.sampled_from("mrn")), max_size=6),
    step=st.sampled_from([900, 1800, 3600, DAY]) | st.sampled_from([300, 600]),
)
def test_history_agrees_with_plain_arithmetic_wherever_the_samples_lie(runs, step):
    """In memory, in blocks or in summaries; across restarts, and jumps of the clock both ways."""
    with tempfile.TemporaryDirectory() as folder:
        store = open_store(folder)
        for offset, count, then in runs:
            record(store, START + offset, START + offset + count * 70, step=70)
            if then == "m":
                store.maintain()
            elif then == "r":
                store.close()
                store = open_store(folder)
        with closing(store):
            taken = stored(store)
            history = store.history([POWER], START, START + 4 * DAY, step)
    by_step = {}
    for time, value in taken:
        by_step.setdefault(int((time - START) // step), []).append(value)
    assert len(taken) >= sum(count - 1 for _, count, _ in runs)
    for found, statistic in ((history.mean, np.mean), (history.min, min), (history.max, max)):
        expected = np.full(len(history.times), np.nan)
        expected[list(by_step)] = [statistic(values) for values in by_step.values()]
        assert_allclose(found[0], expected, rtol=1e-6)


def test_steps_finer_than_the_ticks_hold_the_last_value_but_a_restart_leaves_a_gap(opened):
    store = opened()
    for minute in (0, 1):
        store.observe(tick_at(START + 60 * minute, 10.0 + minute))
    store.close()
    store = opened()
    store.observe(tick_at(START + 120, 12.0))
    mean = store.history([POWER], START + 20, START + 140, 20).mean[0]
    assert_allclose(mean, [10, 10, 11, np.nan, np.nan, 12])


def test_steps_count_from_any_start(store):
    record(store, START, START + 3600)
    store.maintain()
    history = store.history([POWER], START + 35, START + 635, 300)
    assert history.times.tolist() == [START + 35, START + 335]
    assert history.mean[0, 0] == pytest.approx(np.mean([load_at(START + second) for second in range(40, 335, 10)]))


def test_expired_detail_is_answered_from_coarser_data_and_real_gaps_stay(opened):
    store = opened(small_site(storage={"keep_samples": "1 day", "keep_minutes": "2 days"}))
    outage = START + 4 * DAY + 120
    for day in range(5):
        for time in range(int(START) + day * DAY, int(START) + (day + 1) * DAY, 60):
            if not outage <= time < outage + 420:
                store.observe(tick_at(time))
        store.maintain()
    assert stored(store)[0][0] > START + 2.9 * DAY

    def half_hour(start):
        return store.history([POWER], start, start + 1800, 30).mean[0]

    quarters = [np.mean([load_at(START + 900 * n + 60 * m) for m in range(15)]) for n in (0, 1)]
    assert_allclose(half_hour(START), np.repeat(quarters, 30), rtol=1e-6)
    late = START + 2.9 * DAY
    assert_allclose(half_hour(late), np.repeat([load_at(late + 60 * m) for m in range(30)], 2), rtol=1e-6)
    assert np.isnan(store.history([POWER], outage - 120, outage + 780, 60).mean[0]).sum() == 7
    assert np.isnan(half_hour(outage - 120)[4:18]).all()


def test_a_clock_set_back_overwrites_nothing(store):
    record(store, START, START + 900, kw=40.0)
    store.maintain()
    record(store, START, START + 900, kw=80.0)
    store.maintain()
    samples = stored(store)
    assert [value for _, value in samples] == [40] * 90 + [80] * 90
    assert len({time for time, _ in samples}) == 180
    assert [found[0, 0] for found in store.history([POWER], START, START + 900, 900)[1:]] == [60, 40, 80]


@pytest.mark.parametrize("wrong", [0, START + 20 * 365 * DAY], ids=["1970", "twenty years on"])
def test_a_wrong_clock_expires_nothing(store, wrong):
    for start in (START, wrong, START + 3600):
        record(store, start, start + 3600)
        store.maintain()
    assert len(stored(store)) == 3 * 360
    for start, hours in ((START, 2), (wrong, 1)):
        assert not np.isnan(store.history([POWER], start, start + hours * 3600, 900).mean).any()


def test_points_may_come_and_go(store):
    record(store, START, START + 60)
    record(store, START + 60, START + 120, points={"new.point": 3.0})
    store.maintain()
    history = store.history([POWER, Series("point", "new.point", "value")], START, START + 120, 60)
    assert np.isnan(history.mean).tolist() == [[False, False], [True, False]]


@pytest.mark.parametrize(("end", "step"), [(START + 365 * DAY, 0.001), (START + 60, 0), (float("nan"), 60)])
def test_an_impossible_query_is_refused(store, end, step):
    with pytest.raises(InputError):
        store.history([POWER], START, end, step)
