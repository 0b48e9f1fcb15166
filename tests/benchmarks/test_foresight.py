"""The bound, on days whose least bill can be worked out by hand, and against the thermostat of a simulated plant."""

import numpy as np
import pytest

from benchmarks.foresight import Source, Store, least_bill
from benchmarks.savings import Month, thermostat_and_bound
from tests.support.plants import example
from tests.support.recording import small_site

EVENING = {"from": "16:00", "to": "20:00"}
ELEMENT = Source(20.0)


def hourly(kw, hours=slice(None), otherwise=0.0):
    day = np.full(24, otherwise)
    day[hours] = kw
    return day.repeat(60)


def least(tariff, other_kw, *stores):
    site = small_site(timezone="UTC", tariff=tariff)
    start, _ = site.tariff.schedule.billing_period(1_790_000_000, site.timezone)
    return least_bill(site.tariff.schedule, site.timezone, start, other_kw, stores)


@pytest.mark.parametrize(("full_kwh", "peak_kw"), [(0, 110), (24, 104), (500, 100)])
def test_a_store_is_spread_over_the_buildings_peak(full_kwh, peak_kw):
    store = Store(hourly(10), [ELEMENT], full_kwh)
    assert least({"energy": 0, "demand": 10, "fixed": 7}, hourly(100, slice(16, 20), 50.0), store) == pytest.approx(
        10 * peak_kw + 7
    )


def test_heat_is_bought_when_it_is_cheap_and_from_the_best_source():
    tariff = {"energy": [{"price": 0.5, "hours": EVENING}, {"price": 0.1}]}
    store = Store(hourly(10), [ELEMENT, Source(12.0, electric_share=0.25)], full_kwh=20)
    dear_kwh = 40 - 20
    assert least(tariff, hourly(0), store) == pytest.approx(0.25 * (0.5 * dear_kwh + 0.1 * (240 - 20 - dear_kwh)))


@pytest.mark.parametrize(("sun_kw", "bought_kwh"), [(0, 70), (1, 66), (50, 40)])
def test_only_the_sun_fills_the_room_above_the_setpoint(sun_kw, bought_kwh):
    tariff = {"energy": [{"price": 1, "hours": EVENING}, {"price": 0}]}
    wanted_kw = hourly(30, slice(0, 4)) + hourly(20, slice(16, 20))  # the night takes all that it starts with
    store = Store(wanted_kw, [ELEMENT], 10, sun_kw=hourly(sun_kw, slice(10, 14)), sun_kwh=30)
    assert least(tariff, hourly(0), store) == pytest.approx(bought_kwh)


def test_tax_capacity_and_export_are_priced_as_the_tariff_does():
    site = example("care-home")
    tariff, month = site.tariff.schedule, Month.of(site, "2026-09", days=1, learning_days=0, seed=0)
    kw = hourly(120, slice(8, 9), 30.0) - hourly(50, slice(17, 19))
    (bill,) = tariff.bills(month.start + 60 * np.arange(1440), kw, 60, site.timezone)
    assert least_bill(tariff, site.timezone, month.start, kw, []) == pytest.approx(bill.total)


def test_a_tariff_that_is_not_linear_is_refused():
    with pytest.raises(ValueError, match="cannot price"):
        least({"energy": {"tiers": [{"up_to": "100 kWh", "price": 0.2}, {"price": 0.1}]}}, hourly(10))


def test_the_bound_buys_the_heat_that_a_plant_needs_less_what_its_tank_holds():
    site = example("hotel", {"tariff": {"energy": 1}})
    month = Month.of(site, "2026-09", days=1, learning_days=0, seed=0)
    thermostat, bound = thermostat_and_bound(month)
    full_kwh = month.plant().heaters["main"].stored_kwh_when_full
    assert 0.7 * full_kwh < thermostat.bills[0].total - bound < 1.1 * full_kwh
