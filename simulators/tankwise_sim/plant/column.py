"""A stratified column of water as finite volumes of equal size."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

KWH_PER_LITRE_KELVIN = 4.18 * 0.99 / 3600
CELLS = 40
SLENDERNESS = 2.5  # height over diameter
DIFFUSIVITY = 3e-7  # m²/s: twice that of still water, for the steel wall and slow convection
INLET_SPEED = 0.009  # m/s of rise at which the inlet jet would stir the whole tank
INLET_STIRRING = 8.0  # litres exchanged between the lowest cells for each litre that enters
MAX_COURANT = 0.9

Floats = NDArray[np.float64]

_OVERTURNING_K = 0.02
_SETTLINGS_KEPT = 4
_RISES = np.diff(np.eye(CELLS), axis=0)  # from each cell to the next


class Column:
    """`cells` holds °C, bottom first. `extra_capacity` (kWh/K) is steel that shares the water's temperature."""

    def __init__(
        self,
        litres: float,
        temperature: float,
        loss_kw_per_k: float,
        extra_capacity: float = 0.0,
        inlet_mixing: float = 1.0,
    ) -> None:
        self.cells: Floats = np.full(CELLS, float(temperature))
        self.cell_capacity = (litres * KWH_PER_LITRE_KELVIN + extra_capacity) / CELLS
        self.loss_kw_per_k = loss_kw_per_k
        self._cell_litres = self.cell_capacity / KWH_PER_LITRE_KELVIN
        self._inlet_mixing = inlet_mixing
        self._metres = (litres / 1000 * 4 * SLENDERNESS**2 / math.pi) ** (1 / 3)
        self._conduction = DIFFUSIVITY / (self._metres / CELLS) ** 2
        surface = np.full(CELLS, 4 * SLENDERNESS / CELLS)
        surface[[0, -1]] += 1  # the two ends, in units of the cross-section
        self._loss_share = surface / surface.sum() / self.cell_capacity / 3600
        self._settling = lru_cache(_SETTLINGS_KEPT)(self._settling_over)
        self._padded = np.empty(CELLS + 2)
        self._faces = np.empty(CELLS + 1)

    @staticmethod
    def cell_at(height: float) -> int:
        return min(int(height * CELLS), CELLS - 1)

    @property
    def top(self) -> float:
        return self.cells.item(-1)

    @property
    def bottom(self) -> float:
        return self.cells.item(0)

    @property
    def kwh(self) -> float:
        """Heat held, from 0 °C."""
        return float(self.cells.sum()) * self.cell_capacity

    def temperature_at(self, height: float) -> float:
        position = height * CELLS - 0.5
        if not 0 < position < CELLS - 1:
            return self.cells.item(0 if position <= 0 else -1)
        below = int(position)
        lower = self.cells.item(below)
        return lower + (self.cells.item(below + 1) - lower) * (position - below)

    @property
    def step_litres(self) -> float:
        """The most that one call of `flow` can move."""
        return MAX_COURANT * self._cell_litres

    def flow(
        self, seconds: float, litres: float, inlet: float, returned: float = 0.0, back: float = 0.0, cell: int = 0
    ) -> None:
        """Let `litres` in at the bottom and `returned` litres at `back` °C in at `cell`. Both leave at the top."""
        self._advect(self.cells, seconds, litres, inlet, returned, back, cell)

    def flow_down(self, seconds: float, litres: float, inlet: float) -> None:
        """Let `litres` in at the top and out at the bottom."""
        self._advect(self.cells[::-1], seconds, litres, inlet, 0.0, 0.0, 0)

    def _advect(
        self, cells: Floats, seconds: float, litres: float, inlet: float, returned: float, back: float, cell: int
    ) -> None:
        """`cells` runs from the inlet to the outlet."""
        padded, faces = self._padded, self._faces
        padded[0], padded[1:-1], padded[-1] = inlet, cells, cells[-1]
        rises = padded[1:] - padded[:-1]
        below, above = rises[:-1], rises[1:]
        # Van Leer's limited slope keeps the thermocline from smearing as it would with plain upwinding.
        half_slope = np.maximum(below * above, 0.0) / (below + above + 1e-30)
        drawn, looped = litres / self._cell_litres, returned / self._cell_litres
        faces[0] = inlet
        faces[1:] = cells + (1 - drawn - looped) * half_slope
        cells += drawn * (faces[:-1] - faces[1:])
        if looped:
            faces[cell] = back
            cells[cell:] += looped * (faces[cell:-1] - faces[cell + 1 :])
        self._stir_inlet(cells, drawn, seconds)

    def _stir_inlet(self, cells: Floats, drawn: float, seconds: float) -> None:
        speed = drawn * self._metres / CELLS / seconds
        reach = CELLS * min(self._inlet_mixing * (0.04 + speed / INLET_SPEED), 1.0)
        if (whole := int(reach)) < 1:
            return
        zone, part = cells[: whole + 1].tolist(), reach - whole
        mean = (sum(zone[:whole]) + part * zone[-1]) / reach
        share = 1 - math.exp(-INLET_STIRRING * drawn / reach)
        cells[:whole] = [cell + share * (mean - cell) for cell in zone[:whole]]
        if part:
            cells[whole] += share * part * (mean - zone[-1])

    def heat(self, cell: int, kwh: float) -> None:
        self.cells[cell] += kwh / self.cell_capacity

    def kwh_to_reach(self, temperature: float, cell: int) -> float:
        """The heat to put in at `cell`, besides any that has yet to rise from it, for no water above to be cooler."""
        own, *above = self.cells[cell:].tolist()
        kelvins = temperature - own + sum([temperature - each for each in above if each < temperature])
        return max(kelvins, 0.0) * self.cell_capacity

    def stir(self) -> None:
        self.cells[:] = self.cells.mean()

    def settle(self, seconds: float, room: float) -> float:
        """Let warm water rise, conduct heat and lose some to the room. Returns the kWh lost."""
        cells = self.cells
        if inversions := (cells[:-1] - cells[1:] > _OVERTURNING_K).nonzero()[0].tolist():
            _overturn(cells, inversions)
        after = self._settling(seconds, self.loss_kw_per_k).dot(cells - room)
        np.add(after[:-1], room, out=cells)
        return float(after[-1])

    def _settling_over(self, seconds: float, loss_kw_per_k: float) -> Floats:
        """From each cell's kelvins over the room to the same afterwards and, in the last row, the kWh lost."""
        conducted = np.eye(CELLS) - min(self._conduction * seconds, 0.45) * (_RISES.T @ _RISES)
        lost = self._loss_share * loss_kw_per_k * seconds
        return np.vstack([(1 - lost)[:, None] * conducted, lost @ conducted * self.cell_capacity])

    def usable_litres(self, delivery: float, mains: float) -> float:
        """Litres at `delivery` that a mixing valve could make from the water that is hot enough."""
        return float((self.cells - mains).dot(self.cells >= delivery)) * self._cell_litres / (delivery - mains)


def _overturn(cells: Floats, inversions: list[int]) -> None:
    """Mix each of these cells with the one above, and with all others that are then out of order."""
    temps, high = cells.tolist(), 0
    for low in inversions:
        if low + 1 < high:
            continue
        high, total = low + 1, temps[low]
        while True:
            if high < CELLS and temps[high] * (high - low) < total:
                total += temps[high]
                high += 1
            elif low and temps[low - 1] * (high - low) > total:
                low -= 1
                total += temps[low]
            else:
                break
        cells[low:high] = mean = total / (high - low)
        temps[low:high] = [mean] * (high - low)
