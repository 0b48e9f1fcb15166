"""How long the hot water will last, and how hard the elements must work to replace it in time."""

import math

import numpy as np

from tankwise.control.plan import DrawCurve
from tankwise.forecast.zones import TankModel

_DAY_H = 24.0


def steady_draw(now: float, kw: float) -> DrawCurve:
    return DrawCurve(np.array([now, now + 3600 * _DAY_H]), np.array([0.0, kw * _DAY_H]))


def lasts(model: TankModel, curve: DrawCurve, now: float, down_to_kwh: float) -> tuple[float, float]:
    """With no heating: the hours until the usable heat is down to a level, at most a day, and the kWh drawn by then."""
    spare_kwh = model.zones.hot_kwh - down_to_kwh
    if spare_kwh <= 0:
        return 0.0, 0.0
    hours = (curve.times - now) / 3600
    drawn = curve.kwh - np.interp(0.0, hours, curve.kwh)
    leaving = drawn * (1 + model.smear) + (model.drain_kw + 0.7 * model.loss_kw + 1e-6) * hours
    if leaving[-1] < spare_kwh:
        return _DAY_H, float(drawn[-1])
    return min(float(np.interp(spare_kwh, leaving, hours)), _DAY_H), float(np.interp(spare_kwh, leaving, drawn))


def rescue_kw(model: TankModel, hours: float, drawn_kwh: float) -> float:
    """The steady power that makes the cold zone usable before the hot zone is gone, as `lasts` foresees it."""
    if model.may_stand_cold and hours >= _DAY_H:
        return 0.0
    if not hours:
        return math.inf
    zones = model.zones
    return max(zones.joining_kwh - zones.total_kwh + drawn_kwh, 0.0) / hours + model.loss_kw
