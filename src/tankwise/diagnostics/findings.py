"""What looks wrong with one system. Permitted, commanded and drawing are three things; only mismatches count."""

import statistics
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tankwise.control.command import Relay
from tankwise.control.decision import Finding
from tankwise.control.margin import Level, Margin
from tankwise.control.moment import Moment
from tankwise.control.system import SystemControl
from tankwise.diagnostics.thermostats import above_its_thermostat
from tankwise.equipment.sources import Duty, HeatSource, Kind
from tankwise.equipment.system import System
from tankwise.estimation.instruments import Screened
from tankwise.estimation.readings import COLDEST_C, HOTTEST_C, plausible
from tankwise.estimation.state import BankState, SystemState
from tankwise.estimation.thermostat import must_call
from tankwise.inputs.calendar import clock_text
from tankwise.inputs.units import show
from tankwise.site.schema import Site

_SETTLING_S = 45.0  # for a contactor and a meter to follow a command
_DEAD_AFTER_S = 1800.0
_TOO_HOT_K, _TOO_COOL_K = 8.0, 3.0
_RUN_OUT_NOTICE_S = 3 * 3600.0
_EVERY_HEAT_PUMP_CALLS = 0.35  # of a full store
_TRICKLE_LPM = 0.2


def _short_of(kw: float, expected_kw: float, smallest_kw: float) -> bool:
    return kw <= expected_kw - max(0.6 * smallest_kw, 0.08 * expected_kw)


class SystemWatch:
    def __init__(self, site: Site, system: System, state: Mapping[str, Any]) -> None:
        self._site, self._system, self._name, self._tank = site, system, system.name, system.whole
        self._banks = {
            name: [s.output for s in sources] for name, sources in system.banks.items() if sources[0].commanded
        }
        suspected = state.get("suspected_s", {})
        self._suspected_s = {output: suspected.get(output, 0.0) for own in self._banks.values() for output in own}
        self._hourly_least = deque[float](state.get("hourly_least", ()), maxlen=24)
        self._daily_least = deque[float](state.get("daily_least", ()), maxlen=7)
        self._hour_least, self._hour_s, self._hours = float("inf"), 0.0, 0
        self._leaking = False

    def state(self) -> dict[str, Any]:
        return {
            "suspected_s": dict(self._suspected_s),
            "hourly_least": list(self._hourly_least),
            "daily_least": list(self._daily_least),
        }

    def findings(
        self,
        moment: Moment,
        screened: Screened,
        state: SystemState,
        control: SystemControl,
        relays: Mapping[str, Relay],
    ) -> Iterator[Finding]:
        """`relays` are as they stood in the time just measured."""
        margin, due_at, seconds = control.margin, control.hygiene.due_at, moment.elapsed.seconds
        yield from self._temperatures(screened, state, margin)
        for bank, outputs in self._banks.items():
            own = [relays[output] for output in outputs]
            if own[0].source.meter in screened.suspects or (screened.caught and self._misled(own[0].source, screened)):
                self._suspected_s.update(dict.fromkeys(outputs, 0.0))
            elif own[0].source.meter not in screened.doubted:
                yield from self._power(seconds, state, state.banks[bank], own)
        if self._tank.flow in screened.suspects:
            self._hourly_least.clear()
            self._leaking = False
        if state.flow_lpm is not None:
            self._watch_flow(state.flow_lpm, seconds)
        if self._leaking:
            least = self._show(min(self._hourly_least), "flow")
            yield self._finding("continuous_flow", f"has given at least {least} without a break for a whole day")
        if due_at is not None and moment.time > due_at:
            wanted = self._show(self._tank.hygiene.temperature, "temperature")
            blame = self._hygiene_blame(state) if control.hygiene.beyond_the_heater else ""
            yield self._finding("missed_hygiene", f"is overdue to hold {wanted} at every sensor{blame}")
        if control.ready_by.late_for is not None:
            yield self._finding("not_ready", f"was not up to temperature at {clock_text(control.ready_by.late_for)}")
        soon = margin.runs_out_at and margin.runs_out_at - moment.time < _RUN_OUT_NOTICE_S
        if soon and margin.level is Level.CRITICAL and state.storage:
            # Draws that are only assumed are not worth a call at night.
            model = state.storage.model
            if model.zones.hot_kwh + model.uncertainty_kwh / 2 < 0.5 * model.zones.full_kwh:
                yield self._finding("run_out", "is likely to run out of hot water, even with every element on")

    def _misled(self, source: HeatSource, screened: Screened) -> bool:
        probes = [each.point for each in self._system.tanks[source.tank].sensors]
        return any(each.point in probes for each in screened.caught)

    def _hygiene_blame(self, state: SystemState) -> str:
        for name, own in state.storage.tanks.items() if state.storage else ():
            tank = self._system.tanks[name]
            lowest = min(tank.sensors, key=lambda sensor: sensor.height)
            if lowest.height < own.element_height and tank.setpoint > tank.hygiene.temperature:
                return f", and {lowest.point} seems to be under the elements, where heat does not reach"
        return ", and its thermostat stops short of that"

    def _finding(self, kind: str, predicate: str, tank: str | None = None) -> Finding:
        name = tank or self._name
        return Finding(kind, name, f"{'Tank' if name in self._system.tanks else 'System'} {name} {predicate}.")

    def _show(self, value: float, kind: str) -> str:
        return show(value, kind, self._site.units)

    def _temperatures(self, screened: Screened, state: SystemState, margin: Margin) -> Iterator[Finding]:
        system, whole, values = self._system, self._tank, screened.values
        for name, tank in system.tanks.items():
            probes, floor_c = state.probes[name], whole.hygiene.floor
            for sensor in tank.sensors if len(probes) < len(tank.sensors) else ():
                if (
                    sensor.point not in screened.suspects
                    and plausible(values, sensor.point, COLDEST_C, HOTTEST_C) is None
                ):
                    yield Finding("sensor_lost", sensor.point, f"Sensor {sensor.point} of {name} has no reading.")
            if probes and (hottest := max([temp for _, temp in probes])) > system.hottest_c + _TOO_HOT_K:
                yield self._finding(
                    "over_temperature", f"is at {self._show(hottest, 'temperature')}, well over its setting", name
                )
            if probes and floor_c is not None and name in system.storing[-1] and probes[-1][1] < floor_c:
                top, floor = (self._show(temp, "temperature") for temp in (probes[-1][1], floor_c))
                yield self._finding(
                    "hygiene_floor", f"is at {top} at its highest sensor, under its hygiene floor of {floor}", name
                )
        if state.storage is None or (whole.ready_by and not (margin.reserve_kwh > 0 and state.flow_lpm)):
            return
        for branch, delivery, point in (("", whole.delivery, whole.outlet), *system.branches):
            outlet = plausible(values, point, COLDEST_C, HOTTEST_C) if state.flow_lpm != 0 else None
            # A branch may stand still while others draw, so its own sensor can only say that it is hot.
            delivered = (
                state.storage.top_c if outlet is None else max(outlet, state.storage.top_c) if branch else outlet
            )
            if delivered < delivery - _TOO_COOL_K:
                yield self._finding(
                    "low_delivery",
                    f"is delivering water{branch and f' to {branch}'} at {self._show(delivered, 'temperature')}",
                )
                break

    def _power(self, seconds: float, state: SystemState, bank: BankState, relays: Sequence[Relay]) -> Iterator[Finding]:
        kw, shadow, first = bank.measured_kw, self._site.shadow, relays[0].source
        smallest_kw = min([relay.source.electric_kw for relay in relays])
        # A compressor takes minutes to wind down.
        if kw is not None and (
            shadow or all(relay.age_s >= _SETTLING_S + first.min_on_s * first.compressor for relay in relays)
        ):
            permitted = {r.source.output: r.source.electric_kw if shadow else r.kw for r in relays if shadow or r.kw}
            expected = sum(permitted.values())
            if kw > 1.1 * expected + 0.4 * smallest_kw and len(permitted) < len(relays):
                yield self._finding(
                    "power_during_lockout", f"draws {kw:.1f} kW while only {expected:.1f} is permitted", first.tank
                )
            elif not _short_of(kw, expected, smallest_kw):
                self._suspected_s.update((output, 0.0) for output in permitted)
            elif due := [each.output for each in self._surely_calling(state, relays, kw) if each.output in permitted]:
                short = _short_of(kw, sum(permitted[output] for output in due), smallest_kw)
                for output in due:
                    self._suspected_s[output] += seconds * short
        if (longest := max([self._suspected_s[relay.source.output] for relay in relays])) > _DEAD_AFTER_S:
            names = " or ".join(r.source.name for r in relays if self._suspected_s[r.source.output] > 0.8 * longest)
            yield self._finding("dead_element", f"draws less than it should while heating; suspect {names}", first.tank)

    def _surely_calling(self, state: SystemState, relays: Sequence[Relay], kw: float) -> list[HeatSource]:
        first, sources = relays[0].source, [relay.source for relay in relays]
        if state.storage is None:
            return []
        if first.kind is not Kind.ELEMENT:
            return sources if state.storage.model.zones.level < _EVERY_HEAT_PUMP_CALLS else []
        own, probes = state.storage.tanks[first.tank], state.probes[first.tank]
        heights = {each: own.element_height if each.height is None else each.height for each in sources}
        # Where no probe is surely above a thermostat, the highest has to do.
        highest = max((sensor.height for sensor in self._system.tanks[first.tank].sensors), default=0.0)
        chilled = []
        for each, height in heights.items():
            lowest = min(above_its_thermostat(each.height, height), highest)
            if must_call([probe for probe in probes if probe[0] >= lowest], first.setpoint, height):
                chilled.append(each)
        if len(set(heights.values())) == 1:
            # A staged thermostat calls for every element only when the tank is well down.
            well_down = kw > 0.25 * first.electric_kw and own.level < 0.8 and first.duty is Duty.MAIN
            return sources if well_down else chilled
        # Each height has its own thermostat, and an upper element may shut off the lower ones while it heats.
        chilled = [relay.source for relay in relays if relay.source in chilled and (relay.kw or self._site.shadow)]
        return [each for each in chilled if heights[each] == max(heights[other] for other in chilled)]

    def _watch_flow(self, lpm: float, seconds: float) -> None:
        self._hour_least, self._hour_s = min(self._hour_least, lpm), self._hour_s + seconds
        if self._hour_s < 3600:
            return
        self._hourly_least.append(round(self._hour_least, 3))
        self._hour_least, self._hour_s, self._hours = float("inf"), 0.0, self._hours + 1
        least = min(self._hourly_least)
        # Some buildings never stop drawing, so a leak is a floor well above this one's usual.
        usual = statistics.median_low(self._daily_least) if self._daily_least else None
        self._leaking = usual is not None and len(self._hourly_least) == 24 and least > 2 * usual + _TRICKLE_LPM
        if not self._leaking and (self._hours % 24 == 0 or (usual is None and least < _TRICKLE_LPM)):
            self._daily_least.append(least)
