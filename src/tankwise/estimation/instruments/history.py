"""An instrument against its own past, and against what its plant can do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tankwise.equipment.layers import ROOM_C, heat_capacity
from tankwise.estimation.instruments.check import DAY, HOUR, LONG_AGO, MINUTE, Check, Evidence, Frame
from tankwise.inputs.units import show
from tankwise.site.hot_water import HotWater
from tankwise.site.schema import Site
from tankwise.site.systems import HeatPump

_KNOWN_AFTER_S, _KNOWN_AFTER_MOVES = DAY, 50
_USUAL_FADES_S = 60 * DAY
_TIMES_USUAL, _CLEARING_MOVES = 2.0, 5
_STILL_HOT_S, _STILL_TEPID_S, _STILL_METER_S, _STILL_AFTER_A_LEAP_S = HOUR, 5 * HOUR, HOUR, 40 * MINUTE
_STILL_AMONG_OTHERS_S = 2.5 * HOUR  # a probe that is not alone has others to protect the water meanwhile
_STILL_HELD_S, _HELD_K = 5 * HOUR, 2.0  # while a thermostat may be holding the water at its setpoint
_PLUME = 3.0  # times as fast as its whole tank, that the water at a probe may warm
_HOT_K, _AT_REST_K, _LEAP_K, _TOO_HOT_K = 10.0, 5.0, 5.0, 5.0
_LEAP_BACK_K = 1.0
_NO_LIQUID_C = 0.0  # also what some inputs give for an error


@dataclass
class _Spell:
    value: float = 0.0
    still_s: float = 0.0
    held_s: float = 0.0  # of that, in which the plant could have kept it still
    arrived_by: float = 0.0
    moves: float = 0.0
    usual_s: float = 0.0  # its longest spells while it worked
    usual_tepid_s: float = 0.0


class Stillness(Check):
    """A live reading moves. How often depends on its resolution and on the plant, so that is learned."""

    def __init__(self, point: str) -> None:
        super().__init__(point)
        self._point, self.memory = point, _Spell()

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        spell, value = self.memory, frame.last.get(self._point)
        if value is None:
            return
        known = frame.time > _KNOWN_AFTER_S and spell.moves > _KNOWN_AFTER_MOVES
        if value != spell.value:
            self._learn(min(spell.still_s, self._longest_s()) if known and spell.still_s else spell.still_s)
            spell.value, spell.arrived_by, spell.still_s = value, value - spell.value, 0.0
            spell.moves, spell.held_s = spell.moves + 1, 0.0
            yield Evidence((self._point,), -1 / _CLEARING_MOVES)
            return
        spell.still_s += frame.seconds
        spell.held_s += frame.seconds * self._held(frame)
        excused = spell.still_s <= _STILL_HELD_S
        if known and spell.still_s - excused * spell.held_s > self._longest_s():
            seen = f"has read exactly {self._show(value)} for {spell.still_s / MINUTE:.0f} minutes, which is unlike it"
            yield Evidence((self._point,), 1.0, seen, "Check its wiring, and restart the device that reads it.")

    def _held(self, frame: Frame) -> bool:
        return False

    def _longest_s(self) -> float:
        return max(_STILL_METER_S, _TIMES_USUAL * self.memory.usual_s)

    def _learn(self, seconds: float) -> None:
        self.memory.usual_s = _longer(self.memory.usual_s, seconds)

    def _show(self, value: float) -> str:
        return f"{value:.1f} kW"


class ProbeStillness(Stillness):
    """Hot water is mostly cooling or being heated. Tepid water can rest for hours, and cold water for ever."""

    def __init__(self, site: Site, name: str, point: str) -> None:
        super().__init__(point)
        tank, self._units = site.tanks[name], site.units
        inlet_c = tank.mains if isinstance(tank.mains, float) else ROOM_C
        self._hot_c, self._at_rest_c = tank.setpoint - _HOT_K, max(inlet_c, ROOM_C) + _AT_REST_K
        self._still_hot_s = _STILL_HOT_S if len(tank.sensors) == 1 else _STILL_AMONG_OTHERS_S
        self._setpoint = tank.setpoint
        self._sources = [each for each in site.sources.values() if name in each.heats]

    def _held(self, frame: Frame) -> bool:
        """Only with nothing locked out, so a stuck probe can hold back heat no longer than it otherwise could."""
        if abs(self.memory.value - self._setpoint) > _HELD_K or abs(self.memory.arrived_by) > _LEAP_K:
            return False
        return all(frame.permitted[each.id] >= 0.99 * each.electric_kw for each in self._sources)

    def _longest_s(self) -> float:
        spell = self.memory
        if abs(spell.arrived_by) > _LEAP_K:  # a front that passes leaves a tail
            return max(_STILL_AFTER_A_LEAP_S, _TIMES_USUAL * spell.usual_s)
        if spell.value > self._hot_c:
            return max(self._still_hot_s, _TIMES_USUAL * spell.usual_s)
        if spell.value < self._at_rest_c:
            return math.inf
        return max(_STILL_TEPID_S, _TIMES_USUAL * spell.usual_tepid_s)

    def _learn(self, seconds: float) -> None:
        if self.memory.value > self._hot_c:
            super()._learn(seconds)
        elif self._longest_s() < math.inf:
            self.memory.usual_tepid_s = _longer(self.memory.usual_tepid_s, seconds)

    def _show(self, value: float) -> str:
        return show(value, "temperature", self._units)


def _longer(usual_s: float, seconds: float) -> float:
    return max(usual_s * math.exp(-(seconds + MINUTE) / _USUAL_FADES_S), seconds)


@dataclass
class _Leap:
    leapt_at: float = LONG_AGO
    by: float = 0.0
    crept_at: float = LONG_AGO  # when the tank was last too hot with no leap


class ProbeRange(Check):
    """A thermostat that sticks takes the water past its setpoint by degrees, and never at a leap."""

    def __init__(self, site: Site, system: HotWater, name: str, point: str) -> None:
        super().__init__(point)
        self._tanks_probes = [sensor.point for sensor in site.tanks[name].sensors]
        heat_kw = sum(each.heat_kw for each in system.sources if name in each.heats)
        self._fastest_k_h = _PLUME * heat_kw / heat_capacity(site.tanks[name])
        self._point, self._units, self.memory = point, site.units, _Leap()
        boosted = [each.settings.boost_setpoint for each in system.sources if isinstance(each.settings, HeatPump)]
        limits = [site.tanks[each].solar_limit for each in system.tanks]
        hottest_c = max(filter(None, [*(each.setpoint for each in system.sources), *boosted, *limits]))
        self._too_hot_c = hottest_c + _TOO_HOT_K

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        temp, leap, points = frame.read.get(self._point), self.memory, (self._point,)
        if temp is None:
            return
        too_hot, change = temp > self._too_hot_c, temp - frame.before.get(self._point, temp)
        for each in () if leap.by else self._tanks_probes:
            if frame.before.get(each, 0.0) > self._too_hot_c and each not in frame.suspects:
                leap.crept_at = frame.time
        if (
            too_hot
            and frame.time - leap.crept_at > DAY / 2
            and change > _LEAP_K + self._fastest_k_h * frame.seconds / HOUR
            and not leap.by
        ):
            leap.leapt_at, leap.by = frame.time, change
        elif leap.by and (abs(change + leap.by) < _LEAP_BACK_K or frame.time - leap.leapt_at > DAY / 2):
            leap.by = 0.0
        if temp <= _NO_LIQUID_C or (too_hot and leap.by):
            leap.leapt_at = frame.time
            why = "which is ice" if temp <= _NO_LIQUID_C else "where it leapt faster than anything could heat the water"
            seen = f"reads {show(temp, 'temperature', self._units)}, {why}"
            yield Evidence(points, frame.seconds / MINUTE, seen, "Check its wiring, and its type in the device.")
        elif not leap.by:
            yield Evidence(points, -frame.seconds / (10 * MINUTE))
