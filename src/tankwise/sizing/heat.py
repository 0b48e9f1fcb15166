"""Formulas that the sizing methods share with the running controller. Plain floats, in inside units."""

import math

WATER_KWH_PER_LITRE_K = 0.988 * 4.181 / 3600  # at 50 °C


def heat_up_hours(
    heat_capacity: float,
    start_c: float,
    target_c: float,
    heater_kw: float,
    final_loss_kw: float = 0.0,
    *,
    latent_kwh: float = 0.0,
    margin: float = 0.2,
) -> float:
    """Hours to warm `heat_capacity` (kWh/K) to `target_c`; infinite if the heater cannot get there.

    Losses count at half of `final_loss_kw`, their rate at the target, and `margin` is added to all the heat.
    """
    if target_c <= start_c:
        return 0.0
    net_kw = heater_kw / (1 + margin) - final_loss_kw / 2
    if heater_kw <= final_loss_kw or net_kw <= 0:
        return math.inf
    return (heat_capacity * (target_c - start_c) + latent_kwh) / net_kw


def water_kw(flow_lpm: float, rise_k: float) -> float:
    """The heat that a flow of water carries over a difference in temperature."""
    return flow_lpm * 60 * WATER_KWH_PER_LITRE_K * rise_k


def log_mean(first: float, second: float) -> float:
    """The log mean of the temperature differences at an exchanger's two ends, which must both be positive."""
    return first if math.isclose(first, second) else (first - second) / math.log(first / second)
