import itertools
import shutil
import subprocess
import sys
import time
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tankwise.clock import Clock
from tankwise.store import Entry
from tankwise.store.influx import InfluxForwarder
from tankwise.store.influx.delivery import REJECTED_FILE
from tankwise.store.influx.lines import Lines
from tests.support.recording import DAY, START, record, small_site, stored, tick_at
from tests.support.servers import Influxd, eventually, fetch

_numbers = itertools.count()


@pytest.fixture(scope="module")
def server(need, tmp_path_factory):
    need("influxd")
    with Influxd(tmp_path_factory.mktemp("influxd"), "max-body-size = 30000") as server:
        yield server


@pytest.fixture
def influx(server):
    """The module's server, with an empty database."""
    server.database = f"test{next(_numbers)}"
    server.query(f"CREATE DATABASE {server.database}")
    return server


def site_for(server, **settings):
    return small_site(influxdb={"url": server.url, "database": server.database} | settings)


async def forward(store, site):
    forwarder = InfluxForwarder(site, store, Clock())
    await forwarder.send_waiting()
    await forwarder.stop()
    return forwarder.status()


def arrived(server):
    rows = server.query("SELECT value FROM point WHERE point = 'meter.power' AND site = 'harbor-hotel'", epoch="u")
    return [(row["time"] / 1e6, row["value"]) for row in rows]


async def test_every_stored_point_arrives_after_an_outage_with_a_crash_in_it(influx, opened, tmp_path):
    site = site_for(influx)
    store = opened(site)
    forwarder = InfluxForwarder(site, store, Clock(1000))
    await forwarder.start()
    record(store, START, START + 600)
    await eventually(lambda: len(arrived(influx)) == 60)

    influx.stop()
    record(store, START + 600, START + 9000, locked=True)
    store.maintain()
    record(store, START + 9000, START + 9300)
    await eventually(lambda: forwarder.status().problem and forwarder.status().backlog > 20_000)
    await store.flush()
    crashed = shutil.copytree(store.folder, tmp_path / "crashed")  # the files as a kill would leave them
    await forwarder.stop()

    store = opened(site, folder=crashed)
    forwarder = InfluxForwarder(site, store, Clock(1000))
    await forwarder.start()
    record(store, START + 9300, START + 9900)
    await eventually(lambda: forwarder.status().problem)
    influx.start()
    await eventually(lambda: forwarder.status().connected and not forwarder.status().backlog)
    await forwarder.stop()

    assert len(stored(store)) == 990
    assert arrived(influx) == stored(store)
    counts = (
        influx.query(f"SELECT count(*) FROM {name}")[0] for name in ("site", "tank", "element", "device", "point")
    )
    values = sum(count for row in counts for column, count in row.items() if column != "time")
    assert values == sum(block.known for block in store.samples())
    assert [row["locked"] for row in influx.query("SELECT locked FROM decision")] == [0, 1, 0, 0]


async def test_decisions_alarms_and_events_arrive_with_their_words_but_the_audit_trail_stays(influx, store):
    store.observe(tick_at(START, locked=True, reason='Holding "120 kW"', runs_out=True))
    alarm = {"id": "7", "kind": "run_out", "severity": "critical", "message": "Cold by 18:00"}
    for change in ("raised", "acknowledged", "cleared"):
        store.log("alarm", START, "main", alarm | {"change": change})
    record = {"delivered_kw": 18, "actual_kwh": None, "payment": 108, "cost": 30.5, "net": 77.5}
    store.log("grid", START, "mqtt:a", {"change": "completed", "reason": "Done"} | record)
    store.log("audit", START, "ann", {"action": "login"})
    assert (await forward(store, site_for(influx))).rejected == 0

    (decision,) = influx.query("SELECT * FROM decision")
    assert (decision["element"], decision["cause"], decision["reason"]) == ("relays.ch1", "demand", 'Holding "120 kW"')
    alarms = influx.query("SELECT * FROM alarm WHERE kind = 'run_out' AND subject = 'main'")
    assert [(row["change"], row["active"]) for row in alarms] == [("raised", 1), ("acknowledged", None), ("cleared", 0)]
    (event,) = influx.query("SELECT * FROM event")
    assert (event["id"], event["delivered_kw"], event["site"]) == ("mqtt:a", 18, "harbor-hotel")
    assert (event["payment"], event["cost"], event["net"]) == (108, 30.5, 77.5)
    (summary,) = influx.query("SELECT * FROM site")
    assert (summary["risk"], summary["peak_kw"], summary["shed_minutes"]) == (2, 115, 90)
    measurements = {row["name"] for row in influx.query("SHOW MEASUREMENTS")}
    assert measurements == {"alarm", "decision", "device", "element", "event", "gateway", "point", "site", "tank"}


async def test_a_clock_set_back_across_a_restart_overwrites_nothing(influx, opened):
    for kw in (40.0, 80.0):
        store = opened()
        record(store, START, START + 100, kw=kw)
        await forward(store, site_for(influx))
        store.close()
    assert [value for _, value in arrived(influx)] == [40, 80] * 10


async def test_a_type_conflict_sets_aside_only_its_own_points(influx, store):
    fetch(f"{influx.url}/write?db={influx.database}&precision=s", f'device online="yes" {int(START)}'.encode())
    record(store, START, START + 500)
    status = await forward(store, site_for(influx))
    assert (status.rejected, status.backlog, arrived(influx)) == (50, 0, stored(store))
    assert "field type conflict" in (store.folder / REJECTED_FILE).read_text()


async def test_points_older_than_retention_do_not_block_newer_ones(influx, store):
    influx.query(f"CREATE RETENTION POLICY short ON {influx.database} DURATION 1d REPLICATION 1 DEFAULT")
    now = time.time() // 10 * 10
    record(store, now - 9 * DAY, now - 9 * DAY + 1000)
    record(store, now - 300, now)
    status = await forward(store, site_for(influx))
    assert (status.rejected, status.backlog, arrived(influx)) == (601, 0, stored(store)[100:])


@pytest.mark.parametrize(("wrong", "status"), [({"database": "absent"}, 404), ({"retention_policy": "absent"}, 500)])
async def test_an_unknown_database_or_policy_keeps_the_data(influx, store, wrong, status):
    record(store, START, START + 100)
    failed = await forward(store, site_for(influx, **wrong))
    assert (f"answered {status}" in failed.problem, "absent" in failed.problem) == (True, True)
    assert (failed.sent, failed.rejected, failed.backlog > 0) == (0, 0, True)


async def test_bad_credentials_and_missing_rights_keep_the_data(need, tmp_path, store, monkeypatch):
    need("influxd")
    record(store, START, START + 100)
    with Influxd(tmp_path / "influxd", "auth-enabled = true") as server:

        def as_admin(statement):
            return fetch(f"{server.url}/query?db=tankwise&u=admin&p=admin", urlencode({"q": statement}).encode())

        server.query("CREATE USER admin WITH PASSWORD 'admin' WITH ALL PRIVILEGES")
        as_admin("CREATE DATABASE tankwise; CREATE USER gateway WITH PASSWORD 'pä ss:word'")
        site = site_for(server, username="gateway", password={"env": "TEST_INFLUX_PASSWORD"})
        for password, status in (("wrong", 401), ("pä ss:word", 403)):
            monkeypatch.setenv("TEST_INFLUX_PASSWORD", password)
            refused = await forward(store, site)
            assert (refused.refused, f"answered {status}" in refused.problem) == (True, True)
        as_admin("GRANT WRITE ON tankwise TO gateway")
        assert (await forward(store, site)).connected
        assert b",20]]" in as_admin("SELECT count(value) FROM point")


@settings(max_examples=40)
@given(st.text(st.sampled_from(" ,=\"\\\n\r\t#'é水%a") | st.characters(codec="utf-8"), min_size=1, max_size=12))
def test_any_name_or_reason_stays_in_its_place(server, text):
    number = next(_numbers)
    entry = Entry(number, "decision", START + number, text, {"tank": text, "locked": True, "reason": text})
    (line,) = Lines("names").of_entries([entry])
    fetch(f"{server.url}/write?db={server.database}", line.encode())
    (row,) = server.query(f"SELECT * FROM decision WHERE site = 'names' AND time >= {int(START + number)}s")
    controls = {chr(code) for code in (*range(32), 127)}
    assert row["reason"] == "".join(" " if mark in controls else mark for mark in text)
    assert row["tank"] == row["element"] == "".join(f"%{ord(m):02X}" if m in controls | {"\\"} else m for m in text)


def test_the_client_is_not_imported_until_there_is_something_to_send():
    check = "import sys, tankwise.store.influx; sys.exit('influxdb_client' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
