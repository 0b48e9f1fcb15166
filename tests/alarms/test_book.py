from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tankwise.alarms.book import AlarmBook, UnknownAlarm
from tankwise.control.decision import Finding
from tankwise.site.alarms import Alarms

COOL = Finding("low_delivery", "main", "The water is at 40 °C")  # raised after 10 min, cleared after 15


def play(pattern, book=None, **settings):
    """A tick each minute, with the condition where the pattern has an x. The changes, by minute."""
    book = book or AlarmBook(Alarms.model_validate(settings))
    steps = enumerate(book.step(minute * 60, [COOL] * (mark == "x")) for minute, mark in enumerate(pattern))
    return [(minute, change.event) for minute, changes in steps for change in changes]


@pytest.mark.parametrize(
    ("pattern", "changes"),
    [
        ("x" * 10 + "." * 60, []),
        ("x" * 11 + "." * 60, [(10, "raised"), (26, "cleared")]),
        (("xxx" + "." * 30) * 20, []),
        ("xxxxx.." * 5, [(17, "raised")]),
        ("x" * 11 + ("." * 14 + "x") * 10, [(10, "raised")]),
        (("x" * 11 + "." * 16) * 2, [(10, "raised"), (26, "cleared"), (37, "raised"), (53, "cleared")]),
    ],
    ids=["too short", "long enough", "rare blips", "comes and goes", "chatter while active", "twice"],
)
def test_delay_and_hysteresis(pattern, changes):
    assert play(pattern) == changes


def test_a_site_can_adjust_or_switch_off_a_kind():
    book = AlarmBook(Alarms.model_validate({"rules": {"Low_Delivery": {"delay": "0 s", "action": "Ring Sam"}}}))
    assert play("x", book) == [(0, "raised")]
    assert book.active()[0].action == "Ring Sam"
    switched_off = Alarms.model_validate({"rules": {"low_delivery": {"enabled": False}}})
    assert play("x" * 30, AlarmBook(switched_off, book.history())) == [(0, "cleared")]


def test_reminders_go_on_until_acknowledged():
    book = AlarmBook(Alarms.model_validate({"remind": "1 h"}))
    assert play("x" * 140, book) == [(10, "raised"), (70, "reminder"), (130, "reminder")]
    assert book.acknowledge("1", "sam", 9000)[1]
    again, first = book.acknowledge("1", "kim", 9100)
    assert (again.acknowledged_by, again.active, first) == ("sam", True, False)
    assert play("x" * 140, book) == []
    with pytest.raises(UnknownAlarm):
        book.acknowledge("2", "sam", 9000)


def test_a_jump_of_the_clock_neither_raises_nor_clears():
    book = AlarmBook(Alarms())
    assert [book.step(time, [COOL]) for time in (0, 1e6, 0)] == [[], [], []]
    play("x" * 20, book)
    assert [book.step(time, []) for time in (1200, 1e7, 5)] == [[], [], []]


@given(st.lists(st.tuples(st.sampled_from("x."), st.integers(1, 30)), max_size=20))
def test_raised_and_cleared_alternate_and_never_come_quickly(runs):
    changes = play("".join(mark * length for mark, length in runs) + "." * 16)
    assert [event for _, event in changes] == ["raised", "cleared"] * (len(changes) // 2)
    assert all(later[0] - earlier[0] > 10 for earlier, later in pairwise(changes))


MAIL = {"host": "mail.example.com", "from": "a@example.com", "to": "b@example.com"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules": {"runout": {}}}, "did you mean 'run_out'"),
        ({"webhook": {"url": "example.com/hook"}}, "is not a web address"),
        ({"webhook": {"url": "https://me:pw@example.com"}}, "secret_url"),
        ({"webhook": {"url": "https://example.com", "token": "abc"}}, "keep secrets out"),
        ({"email": MAIL | {"to": "b@example.com, c@example.com"}}, "put several in a list"),
        ({"email": MAIL | {"username": "a", "password": {"env": "X"}, "security": "none"}}, "in the clear"),
    ],
)
def test_mistakes_in_the_section(settings, message):
    with pytest.raises(ValidationError, match=message):
        Alarms.model_validate(settings)
