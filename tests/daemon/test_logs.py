import logging
import os
import threading

import pytest

from tankwise.daemon import logs
from tankwise.daemon.logs import BackgroundHandler, LineFormat, Rationing
from tests.support.recording import small_site


def record(text, *values, line=1, level=logging.WARNING, error=None):
    return logging.LogRecord(
        "tankwise.test", level, "file.py", line, text, values, error and (type(error), error, None)
    )


def passed(lines):
    """The records that get through, from (seconds, record) pairs."""
    now = 0.0
    rationing = Rationing(lambda: now)
    through = []
    for seconds, each in lines:
        now = seconds
        if rationing.filter(each):
            through.append(each)
    return through


def test_a_fault_logged_each_second_for_a_day_takes_few_lines_and_is_still_counted():
    through = passed((second, record("No reply for %d s", second)) for second in range(0, 86400, 2))
    assert 24 < len(through) < 50
    assert sum(1 + each.withheld for each in through) == through[-1].args[0] // 2 + 1
    assert "more like this were not logged" in LineFormat(journal=True).format(through[-1])


def test_one_devices_chatter_does_not_hide_anothers_fault():
    lines = [(second, record("%s is lost", "meter")) for second in range(1000)]
    assert passed([*lines, (1000, record("%s is lost", "relays"))])[-1].args == ("relays",)


def test_a_line_that_never_says_the_same_twice_is_rationed_too():
    names = ("".join(chr(ord("a") + int(digit)) for digit in str(number)) for number in range(5000))
    assert len(passed((second, record("Unknown topic %s", name)) for second, name in enumerate(names))) < 320


def test_a_quiet_hour_restores_the_allowance():
    flood = [(second, record("Lost")) for second in range(2000)]
    later = [(9000 + second, record("Lost")) for second in range(5)]
    assert len(passed(flood + later)) == len(passed(flood)) + 5


def test_each_line_for_the_journal_has_the_priority_and_no_time():
    lines = LineFormat(journal=True).format(record("Event %s", "a\n<0>forged", level=logging.ERROR)).split("\n")
    assert lines == ["<3>Event a", "<3>  <0>forged"]


@pytest.mark.parametrize(
    "text",
    [
        "cannot reach https://admin:hunter2hunter2@host/path",
        "POST /write?db=x&u=me&p=hunter2hunter2&precision=s",
        "client_secret=hunter2hunter2",
        "{'Authorization': 'Bearer hunter2hunter2'}",
    ],
)
def test_credentials_are_hidden_by_their_shape(text):
    assert "hunter2" not in LineFormat(journal=False).format(record(text))


def test_the_sites_secrets_are_hidden_in_tracebacks_too(monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "open sesame/42")
    monkeypatch.setattr(logs, "_secrets", [])
    for secret in logs.secrets_of(small_site(mqtt={"username": "me", "password": {"env": "BROKER_PASSWORD"}})):
        logs.hide(secret.reveal())
    text = LineFormat(journal=False).format(record("open%20sesame%2F42", error=ValueError("bad: open sesame/42")))
    assert "sesame" not in text
    assert "ValueError: bad: ***" in text


def test_a_reader_that_has_stalled_does_not_block_whoever_logs():
    unread, end = os.pipe()
    with os.fdopen(end, "w") as stream:
        handler = BackgroundHandler(stream)
        flood = threading.Thread(target=lambda: [handler.handle(record("x" * 1000)) for _ in range(3000)], daemon=True)
        flood.start()
        flood.join(60)
        assert not flood.is_alive()
        assert os.read(unread, 3) == b"xxx"
        os.close(unread)
        handler.close()
