"""The kW figures that the utility is given, from the site's own history and plan."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tankwise.control.decision import Outlook
from tankwise.control.planning.delivery import event_meter
from tankwise.grid.times import DAY
from tankwise.site.schema import Site
from tankwise.store import Series, Store

Floats = NDArray[np.float64]
Period = tuple[float, float]
Quantity = Literal["load", "heaters", "shed"]

QUARTER = 900.0
LEAST_COVERAGE = 0.5  # a period with less data than this is unknown


def quarters(start: float, end: float) -> list[Period]:
    """A span cut at the quarter hours of the clock."""
    inner = np.arange(start // QUARTER + 1, end / QUARTER) * QUARTER
    edges = [start, *(float(edge) for edge in inner if start + 1 < edge < end - 1), end]
    return list(pairwise(edges))


def known(value: float) -> float | None:
    return round(float(value), 3) if math.isfinite(value) else None


class Meter:
    def __init__(self, site: Site, store: Store, name: Literal["heaters"] | None = None) -> None:
        self.site = site
        self.name = name or event_meter(site)
        self.lag = site.storage.interval  # until a period's last sample has been taken
        self.outlook: Outlook | None = None
        self._store = store

    def means(self, quantity: Quantity, periods: Sequence[Period]) -> Floats:
        """Mean kW over each period, or NaN. Blocks."""
        if quantity == "shed" and self.site.shadow:
            return np.zeros(len(periods))
        field = "shed_kw" if quantity == "shed" else "building_kw" if self._is_building(quantity) else "heater_kw"
        first, last = min(start for start, _ in periods), max(end for _, end in periods)
        step = 1.0 if last - first <= QUARTER else 60.0 if last - first <= 8 * DAY else QUARTER
        first, last = first // step * step, math.ceil(last / step) * step
        history = self._store.history([Series("site", "", field)], first, last, step)
        return _average(first, step, history.mean[0], periods)

    def forecast(self, quantity: Quantity, periods: Sequence[Period]) -> Floats:
        """The same from the plan, in which the shed available is the heating that it expects."""
        if quantity == "shed" and self.site.shadow:
            return np.zeros(len(periods))
        if (outlook := self.outlook) is None:
            return np.full(len(periods), np.nan)
        heaters = np.sum([tank.heater_kw for tank in outlook.tanks.values()], axis=0)
        kw = np.array(outlook.building_kw, dtype=float) if self._is_building(quantity) else heaters
        return _average(outlook.start.timestamp(), outlook.step_seconds, kw, periods)

    def _is_building(self, quantity: Quantity) -> bool:
        return quantity == "load" and self.name == "building"


def _average(first: float, step: float, kw: Floats, periods: Sequence[Period]) -> Floats:
    edges = first + step * np.arange(len(kw) + 1)
    starts, ends = np.array(periods, dtype=float).T

    def integral(values: Floats) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(values) * step])
        return np.asarray(np.interp(ends, edges, running) - np.interp(starts, edges, running))

    seconds = integral(np.isfinite(kw).astype(float))
    enough = (seconds > 0) & (seconds >= LEAST_COVERAGE * (ends - starts))
    return np.where(enough, integral(np.nan_to_num(kw)) / np.where(enough, seconds, 1), np.nan)
