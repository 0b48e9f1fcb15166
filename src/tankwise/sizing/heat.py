"""Formulas that the sizing methods share with the running controller. Plain floats, in inside units."""

import math

from tankwise.inputs.units import BTU_KWH, GALLON_L

WATER_KWH_PER_LITRE_K = 8.25 * BTU_KWH * 1.8 / GALLON_L  # the handbooks' 8.25 Btu for each gallon and °F
SCALDING_C = (120 - 32) / 1.8
ROUNDING_K = 0.15  # so that 120 °F and 49 °C are one limit
USUAL_ELEMENT_HEIGHT = 0.15  # as a share of the tank's volume below it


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


def recovery_lpm(heat_kw: float, rise_k: float) -> float:
    """The flow that this much heat warms through a rise."""
    return heat_kw / water_kw(1, rise_k)


def log_mean(first: float, second: float) -> float:
    """The log mean of the temperature differences at an exchanger's two ends, which must both be positive."""
    return first if math.isclose(first, second) else (first - second) / math.log(first / second)
