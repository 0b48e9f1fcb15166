"""A tank's probes against each other: warm water lies on cold."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

from tankwise.estimation.instruments.check import DAY, HOUR, LONG_AGO, MINUTE, Check, Evidence, Frame
from tankwise.inputs.units import show
from tankwise.site.schema import Site

_INVERTED_K, _ALIKE_K, _HOT_K, _LEAP_K = 5.0, 3.0, 8.0, 5.0
_PROVED_S, _CLEARED_S = 10 * MINUTE, 30 * MINUTE
_IN_ITS_WELL = "Check that it is fully in its well, and its wiring."
_UNSWAP = "Check which input each is wired to, and their heights in the site file."


@dataclass
class _Memory:
    inverted_at: float = LONG_AGO
    righted_at: float = LONG_AGO  # when probes that had been inverted were next both hot


class LayerOrder(Check):
    def __init__(self, site: Site, name: str) -> None:
        super().__init__(name)
        tank, self._units, self.memory = site.tanks[name], site.units, _Memory()
        self._heights = {each.point: each.height for each in sorted(tank.sensors, key=lambda each: each.height)}
        self._hot_c, self._too_hot_c = tank.setpoint - _HOT_K, (tank.solar_limit or tank.setpoint) + _ALIKE_K
        self._moved_at, self._leapt_at = dict.fromkeys(self._heights, 0.0), dict.fromkeys(self._heights, LONG_AGO)
        self._pairs = [(a, b) for a, b in combinations(self._heights, 2) if self._heights[a] < self._heights[b]]
        self._inverted: set[tuple[str, str]] = set()

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        temps = {point: frame.read[point] for point in self._heights if point in frame.read}
        for point in temps:
            if (change := frame.change(point)) != 0:
                self._moved_at[point] = frame.time
            if abs(change or 0.0) > _LEAP_K:
                self._leapt_at[point] = frame.time
        pairs = [(low, high) for low, high in self._pairs if low in temps and high in temps]
        inverted = [(low, high) for low, high in pairs if temps[low] - temps[high] > _INVERTED_K]
        if inverted:
            yield from self._blame(frame, temps, inverted)
            self._inverted.update(inverted)
            self.memory.inverted_at = frame.time
            return
        for pair in pairs:
            low_c, high_c = temps[pair[0]], temps[pair[1]]
            if high_c - low_c > _ALIKE_K:
                yield Evidence(pair, -frame.seconds / _CLEARED_S, topic="swap")
            elif high_c > self._hot_c and abs(high_c - low_c) < _ALIKE_K:
                yield Evidence(pair, -frame.seconds / _CLEARED_S)
                if pair in self._inverted:
                    self._inverted.discard(pair)
                    self.memory.righted_at = frame.time

    def _blame(self, frame: Frame, temps: dict[str, float], inverted: list[tuple[str, str]]) -> Iterator[Evidence]:
        weight = frame.seconds / _PROVED_S

        def seen(pair: tuple[str, str]) -> str:
            low, high = (f"{point} reads {show(temps[point], 'temperature', self._units)}" for point in pair)
            return f"is out of order: {high}, though lower down {low}, and hot water rises"

        # These have leapt to a reading and stayed there, or are alone in being hotter than the thermostat.
        strange = {point for point in temps if self._moved_at[point] == self._leapt_at[point] < frame.time}
        strange |= {low for low, high in inverted if temps[low] > self._too_hot_c > temps[high]}
        no_one_explains = not set(temps).intersection(*inverted)
        # A probe that merely reads low would not have agreed in a full tank since.
        came_and_went = frame.time - self.memory.righted_at < DAY / 2
        for pair in inverted:
            leapt_together = LONG_AGO < self._leapt_at[pair[0]] == self._leapt_at[pair[1]] > frame.time - HOUR
            crossed = no_one_explains or came_and_went or leapt_together
            if crossed and strange.isdisjoint(pair) and _in_order_if_swapped(temps, *pair):
                for point, other in (pair, pair[::-1]):
                    words = f"{seen(pair)}; it seems to be swapped with {other}"
                    yield Evidence((point,), weight, words, _UNSWAP, "swap")
                return
        for pair in inverted:
            odd = tuple(each for each in pair if each in strange) if frame.suspects.isdisjoint(pair) else ()
            yield Evidence(odd or pair, weight, seen(pair), _IN_ITS_WELL)


def _in_order_if_swapped(temps: dict[str, float], one: str, other: str) -> bool:
    swapped = temps | {one: temps[other], other: temps[one]}
    return all(low - high < _ALIKE_K for low, high in pairwise(swapped.values()))
