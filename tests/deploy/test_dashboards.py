"""Each query of the Grafana dashboards, against a real InfluxDB that the forwarder has filled."""

import asyncio
import json
import time
from contextlib import closing
from pathlib import Path

import pytest

from tankwise.clock import Clock
from tankwise.daemon.monthly_savings import record_savings
from tankwise.reporting.period import current_period
from tankwise.store.influx import InfluxForwarder
from tests.support.recording import DAY, open_store, record, record_saving, small_site
from tests.support.servers import Influxd

FOLDER = Path(__file__).parents[2] / "deploy" / "grafana" / "dashboards"
BOARDS = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(FOLDER.glob("*.json"))}
PANELS = {(name, panel["title"]): panel for name, board in BOARDS.items() for panel in board["panels"]}

# Mode, how long it has been silent, and what its ticks say.
SITES = {
    "calm": ("active", 0, {"kw": 100.0}),
    "cold": ("active", 0, {"kw": 50.0, "usable": 100.0, "runs_out": True}),
    "shed": ("active", 0, {"kw": 30.0, "locked": True}),
    "watching": ("shadow", 0, {"kw": 20.0}),
    "silent": ("active", 1800, {"kw": 999.0, "usable": 0.0}),
}


async def report(folder, server, name, now):
    mode, silence, details = SITES[name]
    tariff = {"energy": 0.1, "demand": 10, "currency": "EUR" if name == "shed" else "USD"}
    site = small_site(id=name, mode=mode, influxdb={"url": server.url, "database": server.database}, tariff=tariff)
    with closing(open_store(folder, site)) as store:
        record(store, now - silence - 900, now - silence, **details)
        # A month that is over, priced twice. Its last figure is the one that counts.
        past = current_period(site, now - 70 * DAY).start
        for hour, kw in enumerate((5, 10)):
            record_saving(store, past + 3600 * hour, past + 3600 * (hour + 1), kw)
            store.state.put("savings", {})
            record_savings(site, store, now - silence - 120 + hour)
        so_far = {
            "saved_demand": 2,
            "shadow": site.shadow,
            "complete": False,
            "currency": site.tariff.schedule.currency,
        }
        for saved, age in ((3, 3700), (7, 100)):
            store.log("saving", now - 10 * silence - age, "2099-01", so_far | {"saved": saved})
        alarm = {"id": "1", "kind": "run_out", "severity": "critical", "message": f"Cold at {name}"}
        changes = {
            "calm": ("raised", "cleared", "acknowledged"),
            "cold": ("raised", "cleared", "raised", "acknowledged"),
        }
        for number, change in enumerate(changes.get(name, ())):
            store.log("alarm", now - 600 + number, "main", alarm | {"change": change})
        store.log("grid", now - 60, "mqtt:heat", {"change": "completed", "reason": "Done", "delivered_kw": 17.5})
        forwarder = InfluxForwarder(site, store, Clock())
        assert await forwarder.send_waiting() is None
        await forwarder.stop()


@pytest.fixture(scope="module")
def server(need, tmp_path_factory):
    need("influxd")
    folder = tmp_path_factory.mktemp("portfolio")
    with Influxd(folder / "influxd") as server:
        for name in SITES:
            asyncio.run(report(folder / name, server, name, time.time()))
        yield server


def rows(server, board, title, **chosen):
    """What Grafana would get, with each variable at its default unless chosen."""
    variables = {each["name"]: each.get("current", {}).get("value") for each in BOARDS[board]["templating"]["list"]}
    variables |= {"timeFilter": "time >= now() - 1h and time <= now()", "__interval": "1m", "site": "cold"} | chosen
    (target,) = PANELS[board, title]["targets"]
    query = target["query"]
    for name, value in variables.items():
        query = query.replace(f"${name}", str(value))
    assert "$" not in query
    return server.query(query)


@pytest.mark.parametrize(("board", "title"), PANELS)
def test_every_column_of_every_panel_has_data(server, board, title):
    found = rows(server, board, title)
    assert found
    assert {column for row in found for column, value in row.items() if value is not None} == set(found[0])


@pytest.mark.parametrize(
    ("board", "title", "expected"),
    [
        ("portfolio", "Sites reporting", 4),
        ("portfolio", "Sites out of hot water, or forecast to be", 1),
        ("portfolio", "Shed available", 36),
        ("portfolio", "Open alarms", 1),
        ("site", "Hot water", 2),
        ("site", "Building", 50),
        ("site", "Billing peak", 115),
        ("site", "Open alarms", 1),
    ],
)
def test_the_headline_figures(server, board, title, expected):
    (row,) = rows(server, board, title)
    assert [value for column, value in row.items() if column != "time"] == [expected]


def test_portfolio_totals_count_each_site_once(server):
    assert rows(server, "portfolio", "Load of all buildings")[-8]["Buildings"] == 200
    heaters = rows(server, "portfolio", "Heaters and shed available, at active sites")[-8]
    assert (heaters["Heaters"], heaters["Shed available"], heaters["Locked out (rated)"]) == (36, 36, 18)


def test_portfolio_tables_name_the_right_sites(server):
    risks = {row["site"]: row["Hot water"] for row in rows(server, "portfolio", "Sites")}
    assert risks == {"calm": 0, "cold": 2, "shed": 0, "watching": 0}
    (alarm,) = rows(server, "portfolio", "Open alarms, by site")
    assert (alarm["site"], alarm["kind"], alarm["message"]) == ("cold", "run_out", "Cold at cold")
    assert {row["site"] for row in rows(server, "portfolio", "Gateways, longest silent first")} == set(SITES)


def test_savings_keep_currencies_and_shadow_mode_apart(server):
    so_far = rows(server, "portfolio", "Saved so far in the open bills (estimate)")
    assert {row["currency"]: row["Saved"] for row in so_far} == {"USD": 14, "EUR": 7}
    months = [row for row in rows(server, "portfolio", "Savings by month (estimate)") if row["month"] < "2099"]
    totals = {row["currency"]: (row["Saved"], row["Would have, in shadow mode"]) for row in months}
    assert totals == {"USD": (3 * 101.5, 101.5), "EUR": (101.5, 0)}
    by_site = rows(server, "portfolio", "Savings by site, in the open bill (estimate)")
    assert {row["site"]: row["Mode"] for row in by_site} == {"calm": 0, "cold": 0, "shed": 0, "watching": 1}


def test_the_site_board_shows_one_site_in_the_chosen_units(server):
    (site,) = (each for each in BOARDS["site"]["templating"]["list"] if each["name"] == "site")
    assert {row["value"] for row in server.query(site["query"])} == set(SITES)
    assert rows(server, "site", "Open alarms", site="calm") == []
    usable, temperatures = "Usable hot water (${volume:text})", "Temperatures (${fahrenheit:text})"
    assert rows(server, "site", usable)[-8]["usable"] == pytest.approx(26.4172)
    assert rows(server, "site", usable, volume=1)[-8]["usable"] == 100
    assert rows(server, "site", temperatures)[-8]["top"] == pytest.approx(147.2)
    assert rows(server, "site", temperatures, fahrenheit=0)[-8]["top"] == 64
