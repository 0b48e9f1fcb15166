"""Events shared out among gateways' real grid services. Times are minutes from noon, and recovery takes 15."""

import json

import pytest

from tankwise.grid.times import time_text
from tests.support.fleet import state_of
from tests.support.grid import HOUR, MINUTE, NOON
from tests.support.servers import eventually

PEAK = {"id": "peak", "kind": "shed", "kw": 24, "start": time_text(NOON + 15 * MINUTE), "duration": "1 h"}
SHARED = {"cheap": [(None, 15, 84.37)], "fair": [(6, 15, 76.87)]}


async def dispatched(portfolio, expected=SHARED, **changes):
    status, event = await portfolio.ask("events", PEAK | changes)
    assert status == 200, event
    await portfolio.come_to(expected)
    await portfolio.until(lambda: portfolio.event()["reason"].startswith(f"{len(expected)} site"), "every answer")


async def standings(portfolio):
    return {row["site"]: row["standing"] for row in (await portfolio.ask("events/peak/sites"))[1]["sites"]}


async def test_offers_are_summed_and_asking_makes_no_event(portfolio):
    _, offer = await portfolio.ask("offer")
    assert (offer["start"], offer["sites"]) == (time_text(NOON), 3)
    assert (offer["expected_kw"], offer["firm_kw"]) == ([54] * 192, [36] * 192)
    _, window = await portfolio.ask(f"offer/window?start={time_text(NOON + 27 * HOUR)}&duration=3h")
    assert [window[key] for key in ("expected_kw", "firm_kw", "cost", "sites", "unanswered")] == [54, 36, 41, 3, 0]
    assert not any(site.grid.events() for site in portfolio.sites.values())
    await portfolio.lose("dear")
    assert (await portfolio.ask("offer"))[1]["expected_kw"][0] == 36


async def test_a_shed_goes_to_the_cheapest_sites_and_has_one_record(portfolio):
    await dispatched(portfolio, {"cheap": [(None, 15, 86.25)], "fair": [(None, 15, 78.75)]}, kw=36, pays=2)
    assert portfolio.sites["cheap"].grid.events()[0]["pays"]["per_kwh"] == 2
    assert [portfolio.event()["offer"][key] for key in ("expected_kw", "firm_kw", "sites")] == [36, 24, 2]
    await portfolio.run(90 * MINUTE, step=150)
    record = await portfolio.until(lambda: (p := portfolio.event()["performance"]) and p["final"] and p)
    assert (record["start"], record["end"]) == (time_text(NOON + 15 * MINUTE), time_text(NOON + 75 * MINUTE))
    assert (record["baseline_kwh"], record["delivered_kw"]) == pytest.approx((36, 36), abs=0.7)
    assert [each["sites"] for each in record["intervals"]] == [2] * 4
    assert not portfolio.sites["dear"].grid.events()

    await portfolio.service.stop()
    await portfolio.start_fleet()
    assert portfolio.event()["performance"] == record
    rows = (await portfolio.ask("events/peak/sites"))[1]["sites"]
    assert {row["site"]: row["delivered_kwh"] for row in rows} == pytest.approx({"cheap": 18, "fair": 18}, abs=0.4)


@pytest.mark.parametrize("how", ["opts out", "goes silent", "does not deliver"])
async def test_a_site_that_drops_out_is_made_up_for(portfolio, how):
    cheap = portfolio.sites["cheap"]
    cheap.fails = how == "does not deliver"
    await dispatched(portfolio, {"cheap": [(None, 15, 82.5)]}, kw=18)
    await portfolio.run(20 * MINUTE)
    assert list(portfolio.sheds()) == ["cheap"]
    if how == "opts out":
        cheap.grid.opt_out(cheap.grid.events()[0]["id"], "manager")
    elif how == "goes silent":
        await portfolio.lose("cheap")
    await portfolio.turn()
    # Only as far as the fleet needs to notice, since it does not wait long for the others' bids.
    await portfolio.run({"opts out": 0, "goes silent": 1, "does not deliver": 11}[how] * MINUTE)
    await portfolio.until(lambda: portfolio.sites["fair"].shedding)
    assert (await standings(portfolio))["cheap"] == {"opts out": "out", "goes silent": "silent"}.get(how, "in")
    assert "dear" not in portfolio.sheds()


async def test_more_kw_calls_more_sites_and_fewer_releases_the_dearest(portfolio):
    await dispatched(portfolio)
    await portfolio.run(MINUTE)
    await portfolio.ask("events", PEAK | {"kw": 40})
    await portfolio.come_to(SHARED | {"fair": [(None, 15, 76.87)], "dear": [(4, 15, 76.87)]})
    await portfolio.run(MINUTE)
    await portfolio.ask("events", PEAK | {"kw": 10})
    await portfolio.come_to({"cheap": [(10, 15, 84.37)]})
    assert [site for site, each in (await standings(portfolio)).items() if each == "released"] == ["fair", "dear"]


async def test_a_cancelled_shed_ends_site_by_site_and_a_site_that_was_away_is_told(portfolio):
    await dispatched(portfolio, {"cheap": [(None, 15, 86.25)], "fair": [(None, 15, 78.75)]}, kw=36)
    await portfolio.run(20 * MINUTE)
    await portfolio.lose("fair")
    await portfolio.ask("events/peak", method="DELETE")
    await portfolio.come_to({"cheap": [(None, 15, 31.25)]})
    await portfolio.run(15 * MINUTE)
    await portfolio.start_site("fair")
    await portfolio.run(MINUTE)
    await portfolio.come_to({})
    assert portfolio.event()["status"] == "cancelled"


async def test_a_postponed_shed_is_called_off_and_shared_again(portfolio):
    await dispatched(portfolio)
    portfolio.sites["dear"].cost = 0
    await portfolio.ask("events", PEAK | {"start": time_text(NOON + 5 * HOUR)})
    await portfolio.come_to({"dear": [(None, 300, 369.37)], "cheap": [(6, 300, 361.87)]})


async def test_sites_go_on_while_the_fleet_is_down_and_it_collects_what_it_missed(portfolio):
    await dispatched(portfolio)
    await portfolio.service.stop()
    for _ in range(90):
        portfolio.clock.at += MINUTE
        for site in portfolio.sites.values():
            site.tick(locked=site.shedding)
    for site in portfolio.sites.values():
        await site.grid.catch_up()
    await portfolio.start_fleet()
    await portfolio.run(MINUTE)
    record = await portfolio.until(lambda: (p := portfolio.event()["performance"]) and p["final"] and p)
    assert record["delivered_kw"] == pytest.approx(36, abs=0.7)
    assert [site.changes().count("received") for site in portfolio.sites.values()] == [0, 1, 1]


async def test_with_no_site_to_take_part_the_fleet_opts_out_until_one_comes(portfolio_with):
    portfolio = await portfolio_with({"only": 1})
    await portfolio.lose("only")
    await portfolio.ask("events", PEAK)
    await portfolio.run(MINUTE)
    assert (portfolio.event()["opt"], portfolio.event()["reason"]) == ("out", "No site that is online can take part.")
    await portfolio.start_site("only")
    await portfolio.run(MINUTE)
    await portfolio.until(lambda: portfolio.event()["reason"] == "1 site takes part, with 18 of the 24 kW.")


async def test_a_limit_sheds_what_the_summed_load_is_over_it(portfolio):
    await portfolio.ask("events", {"id": "peak", "kind": "limit", "limit": 276, "duration": "75 min"})
    await portfolio.come_to({id: [(kw, 0, end)] for id, [(kw, _, end)] in SHARED.items()})
    portfolio.sites["cheap"].fails = True
    await portfolio.run(8 * MINUTE)
    await portfolio.come_to({"cheap": [(None, 0, 84.37)], "fair": [(12, 0, 76.87)]})


async def test_prices_reach_every_site_once(portfolio):
    prices = [{"duration": "15 min", "price": price} for price in (0.2, 0.9, 0.4)]
    await portfolio.ask("events", {"id": "peak", "kind": "price", "intervals": prices})
    expected = [("price", 0.2, 0, 15), ("price", 0.9, 15, 30), ("price", 0.4, 30, 45)]
    await portfolio.until(lambda: all(site.spans() == expected for site in portfolio.sites.values()))
    await portfolio.run(50 * MINUTE, step=150)
    assert all("modified" not in site.changes() for site in portfolio.sites.values())


async def test_an_older_gateway_is_sent_only_what_it_knows(portfolio_with):
    portfolio, heard = await portfolio_with({"new": 1}), []
    portfolio.link.subscribe("tankwise/old/grid/command", lambda _, payload, __: heard.append(json.loads(payload)))
    portfolio.link.publish("tankwise/old/state", state_of("Old", NOON))
    await eventually(lambda: "old" in portfolio.service.roster.present())
    await dispatched(portfolio, {"new": [(None, 15, 82.5)]}, pays=2)
    assert not heard
    await portfolio.ask("events", {"id": "all", "kind": "emergency", "duration": "forever", "pays": 2})
    (command,) = await portfolio.until(lambda: heard)
    assert set(command) == {"id", "expires", "kind", "name", "start", "intervals", "revision"}


async def test_a_reply_counts_only_for_the_site_whose_topic_it_came_on(portfolio):
    await dispatched(portfolio)
    (id,) = portfolio.event()["offer"]["site_events"]
    portfolio.link.publish("tankwise/dear/grid/reply", json.dumps({"id": id, "site": "cheap", "opt": "out"}))
    await portfolio.run(2 * MINUTE)
    assert await standings(portfolio) == {"cheap": "in", "fair": "in"}
