import csv
import io
import math
from dataclasses import replace
from datetime import datetime
from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tankwise.readings import DeviceHealth
from tankwise.web.metrics import FAMILIES
from tests.support.commands import commanded
from tests.support.recording import DAY
from tests.support.web import HOSTILE, NOW, serving, site_tick, web_site


async def scrape(served):
    text = (await served.call("GET", "/metrics")).content_text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    return {(sample.name.removeprefix("tankwise_"), *sample.labels.values()): sample.value for sample in samples}


async def test_status_gives_points_and_tanks_and_null_for_unknown(served):
    status = await served.get("status")
    assert status["tanks"]["main"]["usable_litres"] == 900
    assert status["tanks"]["main"]["sensors"][0]["temperature_c"] == 58.1
    assert status["points"]["probes.ch1"].items() >= {"value": 58.1, "quality": "good", "kind": "temperature"}.items()
    assert status["points"]["probes.ch2"].items() >= {"value": None, "quality": "missing"}.items()
    assert "points" not in await served.get("status", brief="true")

    served.tick(kw=math.nan, usable=None)
    status = await served.get("status")
    assert (status["demand"]["building_kw"], status["tanks"]["main"]["usable_litres"]) == (None, None)
    assert status["tanks"]["main"]["risk"] == "unknown"


async def test_wanted_confirmed_and_drawing_are_given_apart(served):
    served.store.log("decision", NOW - 60, "relays.ch1", {"locked": False})  # as an earlier release wrote it
    tick = commanded(site_tick(served.site, NOW + 60, locked=True), "unconfirmed", drawing=True)
    served.server.observe(tick)
    served.store.observe(tick)
    element = (await served.get("status"))["elements"]["relays.ch1"]
    assert (element["locked"], element["confirmation"], element["drawing"]) == (True, "unconfirmed", True)
    metrics = await scrape(served)
    assert all(metrics[f"element_{name}", "main", "relays.ch1"] for name in ("locked", "unconfirmed", "drawing"))
    entries = (await served.get("decisions"))["entries"]
    assert (entries[0]["confirmation"], entries[-1]["confirmation"]) == ("unconfirmed", None)


async def test_healthz_follows_the_ticks(served):
    for served.healthy, status in [(True, 200), (False, 503)]:
        assert (await served.call("GET", "/healthz")).status == status
        assert (await served.get("status"))["healthy"] is served.healthy


async def test_the_first_moments_of_a_site_with_no_tariff(tmp_path):
    async with serving(tmp_path, web_site(tariff=None)) as served:
        assert (await served.call("GET", "/api/v1/status")).status == 503
        assert (await scrape(served))["healthy",] == 1
        served.tick()
        assert (await served.get("status"))["site"]["currency"] is None
        assert (await served.get("outlook"))["times"] == []
        assert (await served.get("tariff"))["periods"] == []
        assert (await served.get("savings", periods=13))["saved"] is None
        assert set((await served.get("history", end=NOW))["series"]["building_kw"]["mean"]) == {None}


async def test_history_and_outlook_add_tanks_up_and_keep_gaps(tmp_path):
    async with serving(tmp_path, web_site(tanks=("east", "west"))) as served:
        served.record(3600, kw=70.0, locked=True)
        served.tick(plan=True)
        span = {"start": NOW - 7200, "end": NOW, "step": 3600}
        both, west = await served.get("history", **span), await served.get("history", **span, tank="west")
        assert both["times"] == [NOW - 7200, NOW - 3600]
        assert both["series"]["usable_litres"]["mean"] == [None, 1800]
        assert west["series"]["usable_litres"]["mean"] == [None, 900]
        assert both["series"]["top_c"]["max"] == [None, 64]
        assert both["series"]["locked_share"]["mean"] == west["series"]["locked_share"]["mean"] == [None, 1]
        chosen = (await served.get("history", **span, fields="cap_kw", point="meter.power"))["series"]
        assert {name: column["mean"][1] for name, column in chosen.items()} == {"cap_kw": 120, "point": 70}
        assert (await served.get("outlook"))["series"]["low_litres"][0] == 1500
        assert (await served.get("outlook", tank="east"))["series"]["low_litres"][0] == 750


async def test_a_time_with_no_zone_is_the_sites_and_tariff_periods_follow_the_clock_change(served):
    periods = (await served.get("tariff", start="2026-03-07T20:30", end="2026-03-08T18:00"))["periods"]
    assert [(period["start"], period["name"], period["demand_charges"]) for period in periods] == [
        ("2026-03-08T04:30:00Z", "Peak", []),
        ("2026-03-08T05:00:00Z", "Off-peak", []),
        ("2026-03-08T23:00:00Z", "Peak", []),
        ("2026-03-09T00:00:00Z", "Peak", ["Evening demand"]),
    ]


async def test_savings_cover_the_billing_periods_asked_for(served):
    for start in (NOW - 11 * DAY, NOW - DAY):  # an evening hour in February, and one in March
        for time in range(int(start), int(start) + 3600, 60):
            served.store.observe(site_tick(served.site, time))
    assert [period["month"] for period in (await served.get("savings"))["periods"]] == ["2026-03"]
    both = await served.get("savings", periods=2)
    assert [period["month"] for period in both["periods"]] == ["2026-02", "2026-03"]
    assert both["periods"][1]["saved_demand"] == pytest.approx(10 * (15 + 9), rel=0.01)


async def test_a_long_export_arrives_whole(served):
    served.record(DAY, kw=70.0)
    text = await served.get("export", start=NOW - DAY, end=NOW, point="meter.power")
    rows = list(csv.reader(io.StringIO(text)))
    assert len(rows) == 1 + 1440
    assert {float(row[-1]) for row in rows[1:]} == {70}


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("history?strat=0", "strat: unknown parameter; did you mean 'start'?"),
        ("history?start=yesterday", "start: must be epoch seconds"),
        ("history?start=nan", "start: must be epoch seconds"),
        ("history?end=0001-01-01", "end: must be epoch seconds"),
        ("history?start=20&end=10", "must be before the end"),
        ("history?start=0", "at most 3660 days"),
        ("history?step=1", "more than 5000 steps"),
        ("history?step=0", "whole number"),
        ("history?tank=mian", "did you mean 'main'?"),
        ("history?tank=main&tank=main", "given twice"),
        ("history?fields=price,kw", "'kw' is not known"),
        ("history?point=meter.powr", "did you mean 'meter.power'?"),
        ("export?start=2025-01-01&step=1", "rows"),
        ("audit?limit=-1", "whole number"),
        ("reports/2026-13", "month"),
    ],
)
async def test_a_bad_query_is_explained(served, path, cause):
    response = await served.call("GET", f"/api/v1/{path}")
    assert response.status == 400
    assert cause in response.body["error"]


async def test_a_bad_override_is_explained_and_changes_nothing(served):
    for body, cause in [
        (b"", "not JSON"),
        (b"[]", "must be a JSON object"),
        (b"\xff\x00\x01", "not JSON"),
        (b"[" * 30_000, "nested"),
        (b'{"a":' * 30 + b"1" + b"}" * 30, "nested"),
        (b'{"kind": "\\ud800", "duration": 60}', "not JSON"),
        (b'{"kind": "suspend", "duration": NaN}', "not a number"),
        (b'{"kind": "suspend", "duration": 1e999}', "duration"),
        (b'{"kind": "suspend", "duration": true}', "expected a duration"),
        (b'{"kind": "suspend", "duration": "2"}', "needs a unit"),
        (b'{"kind": "suspend", "duration": 2}', "at least a minute"),
        (b'{"kind": "suspend", "duration": "8 days"}', "at most 7 days"),
        (b'{"kind": "suspend"}', "duration: is missing"),
        (b'{"kind": "boost", "duration": 60}', "no override 'boost'"),
        (b'{"kind": "suspend", "duration": 60, "tanks": "main"}', "did you mean 'tank'?"),
        (b'{"kind": "suspend", "duration": 60, "tank": ["main"]}', "there is no tank"),
    ]:
        response = await served.call("POST", "/api/v1/overrides", "operator", data=body)
        assert response.status == 400, body[:60]
        assert cause in response.body["error"]
    assert served.overrides.listing() == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
async def test_an_override_starts_and_ends(served, encoding):
    body = '{"kind": "heat_now", "tank": "main", "duration": "90 min"}'.encode(encoding)
    added = (await served.call("POST", "/api/v1/overrides", "operator", data=body)).body
    (override,) = served.overrides.active()
    assert (override.kind, override.tank) == ("heat_now", "main")
    assert (override.until - datetime.fromisoformat(added["since"])).total_seconds() == pytest.approx(5400)
    for status in (200, 404):
        assert (await served.call("DELETE", f"/api/v1/overrides/{added['id']}", "operator")).status == status


async def test_an_event_posted_with_a_token_reaches_the_controller_and_each_step_is_audited(served):
    async def spans_after(method, path, **options):
        assert (await served.call(method, f"/api/v1/events{path}", "operator", **options)).ok
        return [(span.kind, span.value) for span in served.grid.spans(served.clock.now())]

    event = {"id": "peak", "kind": "shed", "level": 2, "duration": "2 h"}
    assert ("shed", 2) in await spans_after("POST", "", json=event)
    assert await spans_after("POST", "/peak/opt-out") == []
    assert ("shed", 2) in await spans_after("POST", "/peak/opt-in")
    assert ("shed", 2) not in await spans_after("DELETE", "/peak")
    assert (await served.call("POST", "/api/v1/events/peak/opt-in", "operator")).status == 409
    assert (await served.call("POST", f"/api/v1/events/{quote('vtn:a/{b}', safe='')}/opt-out", "operator")).body[
        "error"
    ].count("vtn:a/{b}") == 1
    assert (await served.call("POST", "/api/v1/events", "operator", json={"kind": "shed"})).status == 400
    assert [(entry["who"], entry["action"]) for entry in (await served.get("audit"))["entries"]] == [
        ("operator key", f"event {step}") for step in ("cancelled", "opt-in", "opt-out", "submitted")
    ]


async def test_a_viewer_is_given_offers_and_no_event_is_made(served):
    offer = await served.get("offer/window?duration=2h&kw=4&per_kwh=2")
    assert (offer["expected_kw"], offer["firm_kw"], offer["payment"]) == (4, 2, 16)
    assert (await served.get("offer"))["expected_kw"] == [3] * 192
    assert (await served.get("events"))["events"] == []
    mistakes = {"duration=30": "a minute", "duration=forever": "a day", "per_kwh=-1": "per_kwh", "kw=nan": "number"}
    for query, cause in (mistakes | {"start=2199-01-01": "48 hours", "start=2001-01-01": "ended"}).items():
        refused = await served.call("GET", f"/api/v1/offer/window?{query}", "viewer")
        assert refused.status == 400, query
        assert cause in refused.body["error"]


async def test_an_alarm_is_acknowledged_and_audited(served):
    served.tick(alarm=True)
    (alarm,) = (await served.get("status"))["alarms"]
    done = await served.call("POST", f"/api/v1/alarms/{alarm['id']}/acknowledge", "operator")
    assert done.body["acknowledged_by"] == "operator key"
    assert (await served.get("audit", limit=1))["entries"][0]["action"] == "alarm acknowledged"
    assert (await served.call("POST", "/api/v1/alarms/999/acknowledge", "operator")).status == 404


async def test_metrics_parse_and_leave_out_what_is_unknown(served, repository):
    metrics = await scrape(served)
    assert metrics["tank_usable_litres", "main"] == 900
    assert metrics["point_value", "probes.ch1"] == 58.1
    assert metrics["last_tick_timestamp_seconds",] == pytest.approx(NOW, abs=120)
    assert ("point_value", "probes.ch2") not in metrics
    of_systems = {"tank_flow_share", "tank_transferring", *(name for name in FAMILIES if name.startswith("source_"))}
    assert {key[0] for key in metrics} == set(FAMILIES) - of_systems
    manual = (repository / "docs/api.md").read_text()
    assert [family for family in FAMILIES if f"`{family}`" not in manual] == []


async def test_names_stay_text_in_json_metrics_csv_and_the_report(tmp_path):
    async with serving(tmp_path, web_site(tanks=[HOSTILE], name=HOSTILE)) as served:
        served.record(7200)
        served.tick(alarm=True)
        two_lines = {f"{HOSTILE}\nup 1": DeviceHealth(False, None, 1, HOSTILE)}
        served.server.observe(replace(site_tick(served.site, NOW), devices=two_lines))
        status = await served.get("status")
        assert [status["site"]["name"], *status["tanks"], status["alarms"][0]["subject"]] == [HOSTILE] * 3
        metrics = await scrape(served)
        assert (metrics["tank_usable_litres", HOSTILE], metrics["device_online", *two_lines]) == (900, 0)

        header = next(csv.reader(io.StringIO(await served.get("export"))))
        assert any(HOSTILE in cell for cell in header)
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)
        report = await served.call("GET", "/api/v1/reports/2026-03")
        assert "&lt;img" in report.content_text
        assert "<img src=x" not in report.content_text
        assert "default-src 'none'" in report.headers["Content-Security-Policy"]
        refusal = await served.call("GET", "/api/v1/history", params={"tank": "<b>"})
        assert (refusal.content_type, refusal.headers["X-Content-Type-Options"]) == ("application/json", "nosniff")
