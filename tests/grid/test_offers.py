"""Offers, payments and sheds of so many kW, with the real controller on a simulated plant."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from tankwise import Controller, InputError
from tankwise.control.requests import GridSpan
from tankwise.grid.offers import window_offer
from tankwise.grid.times import time_text
from tankwise.site.grid import Grid, Payment
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Planner, replay
from tests.support.grid import DAY, HOUR, MINUTE, NOON, ZONE, PlantGateway
from tests.support.plants import example

START = datetime.fromtimestamp(NOON, ZONE)
TOMORROW = START + timedelta(hours=27)
HEATERS = {"grid.meter": "heaters"}


@pytest.fixture(scope="module")
def hotel():
    """Gives a controller that has known the hotel for a day, under a site file with changes."""
    site = example("hotel", HEATERS)
    planner = Planner(site)
    replay(Plant(site, START - timedelta(days=1)), planner, DAY, 300)

    def with_changes(changes=None):
        controller = Controller(example("hotel", HEATERS | (changes or {})), planner.controller.state())
        controller.step(START, planner.values)
        return controller

    return with_changes


def test_the_better_an_event_pays_the_deeper_the_site_sheds_and_never_at_a_loss(hotel):
    controller = hotel()
    unpaid = window_offer(hotel({"grid.opt": "in"}), TOMORROW, 3 * HOUR)
    assert 0 <= unpaid.firm_kw < unpaid.expected_kw
    assert (unpaid.payment, unpaid.kw) == (None, None)
    assert unpaid.cost > 1

    poor, rich = (window_offer(controller, TOMORROW, 3 * HOUR, pays) for pays in (0.01, 1000))
    assert poor.expected_kw < rich.expected_kw == unpaid.expected_kw
    assert (poor.payment or 0) >= poor.cost
    assert rich.payment == pytest.approx(3000 * rich.expected_kw)
    assert window_offer(controller, TOMORROW, 3 * HOUR, Payment(per_kw=3000)) == pytest.approx(rich)


def test_the_site_files_payment_is_the_default_and_opt_in_does_not_weigh_it(hotel):
    bound = window_offer(hotel({"grid.opt": "in", "grid.pays": 0.01}), TOMORROW, 3 * HOUR)
    assert (bound.kw, bound.cost > bound.payment > 0) == (None, True)


@pytest.mark.parametrize("changes", [{"mode": "shadow"}, {"grid.opt": "out"}], ids=str)
async def test_a_site_that_would_not_take_part_offers_nothing(hotel, gateway_with, changes):
    offer = window_offer(hotel(changes), TOMORROW, HOUR)
    assert (offer.expected_kw, offer.firm_kw, offer.cost) == (0, 0, 0)
    gateway = await (gateway_with(mode="shadow") if "mode" in changes else gateway_with({"opt": "out"}))
    standing = await gateway.grid.standing_offer()
    assert standing["expected_kw"] == standing["firm_kw"] == [0] * 192


def test_the_standing_offer_covers_two_days_and_is_within_what_the_heaters_would_draw(hotel):
    controller = hotel({"grid.opt": "in"})
    start, expected, firm = controller.assessment(())().standing
    assert (start, len(expected)) == (NOON, 192)
    assert all(0 <= low <= kw <= 36 for low, kw in zip(firm, expected, strict=True))
    window = window_offer(controller, TOMORROW, 3 * HOUR)
    assert window.expected_kw / 2 < np.mean(expected[27 * 4 : 30 * 4]) < window.baseline_kw


def hold_to(heaters_kw, volume, litres_a_minute, seconds, step):
    site = example("hotel", {"tariff": None, "tanks.main.volume": volume, "tanks.main.hygiene.enabled": False})
    plant, planner = Plant(site, START, draws={"main": [litres_a_minute]}, load=[50]), Planner(site)
    while plant.heater_kw < 30:
        replay(plant, planner, MINUTE)
    planner.spans = [GridSpan("e", "shed", plant.time, None, 3, kw=30 - heaters_kw, baseline_kw=30)]
    return replay(plant, planner, seconds, step)


@pytest.mark.parametrize(("heaters_kw", "step"), [(10, 1), (4, 60), (25, 60)])
def test_whole_elements_take_turns_to_keep_to_the_kw_that_a_shed_leaves(heaters_kw, step):
    run = hold_to(heaters_kw, "3000 gal", 13, 30 * MINUTE if step == 1 else HOUR, step)
    assert abs((run.heater_kw - heaters_kw).sum()) * step / HOUR < 1.2  # kWh: four minutes of one element
    assert np.count_nonzero(np.abs(np.diff(run.heater_kw)) > 3) <= (6 if step == 1 else 20)


def test_hot_water_comes_before_the_kw_of_a_shed():
    run = hold_to(2, "300 gal", 9, 5 * HOUR, 60)
    assert run.unserved_litres.sum() == 0
    assert run.heater_kw.mean() > 10


async def test_an_operator_who_opts_in_gets_the_whole_shed_and_its_cost(hotel, running, tmp_path):
    site = example("hotel", HEATERS)
    gateway = PlantGateway(tmp_path, site, Plant(site, START))
    gateway.controller = hotel()
    await running(gateway)
    await gateway.grid.submit(
        {"id": "a", "kind": "shed", "start": time_text(NOON + 27 * HOUR), "duration": "3 h", "pays": 0.01}
    )
    await gateway.grid.catch_up()
    weighed = gateway.event("a")["offer"]
    gateway.grid.opt_in("a", "maria")
    await gateway.grid.catch_up()
    whole = gateway.event("a")["offer"]
    assert whole["shed_kw"] == pytest.approx(whole["expected_kw"], abs=0.01)
    assert whole["expected_kw"] > weighed["expected_kw"]
    assert whole["cost"] > weighed["cost"]
    assert [span.heaters_kw for span in gateway.grid.spans(gateway.clock.now())] == [0]


async def test_an_event_cancelled_before_it_starts_keeps_its_request_through_a_restart(gateway):
    start, end = time_text(NOON + HOUR), time_text(NOON + 2 * HOUR)
    await gateway.grid.submit({"id": "a", "kind": "shed", "start": start, "end": end, "kw": "12 kW", "pays": "1.5"})
    gateway.grid.cancel("a")
    await gateway.restart()
    event = gateway.event("a")
    assert event["intervals"] == [{"kind": "shed", "start": start, "end": end, "value": 3}]
    assert (event["kw"], event["pays"], gateway.spans()) == (12, {"per_kwh": 1.5, "per_kw": 0}, [])


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"kind": "load_up", "pays": 1}, "pays: does not go with the kind 'load_up'"),
        ({"kind": "emergency", "kw": 1}, "kw: does not go with the kind 'emergency'"),
        ({"kw": -1}, "kw: should be greater"),
        ({"pays": -1}, "pays.per_kwh: should be greater"),
        ({"pays": True}, "pays"),
        ({"pays": "nan"}, "pays"),
        ({"pays": {"per_mwh": 1}}, "per_mwh"),
    ],
)
async def test_a_bad_kw_or_payment_is_explained(gateway, more, cause):
    with pytest.raises(InputError, match=cause):
        await gateway.grid.submit({"kind": "shed", "duration": "1 h"} | more)


def test_a_payment_per_kw_is_for_the_mean_once_and_a_rise_in_load_is_not_charged():
    pays = Grid(pays={"per_kwh": 2, "per_kw": 5}).pays
    assert (pays.for_shed(10, 3), pays.for_shed(-10, 3)) == (110, 0)
