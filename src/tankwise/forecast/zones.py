"""A tank reduced to a hot zone over a cold one, which is quick enough to run a thousand futures at once.

Stored heat is not usable heat: the elements warm the whole cold zone together, and none of it counts
until it passes the delivery temperature and joins the hot zone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tankwise.forecast.layers import LAYERS, Layers

Floats = NDArray[np.float32]

_HIGHEST_USABLE_LEVEL = 0.92  # a thermostat's own swing must count as usable
_JOINING_MARGIN = 0.005
_TINY = np.float32(1e-6)
_summed = np.add.reduce  # over the tanks


class Zones(NamedTuple):
    """The water above the elements, with heat counted from the mains temperature."""

    full_kwh: float
    total_kwh: float
    hot_kwh: float
    hot_share: float  # of the volume
    usable_level: float  # the delivery temperature, from 0 at the mains to 1 at the setpoint

    @classmethod
    def of(cls, layers: Layers, mains: float, delivery: float, setpoint: float) -> "Zones":
        span, first, temps = setpoint - mains, layers.first_heated, layers.temps
        level = min((delivery - mains) / span, _HIGHEST_USABLE_LEVEL)
        parcels = LAYERS * (1 - layers.shape.element_height)
        mean = (sum(temps[first:]) - layers.carry * temps[-1]) / (LAYERS - first - layers.carry)
        total_kwh = max(mean - mains, 0.0) * parcels * layers.parcel_kwh_k
        hot_parcels, hot_kwh = layers.hot_zone(mains, mains + level * span, first)
        scale = parcels / (LAYERS - first - layers.carry)
        full_kwh = parcels * layers.parcel_kwh_k * span
        return cls(full_kwh, total_kwh, min(hot_kwh * scale, total_kwh), min(hot_parcels * scale / parcels, 1.0), level)

    @property
    def joining_kwh(self) -> float:
        """The heat in the whole tank at the temperature where the cold zone joins the hot one."""
        return (self.usable_level + _JOINING_MARGIN) * self.full_kwh

    @property
    def cold_kwh(self) -> float:
        return self.total_kwh - self.hot_kwh


class TankModel(NamedTuple):
    """All that a forecast needs to know of a tank."""

    zones: Zones
    rated_kw: float
    loss_kw: float
    smear: float
    drain_kw: float
    cut_in_kwh: float
    cut_out_kwh: float
    ceiling_kwh: float  # as far as the sun may charge it
    calling: bool
    reserve_kwh: float
    doubt_kwh: float
    may_stand_cold: bool  # while nothing is drawn, as a process tank may


@dataclass(frozen=True, slots=True)
class Inputs:
    """In kWh a step. Axes are step, tank, candidate and scenario, each of length one where it makes no difference."""

    hours: Floats
    draw: Floats
    sun: Floats | None
    headroom: Floats  # for all the tanks together
    open_share: Floats  # of each step, in which the elements are not held off
    floor: Floats  # under this much usable heat, holding off ends
    target: Floats | None  # heat that must be stored by the end of the step
    already_drawn: Floats  # unseen, before the first step; by tank, candidate and scenario


class Futures(NamedTuple):
    heat: Floats
    usable: Floats  # at the end of each step
    missing: Floats  # heat that had to be conjured up to keep the reserve
    stored: Floats  # at the very end; no step axis


def roll(tanks: list[TankModel], inputs: Inputs) -> Futures:
    steps = len(inputs.hours)
    shape = np.broadcast_shapes(inputs.draw.shape[1:], inputs.headroom.shape[1:], inputs.open_share.shape[1:])

    def each(values: list[float]) -> Floats:
        return np.array(values, np.float32)[:, None, None]

    def filled(values: list[float]) -> Floats:
        return np.broadcast_to(each(values), shape).copy()

    hours = inputs.hours
    full, joining = filled([t.zones.full_kwh for t in tanks]), filled([t.zones.joining_kwh for t in tanks])
    lukewarm = filled([t.zones.usable_level * t.zones.full_kwh * 0.999 for t in tanks])
    cut_out, reserve = filled([t.cut_out_kwh for t in tanks]), filled([t.reserve_kwh for t in tanks])
    ceiling, nearly_full = each([t.ceiling_kwh for t in tanks]), cut_out * np.float32(0.995)
    loss, rated = each([t.loss_kw for t in tanks]) * hours, each([t.rated_kw for t in tanks]) * hours
    spent = inputs.draw + loss
    leaving = inputs.draw * each([1 + t.smear for t in tanks]) + each([t.drain_kw for t in tanks]) * hours
    calls_under = each([t.cut_in_kwh for t in tanks]) + spent / 2
    trickle = (inputs.draw < 0.002 * full[:, :1, :1]) | (inputs.floor < 0)
    idle = trickle & (each([t.may_stand_cold for t in tanks]) > 0)
    matters = ~idle if idle.any() else None
    # Most steps hold nothing off and have room for every element, and so need fewer sums.
    holding = (inputs.open_share.min(axis=(1, 2, 3)) < 1).tolist()
    crowded = (inputs.headroom.min(axis=(1, 2, 3)) < rated.sum(axis=(1, 2, 3))).tolist()

    hot, share = filled([t.zones.hot_kwh for t in tanks]), filled([t.zones.hot_share for t in tanks])
    kept = np.clip(1 - inputs.already_drawn / np.maximum(hot, 1e-6), 0.1, 1 / np.maximum(share, 0.2)).astype(np.float32)
    total = filled([t.zones.total_kwh for t in tanks]) - hot + hot * kept
    hot, share = hot * kept, share * kept
    calling = filled([t.calling for t in tanks]) > 0
    heats, usable, missing = (np.empty((steps, *shape), np.float32) for _ in range(3))
    zero, one = np.zeros(shape, np.float32), np.ones(shape, np.float32)  # numpy is quickest on like shapes

    for step in range(steps):
        calling &= total < nearly_full
        calling |= total < calls_under[step]
        total -= spent[step]
        if inputs.sun is not None:
            total = np.minimum(total + inputs.sun[step], np.maximum(total, ceiling))
        allowed = rated[step]
        if holding[step]:
            allowed = allowed * np.maximum(inputs.open_share[step], hot < inputs.floor[step])
        heat = np.minimum(np.maximum(cut_out - total, zero), allowed, out=heats[step])
        heat *= calling
        if crowded[step]:
            _share(heat, inputs.headroom[step], hot, full)
        total += heat

        kept = np.maximum(one - leaving[step] / (hot + _TINY), zero)
        hot = hot * kept - loss[step] * np.sqrt(share)
        share *= kept
        still_usable = hot >= lukewarm * share
        hot *= still_usable
        share *= still_usable

        lacking = joining * (one - share) - total + hot
        short = hot < reserve
        if matters is not None:
            short &= matters[step]
        joined = short | (lacking <= zero)
        np.multiply(np.maximum(lacking, zero), short, out=missing[step])
        if inputs.target is not None and inputs.target[step].any():
            # No permission can make a satisfied thermostat heat.
            late = (inputs.target[step] - total) * (inputs.target[step] > 0) * calling
            np.maximum(missing[step], late, out=missing[step])
        total += missing[step]
        if matters is not None:
            np.maximum(total, zero, out=total)
        np.copyto(hot, total, where=joined)
        np.maximum(share, joined, out=share)
        usable[step] = hot
    return Futures(heats, usable, missing, total)


def _share(heat: Floats, headroom: Floats, hot: Floats, full: Floats) -> None:
    """Cut the heat that is wanted down to the headroom, which goes first to the emptiest tanks."""
    if len(heat) == 1:
        np.minimum(heat, headroom, out=heat)
        return
    ease = np.maximum(hot / full, 0) + np.float32(0.1)
    claim = heat / (ease * ease * ease)
    given = np.minimum(heat, claim * (headroom / (_summed(claim) + _TINY)))
    heat -= given
    heat *= np.minimum((headroom - _summed(given)) / (_summed(heat) + _TINY), np.float32(1))
    heat += given
