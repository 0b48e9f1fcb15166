"""A stratified tank as a stack of equal parcels that rise as water is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

from tankwise.site.tanks import Tank
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K

LAYERS = 24
ROOM_C = 20.0

_HIGHEST_PLACE = LAYERS - 1.001


@dataclass(frozen=True, slots=True)
class Shape:
    """How a tank stratifies. These are starting values; `fit` learns each tank's own."""

    inlet_mixing: float = 0.1  # share of the volume that incoming water stirs
    dispersion: float = 0.15  # exchange between neighbours for each parcel drawn, at most 0.5
    element_height: float = 0.08
    top_loss: float = 0.4  # share of the losses that falls on the hottest water, as a loop's does

    @classmethod
    def expected_of(cls, tank: Tank, layered: bool = False) -> "Shape":
        heights = [element.height for element in tank.elements if element.height is not None]
        default = cls()
        return cls(
            inlet_mixing=0.5 if tank.ready_by and not layered else default.inlet_mixing,
            element_height=min(*heights, 0.8) if heights else default.element_height,
        )


def heat_capacity(tank: Tank) -> float:
    """kWh/K of the water and of whatever is heated with it."""
    return tank.volume * WATER_KWH_PER_LITRE_K + tank.extra_heat_capacity


class Layers:
    """Parcels move a whole place at a time, so the only smearing of the thermocline is the tank's own."""

    __slots__ = ("carry", "parcel_kwh_k", "parcel_litres", "shape", "temps")

    def __init__(self, capacity_kwh_k: float, shape: Shape, temps: Sequence[float], carry: float = 0.0) -> None:
        self.parcel_kwh_k = capacity_kwh_k / LAYERS
        self.parcel_litres = self.parcel_kwh_k / WATER_KWH_PER_LITRE_K
        self.shape = shape
        self.temps = list(temps)  # bottom first
        self.carry = carry  # how far the stack has risen since the last move, in parcels

    def place(self, height: float) -> float:
        """A height as a fractional index into `temps`."""
        place = height * LAYERS - 0.5 - self.carry
        return 0.0 if place < 0 else _HIGHEST_PLACE if place > _HIGHEST_PLACE else place

    def at(self, height: float) -> float:
        place = self.place(height)
        below = int(place)
        return self.temps[below] + (place - below) * (self.temps[below + 1] - self.temps[below])

    @property
    def first_heated(self) -> int:
        return round(self.place(self.shape.element_height))

    def energy(self, mains: float) -> float:
        temps = self.temps
        return (sum(temps) - LAYERS * mains - self.carry * (temps[-1] - mains)) * self.parcel_kwh_k

    def hot_zone(self, mains: float, threshold: float, first: int = 0) -> tuple[float, float]:
        """(parcels, kWh) of the water from parcel `first` up that can leave before the outlet falls to `threshold`."""
        parcels = kelvins = 0.0
        above = top = self.temps[-1]
        if top < threshold:
            return 0.0, 0.0
        for temp in reversed(self.temps[first:]):
            if temp < threshold:
                # The crossing lies between two centres, and half of that gap is counted already.
                extra = (above - threshold) / (above - temp) - 0.5
                parcels, kelvins = parcels + extra, kelvins + extra * (threshold - mains)
                break
            parcels, kelvins, above = parcels + 1, kelvins + temp - mains, temp
        return max(parcels - self.carry, 0.0), max(kelvins - self.carry * (top - mains), 0.0) * self.parcel_kwh_k

    def draw(self, litres: float, mains: float) -> float:
        """Take litres from the top. Returns the kWh that left."""
        left, kelvins = min(litres / self.parcel_litres, 2.0 * LAYERS), 0.0
        while left > 0:
            part = min(left, 1 - self.carry)
            kelvins += part * (self.temps[-1] - mains)
            left -= part
            self.carry += part
            if self.carry >= 1 - 1e-9:
                self._rise(mains)
        return kelvins * self.parcel_kwh_k

    def serve(self, kwh: float, mains: float, delivery: float) -> float:
        """Supply a mixing valve that wants `kwh`. Returns the kWh that left."""
        return self.draw(kwh / WATER_KWH_PER_LITRE_K / (max(self.temps[-1], delivery) - mains), mains)

    def _rise(self, mains: float) -> None:
        self.carry = 0.0
        temps = [mains, *self.temps[:-1]]
        stirred = min(max(self.shape.inlet_mixing * LAYERS, 1.0), LAYERS)
        whole, part = int(stirred), stirred % 1
        edge = temps[whole] if part else 0.0
        mean = (sum(temps[:whole]) + part * edge) / stirred
        temps[:whole] = [mean] * whole
        if part:
            temps[whole] += part * (mean - edge)
        share = self.shape.dispersion
        neighbours = zip([temps[0], *temps], temps, [*temps[1:], temps[-1]], strict=False)
        self.temps = [temp + share * (below + above - 2 * temp) for below, temp, above in neighbours]

    def exchange(self, heat_kwh: float, loss_kwh: float) -> None:
        """Add heat at the elements, take the losses, and let warm water rise."""
        from_top = loss_kwh * self.shape.top_loss
        warmth = sum(self.temps) - LAYERS * ROOM_C
        cooling = min((loss_kwh - from_top) / self.parcel_kwh_k / warmth, 1.0) if warmth > 1 else 0.0
        temps = [temp - cooling * (temp - ROOM_C) for temp in self.temps]
        temps[-1] -= from_top / self.parcel_kwh_k
        temps[self.first_heated] += heat_kwh / self.parcel_kwh_k
        self.temps = _stable(temps)


def _stable(temps: list[float]) -> list[float]:
    """The same heat with no warm water left under cooler water."""
    pools: list[tuple[float, int]] = []  # mean and parcels, under the one that is growing
    mean, size = temps[0], 1
    for temp in temps[1:]:
        if temp >= mean:
            pools.append((mean, size))
            mean, size = temp, 1
            continue
        size += 1
        mean += (temp - mean) / size
        while pools and pools[-1][0] > mean:
            lower, parcels = pools.pop()
            size += parcels
            mean += (lower - mean) * parcels / size
    mixed: list[float] = []
    for lower, parcels in pools:
        mixed += [lower] * parcels
    return mixed + [mean] * size
