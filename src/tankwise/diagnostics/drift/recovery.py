"""Recovery: do the elements draw their kW, and does that heat reach the water?"""

from tankwise.control.pumps import known
from tankwise.diagnostics.drift.gauge import DAY, FALLEN, FALLEN_CLEARS, HOUR, Gauge
from tankwise.diagnostics.drift.heat_meters import MIXED_K, HeatBalance, Interval, RateOfRise
from tankwise.diagnostics.drift.losses import StandingLossWatch
from tankwise.diagnostics.drift.watch import DARK_HOURS, ROOM_C, Comparison, Moment, Watch, against
from tankwise.diagnostics.thermostats import above_its_thermostat
from tankwise.estimation.thermostat import THERMOSTAT_REACH
from tankwise.site.schema import Site
from tankwise.site.tanks import Element
from tankwise.sizing.heat import USUAL_ELEMENT_HEIGHT, water_kw

CALLING_K = 10.0  # this far below its setpoint, any thermostat calls for heat
SUN_HEATED_K = 5.0
IDLE_SHARE = 0.02  # of the elements' kW
SETTLING_SECONDS, POWER_SAMPLE_SECONDS = 90.0, 900.0
HELD_BACK_SECONDS = 3 * HOUR  # of heating, for which a thermostat that no sensor speaks for may leave a stage off
HIGHEST_BASELINE = 1.1  # unheated water below the elements explains this much, and no more
UNSEEN_SHARE = 0.25  # of the heat, that may leave by ways which nothing measures
SEASONAL_SHARE, SEASON_SECONDS = 0.15, 20 * DAY  # how far and how fast unmeasured mains water moves a balance


class RecoveryWatch(Watch):
    kind = "drift_recovery"

    def __init__(self, site: Site, name: str, standing: StandingLossWatch) -> None:
        self._tank = tank = site.tanks[name]
        super().__init__(
            name, (tank.volume, tank.extra_heat_capacity, tank.sensors, tank.elements, tank.power, tank.flow)
        )
        self._shadow, self._standing = site.shadow, standing
        # The tank's own flow meter counts a heating loop's water, but not recirculation.
        self._loops = [
            key
            for key, pump in site.pumps.items()
            if pump.tank == name and (pump.kind == "recirculation" or not tank.flow)
        ]
        lowest = min(map(_height, tank.elements))
        self._sensors = sorted((s for s in tank.sensors if s.height > lowest), key=lambda sensor: sensor.height)
        self._rated_kw, self._outputs = tank.rated_kw, [element.output for element in tank.elements]
        heights = [sensor.height for sensor in self._sensors] or [1.0]
        balanced = bool(tank.flow and tank.power)
        self._meter = HeatBalance(tank, heights) if balanced else RateOfRise(tank, heights)
        self._seasonal = balanced and isinstance(tank.mains, float)
        self._heat = self.gauges["heat"] = Gauge(self._meter.quantile)
        self._power = self.gauge("power")
        self._permit([True] * len(self._outputs))
        self._unchanged = self._drawn = self._expected = self._cold_seconds = 0.0
        self._above_c = self._litres_above = 0.0
        self._all_calling = False
        self._short_seconds = dict.fromkeys(self._outputs, 0.0)  # since each element was last seen to draw its kW

    def observe(self, moment: Moment) -> None:
        temperatures = [value for s in self._sensors if (value := known(moment.values, s.point)) is not None]
        interval = None
        if moment.seconds and temperatures and len(temperatures) == len(self._sensors):
            self._unchanged += moment.seconds
            kw = known(moment.values, self._tank.power)
            self._watch_power(moment, temperatures, kw)
            interval = self._interval(moment, temperatures, kw if self._tank.power else self._assumed_kw(temperatures))
        else:
            self._all_calling = False
        if interval is None:
            self._meter.reset()
        elif (share := self._meter.add(interval)) is not None:
            self._follow_season(moment.time)
            self._heat.add(moment.time, share)
        # The next readings show what this decision did. In shadow mode it does nothing.
        statuses = map(moment.elements.get, self._outputs)
        locked = [not self._shadow and status is not None and status.locked for status in statuses]
        if locked != self._locked or not moment.seconds:
            self._permit(locked)

    def _permit(self, locked: list[bool]) -> None:
        self._locked, self._unchanged = locked, 0.0
        self._permitted = permitted = [each for each, off in zip(self._tank.elements, locked, strict=True) if not off]
        # A modulating element's kW is not its rating.
        self._permitted_kw = None if any(each.modulate for each in permitted) else sum(each.power for each in permitted)

    def _must_call(self, element: Element, temperatures: list[float], lowest: float = 0.0) -> bool:
        """By a sensor that is above the element, and at `lowest` or higher."""
        if min(temperatures) >= (cold := self._tank.setpoint - CALLING_K):
            return False
        readings = zip((sensor.height for sensor in self._sensors), temperatures, strict=True)
        return any(height > _height(element) and height >= lowest and temp < cold for height, temp in readings)

    def _watch_power(self, moment: Moment, temperatures: list[float], kw: float | None) -> None:
        if kw is None or self._unchanged < SETTLING_SECONDS or not (expected := self._permitted_kw):
            return
        if self._shows_power(moment.seconds, temperatures, kw, kw >= FALLEN_CLEARS * expected):
            self._drawn += kw * moment.seconds
            self._expected += expected * moment.seconds
            self._cold_seconds += moment.seconds
        if self._cold_seconds >= POWER_SAMPLE_SECONDS:
            self._power.add(moment.time, self._drawn / self._expected)
            self._drawn = self._expected = self._cold_seconds = 0.0

    def _shows_power(self, seconds: float, temperatures: list[float], kw: float, full: bool) -> bool:
        """Whether the kW is what the permitted elements can draw, and not just what their thermostats ask for."""
        permitted, highest = self._permitted, self._sensors[-1].height
        if full:
            self._short_seconds.update((each.output, 0.0) for each in permitted)
        if all(self._must_call(each, temperatures, above_its_thermostat(each.height)) for each in permitted):
            return True
        # Cold at a lower sensor may not have reached the thermostats. But a stage that only waits comes on in time.
        reaches = ((each, min(_height(each) + THERMOSTAT_REACH, highest)) for each in permitted)
        if kw <= IDLE_SHARE * self._rated_kw or not all(self._must_call(e, temperatures, at) for e, at in reaches):
            return False
        for each in () if full else permitted:
            self._short_seconds[each.output] += seconds
        return full or max(self._short_seconds[each.output] for each in permitted) > HELD_BACK_SECONDS

    def _assumed_kw(self, temperatures: list[float]) -> float | None:
        """With no meter, the kW is known if one element is permitted, or all had to call and are not yet satisfied."""
        if all(self._must_call(element, temperatures) for element in self._tank.elements):
            self._all_calling = True
        elif temperatures[0] > self._tank.setpoint - 1:
            self._all_calling = False
        return self._permitted_kw if self._all_calling or len(self._permitted) == 1 else None

    def _interval(self, moment: Moment, temperatures: list[float], kw: float | None) -> Interval | None:
        tank, top = self._tank, temperatures[-1]
        # The sun's heat lies in steep layers for hours after dark, and a few sensors cannot add those up.
        sunny = moment.local_hour not in DARK_HOURS or top > tank.setpoint + SUN_HEATED_K
        if kw is None or (tank.solar_limit is not None and sunny):
            return None
        taken = self._standing.expected_kw * (top - ROOM_C) / max(tank.setpoint - ROOM_C, 1)
        taken += sum(moment.pumps[name].heat_kw or 0 for name in self._loops if name in moment.pumps)
        if tank.flow:
            flow = known(moment.values, tank.flow)
            mains = tank.mains if isinstance(tank.mains, float) else known(moment.values, tank.mains)
            if flow is None or mains is None:
                return None
            outlet = self._outlet_c(top, max(flow, 0) * moment.seconds / 60)
            taken += water_kw(max(flow, 0), max(outlet - mains, 0))
        return Interval(moment.seconds, temperatures, kw if kw > IDLE_SHARE * self._rated_kw else 0.0, taken)

    def _outlet_c(self, highest_c: float, litres: float) -> float:
        """The water above the highest sensor is as hot as that last read, until all of it has been drawn."""
        self._litres_above -= litres
        if highest_c >= self._above_c - MIXED_K or self._litres_above <= 0:
            self._above_c, self._litres_above = highest_c, (1 - self._sensors[-1].height) * self._tank.volume
        return self._above_c

    def _follow_season(self, time: float) -> None:
        heat = self._heat
        if self._seasonal and heat.baseline is not None and heat.value is not None and not heat.drifted:
            heat.baseline += (heat.value - heat.baseline) * min((time - heat.samples[-1][0]) / SEASON_SECONDS, 0.1)

    def _reaching(self, heat: float) -> float:
        # Against the kWh, allow for what cannot be seen. Against the tank's own past, such errors cancel.
        doubt = (0 if self._tank.design.recovery else UNSEEN_SHARE) + (SEASONAL_SHARE if self._seasonal else 0)
        baseline = self._heat.baseline
        return min(heat + min(doubt, UNSEEN_SHARE), heat / min(baseline, HIGHEST_BASELINE) if baseline else 1, 1)

    def compare(self, time: float) -> Comparison | None:
        heat, power = self._heat.current(time), self._power.current(time)
        if heat is None and power is None:
            return None
        tank, drawing = self._tank, 1.0 if power is None else power
        reaching = 1.0 if heat is None else self._reaching(heat)
        measured, reference = max(tank.rated_kw * drawing * reaching, 0), tank.design.recovery or tank.rated_kw
        rated = tank.rated_kw / reference
        if heat is None or drawing < reaching:
            borne_out = self._power.bears_out(lambda each: rated * each * reaching < FALLEN)
        else:
            borne_out = self._heat.bears_out(lambda each: rated * drawing * self._reaching(each) < FALLEN)
        if not ((borne_out or self._heat.drifted) and self._heat.has_fallen(measured / reference)):
            return Comparison(measured, reference)
        if tank.power is None:
            cause = "a failed element or scale (a meter on the heater would tell which)"
        elif drawing * reaching > 0.92:
            cause = f"a design value that is too high for {tank.rated_kw:g} kW of elements"
        elif drawing < reaching:
            cause = f"a failed element, a blown fuse or low voltage, since the elements draw {drawing:.0%} of their kW"
        else:
            cause = "scale on the elements or sediment over them, since their kW is drawn but does not reach the water"
        shortfall = against(measured, reference, designed=True)
        message = f"Tank {self.subject} recovers at {measured:.1f} kW, {shortfall}. Likely cause: {cause}."
        return Comparison(measured, reference, message)


def _height(element: Element) -> float:
    return USUAL_ELEMENT_HEIGHT if element.height is None else element.height
