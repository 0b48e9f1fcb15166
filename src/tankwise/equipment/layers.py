"""A stratified tank as a stack of parcels that rise as water is drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from tankwise.site.tanks import Tank
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K

LAYERS = 24
FINE_LAYERS = 4 * LAYERS  # enough to carry a tank over to another shape
ROOM_C = 20.0
LOWEST_ELEMENT, HIGHEST_ELEMENT = 0.01, 0.8

_SLIVER = 1e-7  # of the volume; no parcel is ever empty
_EDGE = 0.02  # of the volume, either side of the elements; a sensor there feels both sides
_GREATEST_PART = 0.5 / LAYERS  # of a draw, between two stirrings
_RETURN_PARCELS = 8  # over which a pump's return is mixed
_STIRRING = 150.0  # times that the water at the inlet is turned over while a tankful comes in


@dataclass(frozen=True, slots=True)
class Shape:
    """How a tank stratifies. These are starting values; calibration learns each tank's own."""

    inlet_mixing: float = 0.1  # share of the volume that incoming water stirs
    dispersion: float = 0.15  # exchange between neighbours for each parcel drawn, at most 0.5
    element_height: float = 0.08
    top_loss: float = 0.4  # share of the losses that falls on the hottest water, as a loop's does

    @classmethod
    def expected_of(cls, tank: Tank, layered: bool = False) -> "Shape":
        shape = cls(inlet_mixing=0.5) if tank.ready_by and not layered else cls()
        return shape.heated_at([each.height for each in tank.elements] or [LOWEST_ELEMENT])

    def heated_at(self, heights: Sequence[float | None]) -> "Shape":
        """None is a source that declares no height."""
        known = [Shape().element_height if height is None else height for height in heights]
        return replace(self, element_height=min(*known, HIGHEST_ELEMENT))


def heat_capacity(tank: Tank) -> float:
    """kWh/K of the water and of whatever is heated with it."""
    return tank.volume * WATER_KWH_PER_LITRE_K + tank.extra_heat_capacity


class _Stack(NamedTuple):
    """Whole parcels, between one that is coming in at the bottom and one that is leaving at the top."""

    first: int
    last: int
    bottom: float  # a height, as a share of the volume
    parcel: float  # a share of the volume


class Layers:
    """Parcels keep together as they rise, so the only smearing of the thermocline is the tank's own.

    The water under the elements and the water above them are two stacks, since heating leaves a sharp edge there.
    `temps` and `sizes` are of both, bottom first.
    """

    __slots__ = ("_heated", "_sump", "capacity_kwh_k", "shape", "sizes", "temps")

    def __init__(self, capacity_kwh_k: float, shape: Shape, profile: Sequence[float]) -> None:
        """`profile` is the °C of any number of equal layers."""
        self.capacity_kwh_k, self.shape = capacity_kwh_k, shape
        height = max(shape.element_height, LOWEST_ELEMENT)
        under = max(round(height * LAYERS), 1)
        self._sump = _Stack(0, under, 0.0, height / under)
        self._heated = _Stack(under + 1, LAYERS + 1, height, (1 - height) / (LAYERS - under))
        self.sizes: list[float] = []
        for first, last, _, parcel in (self._sump, self._heated):
            self.sizes += [_SLIVER, *[parcel] * (last - first - 1), parcel - _SLIVER]
        self.temps = self.laid_out(profile)

    @classmethod
    def restored(cls, capacity_kwh_k: float, shape: Shape, state: Mapping[str, Any]) -> "Layers":
        """A state with only `temps` is of equal layers."""
        layers = cls(capacity_kwh_k, shape, state["temps"])
        if "risen" in state and len(state["temps"]) == len(layers.temps):
            layers.temps = list(state["temps"])
            for (first, last, _, parcel), risen in zip((layers._sump, layers._heated), state["risen"], strict=True):
                layers.sizes[first] = min(max(risen * parcel, _SLIVER), parcel - _SLIVER)
                layers.sizes[last] = parcel - layers.sizes[first]
        return layers

    def state(self) -> dict[str, Any]:
        risen = [round(self.sizes[stack.first] / stack.parcel, 2) for stack in (self._sump, self._heated)]
        return {"temps": [round(temp, 1) for temp in self.temps], "risen": risen}

    @property
    def first_heated(self) -> int:
        return self._heated.first

    def laid_out(self, profile: Sequence[float]) -> list[float]:
        """Equal layers as these parcels."""
        return _regrouped(profile, [1 / len(profile)] * len(profile), self.sizes)

    def profile(self, count: int, first: int = 0) -> list[float]:
        """The parcels from `first` up, as so many equal layers."""
        sizes = self.sizes[first:]
        return _regrouped(self.temps[first:], sizes, [sum(sizes) / count] * count)

    def place(self, height: float) -> float:
        """A height as a fractional index into `temps`."""
        first, last, bottom, parcel = self._sump if height < self._heated.bottom else self._heated
        place = first + (height - bottom - self.sizes[first]) / parcel + 0.5
        return first if place < first else place if place < last - _SLIVER else last - _SLIVER

    def at(self, height: float) -> float:
        if abs(over := height - self._heated.bottom) < _EDGE:
            under, above = self._within(self._heated.bottom - _EDGE), self._within(self._heated.bottom + _EDGE)
            return under + (above - under) * (1 + over / _EDGE) / 2
        return self._within(height)

    def _within(self, height: float) -> float:
        place = self.place(height)
        below = int(place)
        return self.temps[below] + (place - below) * (self.temps[below + 1] - self.temps[below])

    def energy(self, mains: float, first: int = 0) -> float:
        """kWh from parcel `first` up."""
        sizes = self.sizes[first:]
        kelvins: float = sum(map(mul, self.temps[first:], sizes)) - mains * sum(sizes)
        return kelvins * self.capacity_kwh_k

    def hot_zone(self, mains: float, threshold: float, first: int = 0) -> tuple[float, float]:
        """The share of the volume, and its kWh, from parcel `first` up that can leave at `threshold` or hotter."""
        temps, sizes, share, kelvins = self.temps, self.sizes, 0.0, 0.0
        for index in range(LAYERS + 1, first - 1, -1):
            if temps[index] < threshold:
                if share and index != self._sump.last:
                    # The crossing lies between two centres, and half of that gap is counted already.
                    crossing = (temps[index + 1] - threshold) / (temps[index + 1] - temps[index])
                    extra = (crossing - 0.5) * min(sizes[index], sizes[index + 1])
                    share, kelvins = share + extra, kelvins + extra * (threshold - mains)
                break
            share, kelvins = share + sizes[index], kelvins + sizes[index] * (temps[index] - mains)
        return share, kelvins * self.capacity_kwh_k

    def draw(self, litres: float, mains: float) -> float:
        """Take litres from the top. Returns the kWh that left."""
        left, kelvins = min(litres * WATER_KWH_PER_LITRE_K / self.capacity_kwh_k, 2.0), 0.0
        while left > 0:
            part = min(left, _GREATEST_PART)
            kelvins += part * (self._push(self._heated, part, self._push(self._sump, part, mains)) - mains)
            self._stir(part)
            left -= part
        return kelvins * self.capacity_kwh_k

    def serve(self, kwh: float, mains: float, delivery: float) -> float:
        """Supply a mixing valve that wants `kwh`. Returns the kWh that left."""
        return self.draw(kwh / WATER_KWH_PER_LITRE_K / (max(self.temps[-1], delivery) - mains), mains)

    def fill(self, litres: float, inflow: float) -> float:
        """Put litres in at the top. Returns the mean °C of what that pushes out of the bottom."""
        share = min(litres * WATER_KWH_PER_LITRE_K / self.capacity_kwh_k, 2.0)
        return self._sink(self._sump, share, self._sink(self._heated, share, inflow)) if share > 0 else inflow

    def warm_the_bottom(self, kwh: float) -> None:
        """Or cool it. The heat spreads up through the water that is colder."""
        parcels = range(self._heated.first + 1, self._heated.first + _RETURN_PARCELS)
        for index in parcels:
            self.temps[index] += kwh / len(parcels) / self.capacity_kwh_k / self.sizes[index]

    def _sink(self, stack: _Stack, share: float, inflow: float) -> float:
        """As `_push`, downwards."""
        (first, last, _, parcel), temps, sizes = stack, self.temps, self.sizes
        left, outflow = share, 0.0
        while left > 0:
            part = min(left, sizes[first])
            outflow += temps[first] * part / share
            left, sizes[first], sizes[last] = left - part, sizes[first] - part, sizes[last] + part
            temps[last] += (inflow - temps[last]) * part / sizes[last]
            if sizes[first] < _SLIVER:
                sunk = _dispersed(temps[first + 1 : last + 1], self.shape.dispersion)
                temps[first : last + 1], sizes[first], sizes[last] = [*sunk, sunk[-1]], parcel - _SLIVER, _SLIVER
        return outflow

    def _push(self, stack: _Stack, share: float, inflow: float) -> float:
        """Returns the mean °C of what that pushes out."""
        (first, last, _, parcel), temps, sizes = stack, self.temps, self.sizes
        left, outflow = share, 0.0
        while left > 0:
            part = min(left, sizes[last])
            outflow += temps[last] * part / share
            left, sizes[first], sizes[last] = left - part, sizes[first] + part, sizes[last] - part
            temps[first] += (inflow - temps[first]) * part / sizes[first]
            if sizes[last] < _SLIVER:
                risen = _dispersed(temps[first:last], self.shape.dispersion)
                temps[first : last + 1], sizes[first], sizes[last] = [risen[0], *risen], _SLIVER, parcel - _SLIVER
        return outflow

    def _stir(self, share_in: float) -> None:
        temps, sizes, left, stirred = self.temps, self.sizes, self.shape.inlet_mixing, []
        for size in sizes:
            stirred.append(min(size, left))
            if (left := left - size) <= 0:
                break
        mean, mixed = sum(map(mul, temps, stirred)) / sum(stirred), 1 - math.exp(-_STIRRING * share_in)
        for index, part in enumerate(stirred):
            temps[index] += mixed * part / sizes[index] * (mean - temps[index])

    def exchange(self, heat_kwh: float, loss_kwh: float, upper_kwh: Mapping[float, float] | None = None) -> None:
        """Add heat, take the losses, and let warm water rise. `upper_kwh` is the part that enters higher, by height."""
        from_top, capacity, first = loss_kwh * self.shape.top_loss, self.capacity_kwh_k, self._heated.first
        cooling = min((loss_kwh - from_top) / max(self.energy(ROOM_C), capacity), 1.0)
        temps = [temp - cooling * (temp - ROOM_C) for temp in self.temps]
        temps[-1] -= from_top / capacity / self.sizes[-1]
        for height, kwh in upper_kwh.items() if upper_kwh else ():
            index = min(max(round(self.place(height)), first), LAYERS)
            temps[index] += kwh / capacity / self.sizes[index]
            heat_kwh -= kwh
        temps[first] += heat_kwh / capacity / self.sizes[first]
        self.temps = _stable(temps, self.sizes)


def _regrouped(temps: Sequence[float], sizes: Sequence[float], new_sizes: Sequence[float]) -> list[float]:
    """The same heat in layers of other sizes."""
    heat_below = [0.0, *accumulate(map(mul, temps, sizes))]
    at_edges = np.interp([0.0, *accumulate(new_sizes)], [0.0, *accumulate(sizes)], heat_below).tolist()
    return [(upper - lower) / size for (lower, upper), size in zip(pairwise(at_edges), new_sizes, strict=True)]


def _dispersed(temps: list[float], share: float) -> list[float]:
    neighbours = zip([temps[0], *temps], temps, [*temps[1:], temps[-1]], strict=False)
    return [temp + share * (below + above - 2 * temp) for below, temp, above in neighbours]


def _stable(temps: list[float], sizes: list[float]) -> list[float]:
    """The same heat with no warm water left under cooler water."""
    pools: list[tuple[float, float, int]] = []  # mean, size and count, under the one that is growing
    mean, size, count = -math.inf, 0.0, 0
    for temp, own in zip(temps, sizes, strict=True):
        if temp >= mean:
            pools.append((mean, size, count))
            mean, size, count = temp, own, 1
            continue
        size, count = size + own, count + 1
        mean += (temp - mean) * own / size
        while pools[-1][0] > mean:
            lower, own, parcels = pools.pop()
            size, count = size + own, count + parcels
            mean += (lower - mean) * own / size
    mixed: list[float] = []
    for lower, _, parcels in pools:
        mixed += [lower] * parcels
    return mixed + [mean] * count
