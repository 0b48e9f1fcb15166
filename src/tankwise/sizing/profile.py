"""How much storage a repeating profile of demand needs, at a given rate of recovery."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
DAY_MINUTES = 1440.0


def depletion(net_litres: Array) -> Array:
    """Litres missing from a tank that starts full, after each step of demand less recovery. It cannot overfill."""
    total = np.cumsum(net_litres)
    return np.asarray(total - np.minimum(np.minimum.accumulate(total), 0))


class Profile:
    """Periods of steady demand, in minutes and L/min, that repeat without a break."""

    def __init__(self, minutes: Sequence[float], lpm: Sequence[float]) -> None:
        self.minutes, self.lpm = np.array(minutes, dtype=float), np.array(lpm, dtype=float)
        self._edges = np.concatenate(([0], np.cumsum(self.minutes)))
        self._drawn = np.concatenate(([0], np.cumsum(self.minutes * self.lpm)))
        self.cycle_minutes, self.litres = float(self._edges[-1]), float(self._drawn[-1])
        self.mean_lpm, self.highest_lpm = self.litres / self.cycle_minutes, float(self.lpm.max())

    def keeps_up(self, recovery_lpm: float) -> bool:
        return recovery_lpm >= self.mean_lpm * (1 - 1e-9)

    def depletion(self, recovery_lpm: float) -> Array:
        """Litres missing at the end of each period: once settled, or in the first cycle if it never settles."""
        net = (self.lpm - recovery_lpm) * self.minutes
        return depletion(np.tile(net, 2))[len(net) :] if self.keeps_up(recovery_lpm) else depletion(net)

    def through_lockout(self, recovery_lpm: float, minutes: float, start: float | None) -> float | None:
        """Usable litres for a daily lockout, at `start` or else its worst time. None if it is never made up."""
        between = max(DAY_MINUTES, self.cycle_minutes)
        if not self.keeps_up(recovery_lpm * (1 - minutes / between)):
            return None
        # The need is convex between the moments at which either end of the lockout meets a period's edge.
        starts = np.concatenate((self._edges, self._edges - minutes)) if start is None else np.array([start])
        starts, edges = starts[:, None], self._edges[None, :]
        before = starts - (starts - edges) % self.cycle_minutes
        after = starts + minutes + (edges - starts - minutes) % self.cycle_minutes
        already = self._between(before, starts) - recovery_lpm * (starts - before)
        later = self._between(starts + minutes, after) - recovery_lpm * (after - starts - minutes)
        during = self._between(starts, starts + minutes)[:, 0]
        worst = (already.max(axis=1).clip(0) + during + later.max(axis=1).clip(0)).max()
        return float(max(worst, self.depletion(recovery_lpm).max()))

    def _between(self, start: ArrayLike, end: ArrayLike) -> Array:
        return self._drawn_by(end) - self._drawn_by(start)

    def _drawn_by(self, minute: ArrayLike) -> Array:
        cycles, rest = np.divmod(minute, self.cycle_minutes)
        return np.asarray(cycles * self.litres + np.interp(rest, self._edges, self._drawn))
