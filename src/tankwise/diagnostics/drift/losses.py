"""Standing loss of a tank, and pipe loss of a recirculation loop."""

import math

from tankwise.control.pumps import known
from tankwise.diagnostics.drift.gauge import HOUR, Gauge, Trend
from tankwise.diagnostics.drift.watch import DARK_HOURS, ROOM_C, Comparison, Moment, Watch, against
from tankwise.equipment.layers import heat_capacity
from tankwise.site.schema import Site
from tankwise.sizing.heat import water_kw

WARMED_K, UNIFORM_K, LEAST_EXCESS_K = 0.25, 1.5, 10.0
APART_K, BEND_K = 3.0, 0.25
SHORTEST_COOLING, LONGEST_COOLING, SETTLING = 0.75 * HOUR, 8 * HOUR, 0.25 * HOUR
PROBE_PAIR_DOUBT_K = 0.6
PUMP_FLOW_DOUBT_LPM = 100 / 60 / 2  # a circulator estimates its flow in steps of 0.1 m³/h


class _LossWatch(Watch):
    _design: float | None
    _story: str

    def compare(self, time: float) -> Comparison | None:
        gauge = self.gauge("loss")
        if (measured := gauge.current(time)) is None:
            return None
        # What the instruments may get wrong counts against the design value, but cancels against their own past.
        doubt = self.gauge("doubt").current(time) or 0
        over_design = measured - doubt - self._design if self._design else -math.inf
        over_baseline = -math.inf if gauge.baseline is None else measured - gauge.baseline
        designed = over_design >= over_baseline
        reference = self._design if designed else gauge.baseline
        scale = self._design or max(gauge.baseline or 0, doubt)
        healthy = measured - max(over_design, over_baseline)
        if not reference or reference <= 0 or not gauge.has_risen(lambda kw: 1 + (kw - healthy) / scale):
            return Comparison(measured, self._design or gauge.baseline)
        loss = f"{measured:.2f} kW, {against(measured, reference, designed)}"
        return Comparison(measured, reference, self._story.format(name=self.subject, loss=loss))


class StandingLossWatch(_LossWatch):
    """Left alone, all the hot water in a tank cools at one rate, even as draws push it upward.

    The top sensor shows that rate. Cold water that reaches it can only add to it, so the slowest recent spells count.
    """

    kind = "drift_standing_loss"
    _story = (
        "Tank {name} has a standing loss of {loss}. Likely cause: wet, damaged or missing insulation; "
        "else a weeping relief valve, or water circling by itself past a failed check valve."
    )

    def __init__(self, site: Site, name: str) -> None:
        self._tank = tank = site.tanks[name]
        super().__init__(name, (tank.volume, tank.extra_heat_capacity, tank.setpoint, tank.sensors))
        self._design = tank.design.standing_loss
        self._points = [sensor.point for sensor in sorted(tank.sensors, key=lambda sensor: -sensor.height)]
        highest = max(element.height or 0 for element in tank.elements)
        self._above_elements = sum(sensor.height > highest for sensor in tank.sensors)
        self._chilled: set[int] = set()
        self._reheated: set[int] = set()  # sensors, from the top, that heat has been seen to reach
        self._capacity, self._idle_kw = heat_capacity(tank), 0.02 * tank.rated_kw
        # With no heater meter, a short top-up can hide in a spell, so only a long fall is trusted.
        self._least_fall = 0.45 if tank.power else 1.2
        self.gauges["loss"] = Gauge(0.15)
        self._spell: Trend | None = None
        self._coolest = self._quiet_since = 0.0

    @property
    def expected_kw(self) -> float:
        return self.gauge("loss").value or self._design or 0.0

    def observe(self, moment: Moment) -> None:
        readings = [value for point in self._points if (value := known(moment.values, point)) is not None]
        top = readings[0] if readings else 0.0
        # A lone sensor cannot tell cooling from cold water that creeps up to it.
        if len(readings) < max(len(self._points), 2) or not moment.seconds or not self._left_alone(moment, readings):
            self._end_spell(moment.time)
            self._quiet_since, self._coolest = moment.time, top
            return
        self._coolest = min(self._coolest, top)
        if moment.time - self._quiet_since >= SETTLING:
            self._spell = self._spell or Trend(moment.time)
            self._spell.add(moment.time, top)
            if self._spell.seconds >= LONGEST_COOLING:
                self._end_spell(moment.time)

    def _left_alone(self, moment: Moment, readings: list[float]) -> bool:
        tank, top, below = self._tank, readings[0], readings[1]
        chilled = {index for index in range(self._above_elements) if top - readings[index] > APART_K}
        self._reheated |= self._chilled - chilled if top > tank.setpoint - LEAST_EXCESS_K else set()
        self._chilled = chilled
        # Heat put into colder water does not reach the top. But water under the elements is cold whatever they do.
        unheated = (known(moment.values, tank.power) or 0) < self._idle_kw or not chilled.isdisjoint(self._reheated)
        spell = self._spell
        # Cooling is a straight line over a few hours. A bend in it is cold water arriving.
        bent = spell is not None and spell.seconds > SHORTEST_COOLING and top < spell.at(moment.time) - BEND_K
        return (
            not bent
            and top < self._coolest + WARMED_K
            and top - below < UNIFORM_K
            and top > max(tank.delivery - 10, ROOM_C + LEAST_EXCESS_K)
            and unheated
            and (tank.solar_limit is None or moment.local_hour in DARK_HOURS)
        )

    def _end_spell(self, time: float) -> None:
        spell, self._spell = self._spell, None
        if spell and spell.seconds >= SHORTEST_COOLING and -spell.per_hour * spell.seconds / HOUR >= self._least_fall:
            at_setpoint = (self._tank.setpoint - ROOM_C) / (spell.mean - ROOM_C)
            self.gauge("loss").add(time, -spell.per_hour * self._capacity * at_setpoint)


class PipeLossWatch(_LossWatch):
    """The heat that a recirculation loop loses, hour by hour, scaled to water at the delivery temperature."""

    kind = "drift_pipe_loss"
    _story = (
        "Loop {name} has a pipe loss of {loss}. Likely cause: wet, damaged or missing pipe insulation; "
        "else cold water crossing into the loop at a mixer."
    )

    def __init__(self, site: Site, name: str) -> None:
        self._pump = pump = site.pumps[name]
        super().__init__(name, (pump.device, pump.supply, pump.return_, pump.flow))
        self._design = pump.design.pipe_loss
        self._delivery = site.tanks[pump.tank or next(iter(site.tanks))].delivery
        self._running = self._seconds = self._kw = self._doubt = 0.0

    def observe(self, moment: Moment) -> None:
        status, supply = moment.pumps.get(self.subject), known(moment.values, self._pump.supply)
        if not (status and status.flow_lpm and moment.seconds) or supply is None or status.return_c is None:
            self._running = 0.0
            return
        self._running += moment.seconds
        # A loop that has just started, or is fed from a spent tank, is storing or giving up heat of its own.
        if self._running < 2 * SETTLING or supply < max(self._delivery - 5, ROOM_C + LEAST_EXCESS_K):
            return
        drop = supply - status.return_c
        scale = (self._delivery - ROOM_C) / (supply - ROOM_C) * moment.seconds
        flow_doubt = 0 if self._pump.flow else PUMP_FLOW_DOUBT_LPM
        self._seconds += moment.seconds
        self._kw += water_kw(status.flow_lpm, drop) * scale
        self._doubt += (water_kw(status.flow_lpm, PROBE_PAIR_DOUBT_K) + water_kw(flow_doubt, abs(drop))) * scale
        if self._seconds >= HOUR:
            self.gauge("loss").add(moment.time, self._kw / self._seconds)
            self.gauge("doubt").add(moment.time, self._doubt / self._seconds)
            self._seconds = self._kw = self._doubt = 0.0
