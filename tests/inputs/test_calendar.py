from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tankwise.inputs.calendar import DAY_NAMES, Window, clock_text

MONDAY = datetime(2026, 6, 29)


def window(start="01:00", end="02:00", **keys):
    return Window.model_validate({"from": start, "to": end, **keys})


@pytest.mark.parametrize(
    ("text", "minute"),
    [
        ("16:05", 965),
        ("7:30:00", 450),
        ("4 PM", 960),
        ("12 am", 0),
        ("12:30 p.m.", 750),
        ("24:00", 1440),
        ("7.05", 425),
    ],
)
def test_times_of_day(text, minute):
    assert window(end=text).end == minute


@pytest.mark.parametrize("text", [16, "24:01", "13 pm", "0 am", "7:60", "7:30:15", 16.5, "tea time"])
def test_what_is_not_a_time_of_day(text):
    with pytest.raises(ValidationError, match="not a time of day"):
        window(end=text)


@given(st.integers(0, 1440))
def test_clock_text_reads_back(minute):
    assert window(clock_text(minute), clock_text((minute + 1) % 1440)).start == minute


@pytest.mark.parametrize(
    ("key", "value", "chosen"),
    [
        ("days", "Weekdays", {0, 1, 2, 3, 4}),
        ("days", "fri-mon", {4, 5, 6, 0}),
        ("days", ["Tues", "weekend"], {1, 5, 6}),
        ("days", "Monday to Wednesday, sat", {0, 1, 2, 5}),
        ("months", "Nov–Feb", {11, 12, 1, 2}),
        ("months", [1, "06", "sept"], {1, 6, 9}),
        ("months", "all", set(range(1, 13))),
    ],
)
def test_days_and_months(key, value, chosen):
    assert getattr(window(**{key: value}), key) == chosen


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"days": "wen"}, "did you mean 'wed'"),
        ({"days": 1}, "not known"),
        ({"months": 13}, "not known"),
        ({"months": []}, "is empty"),
        ({"end": "1 am"}, "same as 'from'"),
    ],
)
def test_mistakes_in_a_window(keys, words):
    with pytest.raises(ValidationError, match=words):
        window(**keys)


def test_a_night_belongs_to_the_month_in_which_it_starts():
    june = window("22:00", "06:00", months="jun")
    assert [june.covers(datetime(2026, month, 1, 3)) for month in (6, 7)] == [False, True]


@given(st.integers(0, 47), st.integers(1, 47), st.integers(0, 6))
def test_a_window_covers_its_own_half_hours_and_no_others(start, length, day):
    span = window(clock_text(30 * start), clock_text(30 * (start + length) % 1440), days=DAY_NAMES[day])
    covered = [
        half for half in range(8 * 48) if half >= 48 * day and span.covers(MONDAY + timedelta(minutes=30 * half))
    ]
    assert covered[: length + (day > 0)] == list(range(48 * day + start, 48 * day + start + length))


def test_a_whole_day():
    assert window("00:00", "24:00").minutes == 1440
