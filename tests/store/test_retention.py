from pathlib import Path

import numpy as np
import pytest

from tankwise.site.schema import Site
from tankwise.store import Series, default_state_folder
from tankwise.store.outbox import FORWARDED_KEY, Cursor
from tests.support.recording import DAY, POWER, SITE_FILE, START, record, small_site, stored, tick_at

INFLUX = {"url": "http://127.0.0.1:1", "database": "never-contacted"}


def record_noise(store, hours):
    """About 1.1 MB an hour that does not compress."""
    random = np.random.default_rng(1)
    names = [f"noise.n{number}" for number in range(400)]
    for second in range(0, 3600 * hours, 10):
        store.observe(tick_at(START + second, points=dict(zip(names, random.random(400).tolist(), strict=True))))
        if second % 60 == 0:
            yield second


def test_samples_wait_for_influxdb_beyond_their_age(opened):
    store = opened(small_site(storage={"keep_samples": "1 day"}, influxdb=INFLUX))
    record(store, START, START + 3 * DAY, step=120)
    store.maintain()
    assert stored(store)[0][0] == START
    store.state.put(FORWARDED_KEY, {"samples": int(list(store.samples())[-1].sequences[-1])})
    store.maintain()
    assert START < stored(store)[0][0] <= START + 2 * DAY


def test_the_cap_drops_the_oldest_and_counts_what_was_never_sent(opened):
    store = opened(small_site(storage={"max_size": "23 MB"}, influxdb=INFLUX))
    largest = max(store.status().size_bytes for _ in record_noise(store, 12))
    assert 15e6 < largest <= 23e6
    assert store.after(Cursor()).dropped

    before = (store.folder / "history.db").stat().st_size
    store.site = small_site(storage={"max_size": "20 MB"}, influxdb=INFLUX)
    store.maintain()
    assert (store.folder / "history.db").stat().st_size < before - 2e6  # a lower cap shrinks the file

    times = [time for time, _ in stored(store)]
    assert times == list(range(int(times[0]), int(START) + 12 * 3600, 10))
    lost = (times[0] - START) / 10
    assert lost > 0
    assert store.after(Cursor()).dropped == lost * next(store.samples()).rows(slice(1)).known
    quarters = store.history([POWER, Series("point", "noise.n7", "value")], START, START + 12 * 3600, 900)
    assert not np.isnan(quarters.mean).any()


def test_chatter_does_not_push_the_audit_trail_out_of_the_journal(opened):
    store = opened(small_site(storage={"max_size": "20 MB"}))
    store.log("audit", START, "ann", {"action": "suspend"})
    for second in range(6000):
        store.log("decision", START + second, "relays.ch1", {"reason": "x" * 500})
    store.maintain()
    decisions = store.entries("decision")
    assert (1000 < len(decisions) < 4000, decisions[-1].time) == (True, START + 5999)
    assert len(store.entries("audit")) == 1


@pytest.mark.parametrize(
    ("storage", "cause"),
    [
        ({"max_size": "1 MB"}, "at least 20 MB"),
        ({"max_size": 500}, "needs a unit"),
        ({"interval": "5 min"}, "between 0.1 s and 1 min"),
        ({"keep_samples": "1 h"}, "at least 1 day"),
        ({"keep_history": "30 days"}, "at least as long as"),
    ],
)
def test_settings_that_cannot_work_are_refused(storage, cause):
    with pytest.raises(ValueError, match=cause):
        small_site(storage=storage)


@pytest.mark.parametrize(
    ("beside", "section", "expected"),
    [
        ("/etc/tankwise", {}, "/var/lib/tankwise"),
        ("/etc/tankwise", {"storage": {"max_size": "50 MB"}}, "/var/lib/tankwise"),
        ("/etc/tankwise", {"storage": {"folder": "/data"}}, "/data"),
        ("/srv", {}, "/xdg/tankwise/harbor-hotel"),
    ],
)
def test_the_installed_site_file_finds_the_services_state(monkeypatch, beside, section, expected):
    monkeypatch.setenv("XDG_STATE_HOME", "/xdg")
    site = Site.model_validate(SITE_FILE | section, context={"folder": Path(beside)})
    assert default_state_folder(site) == Path(expected)
