"""What a higher thermostat setting would earn, roughly: the same tank then stores more heat, and loses more."""

from datetime import datetime

import numpy as np

from tankwise.advice.capacity import DAY, WEEK, Capacity, declared_lpm
from tankwise.equipment.layers import ROOM_C
from tankwise.estimation.losses import USUAL_COOLING_K_H
from tankwise.inputs.units import show
from tankwise.site.schema import Site
from tankwise.site.tanks import Element
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K
from tankwise.sizing.profile import Array
from tankwise.tariff import Tariff

RISE_K, HOTTEST_C = 5.0, 80.0
PEAK_HOURS = 4  # for which the building is taken to leave no headroom
_DAYS_A_MONTH = 365.25 / 12


def higher_thermostat(site: Site, name: str, year: int) -> str | None:
    """None with no tariff or no room to go higher, for a process, and for a heat pump, whose COP would fall."""
    system = site.hot_water[name]
    capacity = Capacity.of(site, system)
    elements_only = system.sources and all(isinstance(source.settings, Element) for source in system.sources)
    if site.tariff is None or not elements_only or system.ready_by or capacity.setpoint + RISE_K > HOTTEST_C:
        return None
    monthly = np.mean([_earned(site, site.tariff.schedule, name, datetime(year, month, 1)) for month in range(1, 13)])
    setting = f"a thermostat at {show(capacity.setpoint + RISE_K, 'temperature', site.units)}"
    if monthly < 1:
        return f"{setting} would earn no more than its extra standing loss"
    earns = f"{setting} would earn roughly {monthly:,.0f} {site.tariff.schedule.currency} a month"
    doubt = "" if system.demand else " if the draws can use the extra storage"
    return f"{earns}{doubt}. The heater must be rated for it, and a mixing valve must guard the taps"


def _earned(site: Site, tariff: Tariff, name: str, month: datetime) -> float:
    """In a month whose weeks are all like its second."""
    system, zone = site.hot_water[name], site.timezone
    capacity = Capacity.of(site, system)
    start = month.replace(day=15 - month.weekday(), tzinfo=zone).timestamp()  # a Monday
    times = start + 60.0 * np.arange(WEEK)
    kwh_per_litre = capacity.rise * WATER_KWH_PER_LITRE_K
    stored_kwh = capacity.usable_litres * kwh_per_litre
    more_kwh = stored_kwh * RISE_K / (capacity.setpoint - capacity.mains)
    loss_kw = capacity.loss_kw or USUAL_COOLING_K_H * capacity.litres * WATER_KWH_PER_LITRE_K
    # With no declared demand, the draws are taken to be as heavy as the elements could meet.
    kwh = declared_lpm(site, system, month.month) * kwh_per_litre if system.demand else np.full(WEEK, capacity.kw / 60)
    kwh = kwh + loss_kw / 60

    def moved(needed_kwh: Array) -> Array:
        return np.asarray(np.clip(needed_kwh - stored_kwh, 0.0, more_kwh))

    earned = 0.0
    for charge in tariff.demand_charges(start, zone):
        heaviest = np.convolve(kwh * charge.covers(times, zone), np.ones(60 * PEAK_HOURS)).max()
        earned += charge.cost(float(moved(heaviest)) / PEAK_HOURS + charge.minimum_kw) - charge.cost(charge.minimum_kw)
    price = tariff.energy_prices(times, zone, float(kwh.sum()) / 7 * _DAYS_A_MONTH).reshape(7, DAY)
    over = price - price.min()
    dear_kwh = kwh.reshape(7, DAY) * (over > 0)
    mean_over = (dear_kwh * over).sum(axis=1) / np.maximum(dear_kwh.sum(axis=1), 1e-9)
    earned += float((moved(dear_kwh.sum(axis=1)) * mean_over).mean()) * _DAYS_A_MONTH
    more_loss_kwh = loss_kw * RISE_K / max(capacity.setpoint - ROOM_C, RISE_K) * 24 * _DAYS_A_MONTH
    return earned - more_loss_kwh * float(price.mean())
