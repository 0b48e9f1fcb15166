"""Flow, kW and temperatures against each other: heat comes from somewhere, and goes somewhere."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tankwise.equipment.layers import heat_capacity
from tankwise.estimation.instruments.check import DAY, HOUR, LONG_AGO, MINUTE, Check, Evidence, Frame
from tankwise.estimation.instruments.meters import TRANSFORMERS, most_kw
from tankwise.inputs.units import show
from tankwise.site.hot_water import HotWater, Source
from tankwise.site.schema import Site
from tankwise.site.systems import HeatPump
from tankwise.site.tanks import Watched
from tankwise.sizing.heat import water_kw

_FLOW_METER = "Check its mounting, its pipe settings and its units, and that no bypass is open."
_DAYLIGHT = range(5, 21)
_METER_ERROR, _MAINS_ERROR_K, _BEST_COP = 0.07, 6.0, 1.6  # the last is over the nameplate's
_WORST_SCALE = 2.2  # times the heat drawn, that badly scaled elements may use
_FASTEST_COOLING_K_H, _UNMEASURED_LOOP = 0.6, 0.35  # the last is a share of the sources' heat
_PROVED, _CLEARED, _FIRST_SIGN = 0.2, 0.2, 0.05  # of a full store: heat unexplained, and heat that has passed rightly
_LATELY_S, _LOSS_LEARNED_OVER_S, _TIMES_USUAL_LOSS = 2 * HOUR, 5 * DAY, 1.5
_WARMING_K, _CHILLING_K, _FASTEST_K_MIN, _SLOWEST_K_MIN = 4.0, 12.0, 2.0, 0.1
_NEAR_K, _ALIKE_K = 5.0, 1.0
_QUIET_S, _TRICKLE = 10 * MINUTE, 0.005  # of the volume, in an hour


@dataclass
class _Bounds:
    most_kwh: float = 0.0
    least_kwh: float = 0.0
    usual_loss_kw: float = 0.0  # which includes any loop that the site file does not mention
    known_s: float = 0.0
    heated_at: float = LONG_AGO  # when the heaters' meters last showed about all that was permitted
    switched_at: float = LONG_AGO  # and when they last stepped


class HeatBalance(Check):
    """Carries the most and the least heat that a system can hold by its meters. The probes must lie between them.

    The bounds are wide enough for scale, bare pipes, the weather and the sun, so only a gross error crosses them.
    """

    def __init__(self, site: Site, system: HotWater, flow: str) -> None:
        super().__init__(system.name)
        self._system, self._flow, self._units, self.memory = system, flow, site.units, _Bounds()
        self._tanks = [site.tanks[name] for name in system.tanks]
        self._sensors = [sorted((each.height, each.point) for each in tank.sensors) for tank in self._tanks]
        self._capacities = [heat_capacity(tank) for tank in self._tanks]
        self._last = [system.tanks.index(name) for name in system.stages[-1]]
        self._solar = any(tank.solar_limit is not None for tank in self._tanks)
        self._loops = [
            (pump.flow or f"{pump.device}.flow", pump.supply, pump.return_)
            for pump in site.pumps.values()
            if pump.tank in (None, *system.tanks)
        ]
        designed_kw = sum(tank.design.standing_loss or 0 for tank in self._tanks)
        self._most_standing_kw = _FASTEST_COOLING_K_H * sum(self._capacities) + 2 * designed_kw
        # A meter that serves another system too gives only an upper bound here.
        elsewhere = {each.meter for each in site.sources.values() if each not in system.sources}
        self._meters = {
            meter: [each for each in system.sources if each.meter == meter]
            for meter in dict.fromkeys(each.meter for each in system.sources)
            if meter and meter not in elsewhere
        }
        self._best_cops = {meter: max(map(_best_cop, sources)) for meter, sources in self._meters.items()}
        self._least_kw = {meter: min(each.electric_kw for each in sources) for meter, sources in self._meters.items()}
        self._unmetered = [each for each in system.sources if each.meter not in self._meters]
        self._hottest_c = max(each.setpoint for each in system.sources)
        self._mains_c = system.mains if isinstance(system.mains, float) else 10.0
        self._full_kwh = sum(self._capacities) * (self._hottest_c - self._mains_c)
        self._carried = False

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        bounds, hours, lpm = self.memory, frame.seconds / HOUR, frame.read.get(self._flow)
        probes = [[(at, c) for at, point in each if (c := frame.trusted(point)) is not None] for each in self._sensors]
        carried, self._carried = self._carried and bool(frame.before), lpm is not None and all(probes)
        if lpm is None or not self._carried:
            return
        least_kwh, most_kwh = self._stored(probes)
        if not carried:
            bounds.least_kwh, bounds.most_kwh = least_kwh, most_kwh
            return
        least_in, most_in = self._heating(frame)
        tops = [probes[index][-1][1] for index in self._last]
        mains_c = (isinstance(self._system.mains, str) and frame.trusted(self._system.mains)) or self._mains_c
        least_out = most_out = 0.0
        if lpm > 0:
            least_out = (1 - _METER_ERROR) * water_kw(lpm, max(min(tops) - mains_c - _MAINS_ERROR_K, 0.0))
            most_out = _WORST_SCALE * water_kw(lpm, max(*tops, self._hottest_c) - self._mains_c)
        by_meters = bounds.most_kwh + (most_in - least_out) * hours
        bounds.most_kwh = min(max(by_meters, least_kwh), most_kwh)
        yield self._from_nowhere(frame, least_kwh - by_meters, by_meters >= most_kwh, least_out * hours, lpm)
        by_meters = bounds.least_kwh + (least_in - most_out - self._most_loss_kw(frame)) * hours
        bounds.least_kwh = min(max(by_meters, least_kwh), most_kwh)
        if bounds.known_s > DAY:
            yield self._to_nowhere(frame, by_meters - most_kwh, by_meters <= least_kwh, least_out * hours, lpm)
        if frame.suspects.isdisjoint((self._flow, *self._meters)):
            bounds.known_s += frame.seconds
            rate = frame.seconds / min(bounds.known_s, _LOSS_LEARNED_OVER_S)
            bounds.usual_loss_kw += (least_in - least_out - bounds.usual_loss_kw) * rate

    def _from_nowhere(self, frame: Frame, kwh: float, ample: bool, drawn_kwh: float, lpm: float) -> Evidence:
        if kwh <= 0:
            return self._agreement(drawn_kwh * ample, "excess")
        meters = self._meters_lacking(frame, self.memory.heated_at)
        seen = f"{self._flow} reads {show(lpm, 'flow', self._units)}, more than the kW could have heated"
        # No more is unexplained than was drawn, so a probe that leaps is not held against the meters.
        return self._against((self._flow, *meters), min(kwh, drawn_kwh), seen, "excess")

    def _to_nowhere(self, frame: Frame, kwh: float, ample: bool, drawn_kwh: float, lpm: float) -> Evidence:
        if kwh <= 0:
            return self._agreement(drawn_kwh * ample, "loss")
        meters = self._meters_lacking(frame, self.memory.switched_at)
        seen = f"far more heat leaves the tanks than {self._flow} accounts for, at {show(lpm, 'flow', self._units)}"
        return self._against((self._flow, *meters), min(kwh, _FIRST_SIGN * self._full_kwh), seen, "loss")

    def _agreement(self, kwh: float, topic: str) -> Evidence:
        return Evidence((self._flow, *self._meters) if kwh else (), -kwh / (_CLEARED * self._full_kwh), topic=topic)

    def _against(self, points: tuple[str, ...], kwh: float, seen: str, topic: str) -> Evidence:
        remedy = _FLOW_METER if len(points) == 1 else f"Check {' and '.join(points)} against a hand-held meter."
        weight = kwh / (_PROVED * self._full_kwh)
        return Evidence(points if kwh else (), weight, f"fails the heat balance: {seen}", remedy, topic)

    def _meters_lacking(self, frame: Frame, sign_of_life_at: float) -> list[str]:
        return [
            each for each in self._meters if each not in frame.suspects and frame.time - sign_of_life_at > _LATELY_S
        ]

    def _stored(self, probes: list[list[tuple[float, float]]]) -> tuple[float, float]:
        """Water is no colder than the probe below it, and no hotter than the one above."""
        least = most = 0.0
        for capacity, readings in zip(self._capacities, probes, strict=True):
            below_at, below_c = 0.0, min(self._mains_c, readings[0][1])
            for at, temp in (*readings, (1.0, max(self._hottest_c, readings[-1][1]))):
                coldest_c, hottest_c = (below_c, temp) if below_c < temp else (temp, below_c)
                least += capacity * (at - below_at) * coldest_c
                most += capacity * (at - below_at) * hottest_c
                below_at, below_c = at, temp
        return least, most

    def _heating(self, frame: Frame) -> tuple[float, float]:
        """The least and the most kW of heat."""
        least, most = 0.0, sum([_most_heat_kw(each, frame) for each in self._unmetered])
        for meter, sources in self._meters.items():
            if (kw := frame.trusted(meter)) is None:
                most += sum([_most_heat_kw(each, frame) for each in sources])
                continue
            if kw > 0:
                least += (1 - _METER_ERROR) * kw
                most += (1 + _METER_ERROR) * kw * self._best_cops[meter]
                if kw >= 0.7 * sum([frame.permitted[each.id] for each in sources]):
                    self.memory.heated_at = frame.time
            if abs(kw - frame.before.get(meter, kw)) > 0.25 * self._least_kw[meter]:
                self.memory.switched_at = frame.time
        return least, math.inf if self._solar and frame.local_hour in _DAYLIGHT else most

    def _most_loss_kw(self, frame: Frame) -> float:
        kw = self._most_standing_kw
        for loop in self._loops:
            lpm, supply, back = map(frame.trusted, loop)
            if lpm is None or supply is None or back is None:
                kw += _UNMEASURED_LOOP * sum([each.heat_kw for each in self._system.sources])
            else:
                kw += 1.5 * water_kw(lpm, max(supply - back, 0.0) + 1)
        return max(kw, _TIMES_USUAL_LOSS * self.memory.usual_loss_kw)


def _best_cop(source: Source) -> float:
    return _BEST_COP * source.settings.cop if isinstance(source.settings, HeatPump) else 1.0


def _most_heat_kw(source: Source, frame: Frame) -> float:
    """Even while it is locked out, since its relay may have welded."""
    if isinstance(source.settings, Watched) and frame.read.get(source.settings.running or "") == 0:
        return 0.0
    return 1.1 * source.heat_kw if not isinstance(source.settings, HeatPump) else most_kw(source) * source.settings.cop


@dataclass
class _Quiet:
    quiet_s: float = 0.0


class _SilentMeter(Check):
    """A lone tank's probes show at once what a meter that reads nothing has missed."""

    _topic: tuple[str, str]  # what was seen, and the remedy
    _direction: int  # in which what the meter measures moves a probe

    def __init__(self, site: Site, name: str, meter: str, nothing: float, proof_k: float) -> None:
        super().__init__(name)
        self._tank, self._meter, self._nothing, self._proof_k = site.tanks[name], meter, nothing, proof_k
        self._probes, self.memory = [each.point for each in self._tank.sensors], _Quiet()

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        reading, quiet, minutes = frame.read.get(self._meter), self.memory, frame.seconds / MINUTE
        if reading is None or not frame.before:
            quiet.quiet_s = 0.0
            return
        quiet.quiet_s = quiet.quiet_s + frame.seconds if reading < self._nothing else 0.0
        moves = [
            abs(by)
            for each in self._probes
            if (by := frame.change(each)) and by * self._direction > 0
            if each not in frame.suspects and self._telling(frame, frame.read[each])
        ]
        moved_k = min(max(moves, default=0.0), _FASTEST_K_MIN * minutes)  # so that one leap proves nothing
        if moved_k < _SLOWEST_K_MIN * minutes:
            return
        if quiet.quiet_s > _QUIET_S:
            yield Evidence((self._meter,), moved_k / self._proof_k, *self._topic)
        elif not quiet.quiet_s:
            yield Evidence((self._meter,), -moved_k / self._proof_k)

    def _telling(self, frame: Frame, temp: float) -> bool:
        """Whether nothing else can have moved a probe that way, to this temperature."""
        raise NotImplementedError


class Warming(_SilentMeter):
    _topic = ("reads no power while the tank's probes show it being heated", TRANSFORMERS)
    _direction = 1

    def __init__(self, site: Site, name: str, meter: str) -> None:
        super().__init__(site, name, meter, 0.2 * min(each.power for each in site.tanks[name].elements), _WARMING_K)

    def _telling(self, frame: Frame, temp: float) -> bool:
        tank = self._tank
        if tank.solar_limit is not None and frame.local_hour in _DAYLIGHT:
            return False
        # Warmth also spreads down by itself, and comes back from a loop, but neither warms the hottest water.
        hottest_c = max([frame.trusted(each) or 0.0 for each in self._probes])
        # At a high limit the bursts of heat can be short enough to fall between two readings.
        return max(hottest_c - _ALIKE_K, tank.setpoint - 2 * _NEAR_K) < temp < tank.setpoint + _NEAR_K


class Chilling(_SilentMeter):
    _topic = ("reads no flow while the tank's probes show cold water coming in", _FLOW_METER)
    _direction = -1

    def __init__(self, site: Site, name: str, meter: str) -> None:
        super().__init__(site, name, meter, _TRICKLE * site.tanks[name].volume / 60, _CHILLING_K)
        self._loops = [pump for pump in site.pumps.values() if pump.tank in (None, name)]

    def _telling(self, frame: Frame, temp: float) -> bool:
        # A loop cools the bottom of the tank too, as far as its return.
        returns = [frame.trusted(loop.return_) for loop in self._loops]
        coolest_c = min([self._tank.delivery - 2 * _NEAR_K, *(each for each in returns if each is not None)])
        return temp < coolest_c - _NEAR_K
