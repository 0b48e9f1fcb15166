"""The trained policy: what it is told, where it is trusted, and what it does there."""

import math
from datetime import timedelta

import numpy as np
import pytest

from tankwise import Controller
from tankwise.control.pacing import foresight, policy, signals
from tankwise.control.pacing.peaks import day_peaks, expected_peaks
from tankwise.control.pacing.signals import QUARTERS_AHEAD, SPAN_ENDS, Ahead, Plant, Terms
from tankwise.control.requests import GridSpan
from tankwise_sim.plant import Plant as SimulatedPlant
from tankwise_sim.replay import SilentPlanner, Thermostat, replay
from tests.support.plants import DAY, example, monday
from tests.support.scripted import ALL_DAY, MONDAY, Scripted

PLANT = Plant(100.0, 50.0, 1.5, 0.4, 0.72, 0.1, 0.88, 10.0, 1.0)
DEAR_NOONS = {"energy": [{"price": 0.2, "hours": {"from": "12:00", "to": "15:00"}}, {"price": 0.1}], "demand": "20"}

DEAR_EVENINGS = {"energy": [{"price": 0.2, "hours": {"from": "17:00", "to": "20:00"}}, {"price": 0.1}], "demand": "20"}


def told(hot_share, draw_kw=25.0, room_kw=10.0, scale=1.0, shortfall_price=1.0, dear_quarters=0, doubling=-3.0):
    """The signals for a tank over mains water, a steady draw, and a cap that is `room_kw` over a steady building."""
    plant = PLANT._replace(shortfall_price=shortfall_price)
    plant = plant._replace(**{name: scale * value for name, value in plant._asdict().items() if "_kw" in name})
    drawn = scale * draw_kw * np.minimum(np.array(SPAN_ENDS) / 4, 3 + np.array(SPAN_ENDS) / 40)
    load, cap = 100.0 * scale, (100.0 + room_kw) * scale
    loads, wander = [load] * len(SPAN_ENDS), (3.0 * scale, 4.0 * scale)
    ahead = Ahead(drawn, 0.2 * drawn, loads, load, wander, (0.0, 0.0), [doubling] * 3, scale * draw_kw)
    price = [0.2] * dear_quarters + [0.1] * (QUARTERS_AHEAD - dear_quarters)
    terms = Terms(price, [1] * QUARTERS_AHEAD, 20.0, [1.0], [load], [cap], [5.0 * scale], 10.0)
    store = signals.store_of([1.0 * (layer >= 20 * (1 - hot_share)) for layer in range(20)], plant.usable_level)
    out = [math.nan] * signals.SIGNALS
    signals.describe_outlook(plant, ahead, terms, out)
    signals.describe_standing(plant, store, ahead, terms, [cap], out)
    return out


def rise(*args, **changes):
    return policy.trained_network().answer(told(*args, **changes))[0]


@pytest.mark.parametrize("seed", range(20))
def test_every_signal_is_set_small_and_the_same_for_a_site_of_any_size(seed):
    random = np.random.default_rng(seed)
    case = random.uniform(0, 1), random.uniform(0, 80), random.uniform(-20, 80)
    assert np.abs(told(*case)).max() < 5
    assert told(*case, scale=10 ** random.uniform(-2, 2)) == pytest.approx(told(*case))


def test_the_cap_rises_only_for_a_tank_that_would_run_out():
    assert rise(1.0, draw_kw=8.0) < 0.005
    assert rise(0.8, draw_kw=15.0, room_kw=30.0) < 0.005
    assert rise(0.3) > 0.3
    assert rise(0.3) > rise(0.6) > rise(0.9)


def test_a_site_that_accepts_less_risk_raises_its_cap_sooner():
    low, high = (sum(rise(share, shortfall_price=price) for share in (0.6, 0.7, 0.8)) for price in (3.0, 0.5))
    assert low > 1.05 * high


def test_signs_of_a_doubled_day_raise_the_cap_sooner_under_the_same_forecast():
    ordinary, doubled = (sum(rise(share, doubling=each) for share in (0.7, 0.8, 0.9)) for each in (-4.0, 4.0))
    assert doubled > 1.2 * ordinary


def test_more_is_kept_through_dear_hours_when_more_will_be_drawn():
    light, heavy = (policy.trained_network().answer(told(0.8, kw, 50.0, dear_quarters=8))[1] for kw in (4.0, 30.0))
    assert light < heavy - 0.1


def test_a_day_needs_the_cap_that_keeps_its_tank_from_falling_too_low():
    load_kw, draw_kw = [100.0] * 96, [0.0] * 68 + [40.0] * 16 + [0.0] * 12
    # Four hours at 41.5 kW with the losses, of which the tank may give 55 kWh.
    assert day_peaks(PLANT, load_kw, draw_kw, [True] * 96) == pytest.approx((100, 100 + 41.5 - 55 / 4), abs=1)
    assert day_peaks(PLANT, load_kw, draw_kw, [quarter < 60 for quarter in range(96)]) == (100, 100)
    assert day_peaks(PLANT, load_kw, draw_kw, [False] * 96) == (0, 0)


def test_fewer_days_left_mean_a_lower_peak_to_come():
    days = np.column_stack([np.linspace(90, 100, 21), np.linspace(100, 130, 21)])
    month, day = expected_peaks(days, 30), expected_peaks(days, 1)
    assert 98 < month[0] < 100 < 125 < month[1] < 130
    assert day[0] < 91 < day[1] < 106


def settled(changes=None, days=21, hour=0):
    bench = Scripted(changes, MONDAY + timedelta(hours=hour))
    bench.remember(days)
    return bench


def is_paced(bench):
    controller = bench.controller = Controller(bench.site, bench.controller.state(), inline=False)
    bench.step()
    return controller.planning_job()().brief is not None


@pytest.mark.parametrize("changes", [{}, {"control.risk": "low"}, {"control.risk": "high"}, {"tariff": DEAR_NOONS}])
def test_a_settled_site_with_one_metered_tank_is_paced(changes):
    assert is_paced(settled(changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"control.windows": ALL_DAY},
        {"control.limit": "80 kW"},
        {"tariff": None},
        {"tariff": {"energy": "0.10"}},
        {"tanks.main.flow": None},
        {"tanks.main.solar_limit": "85 degC"},
        {"tanks.main.elements.1.height": 0.6},
        {"tanks.main.volume": "9000 L"},
        {"tanks.main.volume": "500 L"},
        {"tanks.main.elements.0.power": "90 kW"},
        {"tanks.main.reserve": "1500 L"},
    ],
    ids=str,
)
def test_a_site_unlike_those_it_was_trained_on_is_not(changes):
    assert not is_paced(settled(changes))


def test_nor_is_a_site_in_its_first_week():
    assert not is_paced(settled(days=6))


@pytest.mark.parametrize(("hours", "paced"), [(-1, False), (2, False), (9, True)])
def test_nor_is_a_shed_or_the_filling_for_it(hours, paced):
    bench = settled()
    start = bench.now + timedelta(hours=hours)
    bench.spans = [GridSpan("e", "shed", start, start + timedelta(hours=3), 2)]
    assert is_paced(bench) == paced


def test_it_brings_the_tank_back_after_a_shed_with_more_in_hand():
    caps = []
    for shed in (False, True):
        bench = settled(hour=17)
        bench.spans = [GridSpan("e", "shed", bench.now, bench.now + timedelta(minutes=5), 2)] * shed
        bench.run(minutes=5)
        bench.spans = []
        caps.append(evening_cap(bench, (40.0, 65.0, 65.0)))
        assert is_paced(bench)
    assert caps[1] > caps[0]


def evening_cap(bench, temperatures):
    bench.calling, bench.temperatures = True, temperatures
    return bench.run(minutes=2)[-1].demand.cap_kw


def test_the_cap_is_raised_for_the_evenings_draws_but_not_for_all_the_elements():
    assert 55 < evening_cap(settled(hour=17), (62.0, 65.0, 65.0)) < 75


def test_at_low_risk_the_cap_has_room_for_a_heavy_evening_before_any_sign_of_one():
    normal, low = (
        evening_cap(settled({"control.risk": risk}, hour=3), (62.0, 65.0, 65.0)) for risk in ("normal", "low")
    )
    assert normal + 8 < low < 86


@pytest.mark.parametrize(("days", "cause"), [(21, "price"), (10, "normal")])
def test_it_waits_out_dear_hours_once_it_has_seen_two_weeks(days, cause):
    bench = settled({"tariff": DEAR_NOONS}, days, hour=11)
    bench.other_kw = 100.0  # a peak that leaves the elements room to catch up afterwards
    bench.run(minutes=20)
    bench.other_kw = 50.0
    bench.run(minutes=35)
    assert bench.causes == {"normal"}
    bench.run(minutes=20)
    assert bench.causes == {cause}


@pytest.mark.parametrize(
    ("days", "kept", "starts", "lasts"),
    [(21, 0.2, True, True), (21, 0.88, True, False), (21, 1.2, False, False), (10, 0.2, False, False)],
)
def test_the_outlook_shows_the_waits_that_it_will_make(monkeypatch, days, kept, starts, lasts):
    monkeypatch.setattr(policy.Network, "answer", lambda *_: (0.0, kept))
    bench = settled({"tariff": DEAR_NOONS}, days, hour=11)
    tank, noon, three = bench.step().outlook.tanks["main"], 4, 16
    assert (tank.locked_share[noon] == 1) == starts
    assert (min(tank.locked_share[noon:three]) == 1) == lasts
    assert (sum(tank.heater_kw[noon:three]) == 0) == lasts
    assert tank.locked_share[three] < 1


def test_the_outlook_asks_it_with_the_same_reserve_hidden(monkeypatch):
    shown = []
    monkeypatch.setattr(foresight, "ask", lambda plant, store, *_: shown.append(store) or (0.0, 1.2))
    settled({"tariff": DEAR_NOONS, "control.risk": "low"}, hour=12).step()
    assert shown[0].total - shown[0].hot == pytest.approx(0.09, abs=0.01)


def test_the_heat_that_it_would_put_off_anyway_is_not_offered_to_the_utility(monkeypatch):
    baselines = []
    for kept in (1.2, 0.2):
        monkeypatch.setattr(policy.Network, "answer", lambda *_, kept=kept: (0.0, kept))
        bench = settled({"tariff": DEAR_EVENINGS}, hour=16)
        bench.run(minutes=2)
        start = bench.now + timedelta(hours=1)
        event = GridSpan("e", "shed", start, start + timedelta(hours=3), 2)
        baselines.append(bench.controller.assessment([event])().baseline_kwh)
    kept_full, run_down = baselines
    assert run_down < 0.6 * kept_full


def test_a_tank_whose_water_is_only_just_hot_enough_does_not_wait(monkeypatch):
    monkeypatch.setattr(policy.Network, "answer", lambda *_: (0.0, 0.0))
    waited = []
    for temp in (60.0, 53.0):
        bench = settled({"tariff": DEAR_NOONS}, hour=12)
        bench.temperatures = (temp,) * 3
        bench.run(minutes=10)
        waited.append("price" in bench.causes)
    assert waited == [True, False]


@pytest.mark.parametrize(
    ("changes", "days", "temp", "forced"),
    [
        ({}, 21, 49.6, False),
        ({}, 21, 48.7, True),
        ({"control.risk": "low"}, 21, 49.6, True),
        ({"tanks.main.reserve": "10 L"}, 21, 49.6, True),
        ({}, 6, 49.6, True),
    ],
)
def test_the_policy_is_not_overruled_for_less_than_a_kelvin(monkeypatch, changes, days, temp, forced):
    monkeypatch.setattr(policy.Network, "answer", lambda *_: (0.3, 1.0))
    bench = settled(changes, days, hour=3)
    bench.calling, bench.temperatures, bench.flow = True, (temp,) * 3, 0.5
    bench.run(minutes=3)
    assert (bench.causes == {"hot_water"}) == forced


@pytest.mark.parametrize(("hour", "temp", "forced"), [(3, 48.0, False), (3, 46.5, True), (18, 48.0, True)])
def test_tepid_water_is_not_hurried_until_it_is_drawn_or_about_to_be(monkeypatch, hour, temp, forced):
    monkeypatch.setattr(policy.Network, "answer", lambda *_: (0.3, 1.0))
    bench = settled(hour=hour)
    bench.calling, bench.temperatures = True, (temp,) * 3
    bench.run(minutes=3)
    assert (bench.causes == {"hot_water"}) == forced
    bench.flow = 5.0
    bench.step()
    assert bench.causes == {"hot_water"}


@pytest.mark.parametrize("changes", [{}, {"tariff": DEAR_NOONS}])
def test_the_plan_takes_over_if_the_policy_fails(monkeypatch, caplog, changes):
    monkeypatch.setattr(policy.Network, "answer", lambda *_: 1 / 0)
    assert 60 < evening_cap(settled(changes, hour=17), (12.0, 30.0, 64.0)) < math.inf
    assert "Pacing failed" in caplog.text


def test_in_closed_loop_it_lowers_the_peak_and_the_water_stays_hot(monkeypatch):
    site, runs, answers = example("hotel"), [], []
    answer = policy.Network.answer
    monkeypatch.setattr(policy.Network, "answer", lambda *args: answers.append(1) or answer(*args))
    for strategy in (Thermostat(), SilentPlanner(site)):
        plant = SimulatedPlant(site, monday(site), seed=3)
        replay(plant, strategy, 7 * DAY, 120)
        runs.append(replay(plant, strategy, 2 * DAY, 120))
    thermostat_kw, paced_kw = (run.building_kw.reshape(-1, 15).mean(axis=1).max() for run in runs)
    assert 2 * 24 < len(answers) < 2 * 288  # it is not asked while the cap has room for every element
    assert paced_kw < thermostat_kw - 3
    assert runs[1].unserved_litres.sum() <= runs[0].unserved_litres.sum()


def test_water_that_is_barely_hot_is_told_apart_by_where_the_losses_fall():
    def hours_to_cool(top_loss):
        plant = PLANT._replace(top_loss=top_loss)
        warmth, cooling = signals._warmth(plant, signals.store_of([0.3] * 16 + [0.78] * 4, plant.usable_level))
        return warmth / cooling

    # A fifth of the tank, 6% of the span over the usable level, is 1.2 kWh to lose at up to 1.5 kW.
    assert hours_to_cool(1.0) == pytest.approx(0.8)
    assert hours_to_cool(0.0) > 4
