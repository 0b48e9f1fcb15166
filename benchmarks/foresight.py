"""The least bill that perfect knowledge and ideal tanks allow, as a linear programme. savings.py scores against it.

Each system is one store of heat that never mixes, so that all of it is usable down to the last litre. It may start full
and end empty. Its sources run at any share of their output, and no reserve, hygiene cycle or ready-by time is kept.
Every simplification favours the bound, so no controller that serves the same heat can have a lower bill.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tankwise.site.systems import HeatPump
from tankwise_sim.plant import heat_pump

STEP_MINUTES = 15  # at most; no price changes faster on the example sites


@dataclass(frozen=True)
class Source:
    heat_kw: np.ndarray | float  # at most, in each minute
    electric_share: np.ndarray | float = 1.0  # kWh bought for each kWh of heat


@dataclass(frozen=True)
class Store:
    wanted_kw: np.ndarray  # heat that leaves in each minute, whatever the store holds
    sources: list[Source]
    full_kwh: float
    loss_per_hour: float = 0.0  # as a share of what it holds
    sun_kw: np.ndarray | float = 0.0
    sun_kwh: float = 0.0  # room above the setpoint, which only the sun can fill


def ideal_store(plant, name, delivered_kw, sunshine, air):
    """A system of the simulated plant at its best. The three series have a value for each minute."""
    system, tanks, room = plant.site.hot_water[name], plant.systems[name].heaters, plant.site.simulation.room
    mains = plant.systems[name].mains
    kwh_per_k = np.array([tank.column.cell_capacity * len(tank.column.cells) for tank in tanks])
    kw_per_k = np.array([tank.column.loss_kw_per_k for tank in tanks])
    hottest = max(getattr(each.settings, "boost_setpoint", None) or each.setpoint for each in system.sources)
    sunniest = max(plant.site.tanks[tank].solar_limit or hottest for tank in system.tanks)
    return Store(
        wanted_kw=delivered_kw + kw_per_k.sum() * (mains - room),
        sources=[_at_its_best(each, mains, air) for each in system.sources],
        full_kwh=kwh_per_k.sum() * (hottest - mains),
        loss_per_hour=(kw_per_k / kwh_per_k).min(),
        sun_kw=sunshine * sum(tank.solar_peak_kw for tank in tanks),
        sun_kwh=kwh_per_k.sum() * max(sunniest - hottest, 0.0),
    )


def _at_its_best(source, mains, air):
    """A heat pump is always fed mains water, and loses nothing in starting. Fuel is not on the electricity bill."""
    if not isinstance(unit := source.settings, HeatPump):
        return Source(source.heat_kw, source.electric_kw / source.heat_kw)
    if unit.pass_ == "single":
        warm, heat_loss, cop_loss = mains - heat_pump.RATED_INLET_C, heat_pump.INLET_HEAT_LOSS, heat_pump.INLET_COP_LOSS
    else:
        warm, heat_loss, cop_loss = mains - heat_pump.RATED_WATER_C, heat_pump.WATER_HEAT_LOSS, heat_pump.WATER_COP_LOSS
    heat_kw = unit.heat * np.interp(air, heat_pump.AIR_C, heat_pump.HEAT_BY_AIR) * (1 - heat_loss * warm)
    cop = unit.cop * np.interp(air, heat_pump.AIR_C, heat_pump.COP_BY_AIR) * math.exp(-cop_loss * warm)
    return Source(heat_kw, 1 / cop)


def least_bill(tariff, zone, start, other_kw, stores):
    """Of the minutes of `other_kw`, the building without its heaters, from the `start` of a billing period."""
    minutes = math.gcd(STEP_MINUTES, tariff.interval_minutes)
    steps, hours = len(other_kw) // minutes, minutes / 60
    times, charges = start + 60.0 * minutes * np.arange(steps), tariff.demand_charges(start, zone)
    _refuse_what_is_not_linear(tariff, charges)

    def by_step(series):
        return np.broadcast_to(series, len(other_kw))[: steps * minutes].reshape(steps, minutes)

    programme, now = _Programme(), sparse.eye_array(steps, format="csr")
    bought = programme.variables(steps, price=hours * tariff.energy_prices(times, zone))
    surplus = by_step(np.maximum(-other_kw, 0.0)).mean(axis=1)
    sold = programme.variables(steps, most=surplus, price=-hours * tariff.export_prices(times, zone))
    meter = {bought: now, sold: -now}
    for store in stores:
        # A store's kWh are held at each edge of a step. This is the kW that a step's change and loss take.
        kept = 1 - store.loss_per_hour * hours
        filling = (sparse.eye_array(steps, steps + 1, k=1) - kept * sparse.eye_array(steps, steps + 1)) / hours
        collected, used = programme.variables(steps, by_step(store.sun_kw).mean(axis=1)), programme.variables(steps)
        programme.hold({collected: now, used: -now, programme.variables(steps + 1, store.sun_kwh): -filling}, 0, 0)
        balance = {used: now, programme.variables(steps + 1, store.full_kwh): -filling}
        for source in store.sources:
            heat = programme.variables(steps, by_step(source.heat_kw).mean(axis=1))
            balance[heat], meter[heat] = now, -sparse.diags_array(by_step(source.electric_share).min(axis=1))
        programme.hold(balance, *[by_step(store.wanted_kw).mean(axis=1)] * 2)
    programme.hold(meter, *[by_step(other_kw).mean(axis=1)] * 2)

    each = tariff.interval_minutes // minutes
    means = sparse.kron(sparse.eye_array(steps // each), np.full((1, each), 1 / each), format="csr")
    for charge in charges:
        covered = means[charge.covers(times[::each], zone)] / ((tariff.power_factor or 1) if charge.kva else 1)
        # The peak above the minimum is cut into tiers. Each is dearer than the last, so they fill in order.
        edges = np.maximum([0.0, *(tier.up_to for tier in charge.tiers[:-1]), math.inf], charge.minimum_kw)
        prices = [charge.weight * tier.price for tier in charge.tiers]
        tiers = programme.variables(len(prices), np.diff(edges), prices)
        programme.hold({bought: covered, tiers: -np.ones((covered.shape[0], len(prices)))}, -math.inf, edges[0])
    (standing,) = tariff.bills(times, np.zeros(steps), 60 * minutes, zone)
    return standing.total + programme.least_cost()


def _refuse_what_is_not_linear(tariff, charges):
    falling = any(low.price > high.price for charge in charges for low, high in pairwise(charge.tiers))
    tiered = any(len(rate.tiers) > 1 for rate in tariff.energy_rates)
    if falling or tiered or tariff.ratchet or tariff.minimum_monthly or tariff.minimum_daily:
        raise ValueError("the bound cannot price energy tiers, demand tiers that fall, a ratchet or a minimum bill")


class _Programme:
    """Variables come in numbered groups, and are never negative."""

    def __init__(self):
        self._most, self._prices, self._rules = [], [], []

    def variables(self, count, most=math.inf, price=0.0):
        self._most.append(np.broadcast_to(most, count))
        self._prices.append(np.broadcast_to(price, count))
        return len(self._most) - 1

    def hold(self, terms, low, high):
        """Keep the sum of each group times its matrix from `low` to `high`."""
        self._rules.append((terms, low, high))

    def least_cost(self):
        constraints = []
        for terms, low, high in self._rules:
            rows = next(iter(terms.values())).shape[0]
            blocks = [sparse.csr_array(terms.get(group, (rows, len(most)))) for group, most in enumerate(self._most)]
            constraints.append(LinearConstraint(sparse.hstack(blocks), low, high))
        prices, most = np.concatenate(self._prices), np.concatenate(self._most)
        result = milp(prices, constraints=constraints, bounds=Bounds(0, most))
        if not result.success:
            raise ValueError(f"even ideal tanks cannot serve this heat: {result.message}")
        return result.fun
