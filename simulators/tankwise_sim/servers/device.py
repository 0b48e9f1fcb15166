"""What every simulated device has: values to report, outputs, and the timers that undo them."""

import asyncio
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from tankwise.clock import Clock
from tankwise.site.devices import Device
from tankwise.site.profile_writes import Step
from tankwise_sim.plant import Plant
from tankwise_sim.servers.faults import Faults
from tankwise_sim.servers.record import Change, Command, Record

SHORTEST_REAL_WATCHDOG = 3.0  # on a fast clock, since networks keep to real time
VOLTS, HERTZ, POWER_FACTOR = 230.0, 60.0, 0.95
_USUAL = {"V": VOLTS, "Hz": HERTZ}
_FIRST_TOTAL = 1000.0

State = bool | float | None


class Taken(NamedTuple):
    """A command to one output."""

    at: float  # by the event loop's time
    seconds: float | None  # of its lease


@dataclass
class World:
    """What the devices share."""

    plant: Plant
    clock: Clock
    record: Record
    catch_up: Callable[[], None]
    values: dict[str, float | None] = field(default_factory=dict)
    forced: dict[str, float | None] = field(default_factory=dict)


class SimulatedDevice:
    def __init__(self, name: str, settings: Device, world: World) -> None:
        self.name, self.settings, self.world = name, settings, world
        self.points = settings.wired_points
        self.faults = Faults()
        self.latches = False  # whether its relays keep their state without power
        self.restores = False  # whether they go back to it at power-up
        self._unplugged_in: dict[str, State] = {}
        self.states: dict[str, State] = {
            point: False if spec.kind == "lockout" else None for point, spec in self.points.items() if spec.write
        }
        # The device's own settings, at values that make its other points mean something.
        self.own = {other: value for spec in self.points.values() for other, value in spec.valid_when.items()}
        self.own |= {spec.scale_from: -1 for spec in self.points.values() if spec.scale_from}
        self._count_offsets: dict[str, float] = {}
        self._totals = {
            point: 0.0 if spec.pulse else _FIRST_TOTAL
            for point, spec in self.points.items()
            if spec.kind in ("energy", "volume") or spec.pulse
        }
        self.last_commands = dict.fromkeys(self.states, Taken(0.0, None))
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._begun: set[str] = set()

    def is_fed(self, point: str) -> bool:
        """Whether anything is connected to the point."""
        key = f"{self.name}.{point}"
        return key in self.world.values or key in self.world.forced

    def value(self, point: str) -> float | None:
        """In inside units. A point that the plant does not feed gets a plausible value."""
        key, spec, world = f"{self.name}.{point}", self.points[point], self.world
        if key in world.forced:
            return world.forced[key]
        if point in self.states:
            return float(self.states[point] or 0)
        if key in world.values:
            return world.values[key]
        if point in self.own or point in self._totals:
            return self.own.get(point, self._totals.get(point))
        if spec.kind == "apparent power":
            return abs(self._kw()) / POWER_FACTOR
        if re.fullmatch(r"(power|current)(_l\d)?", point):
            kw = self._kw() / (3 if "_l" in point else 1)
            return kw if spec.kind == "power" else kw * 1000 / VOLTS
        return None if spec.kind == "temperature" else _USUAL.get(spec.unit or "", 0.0)

    def sent_value(self, point: str) -> float | None:
        """The number that stands for the value on the wire."""
        spec = self.points[point]
        value = self.value(point)
        if value is None:
            return None
        if spec.pulse and spec.kind == "flow":
            value = self._totals[point]
        scale, offset = spec.conversion()
        raw = ((value - offset) / scale - spec.offset) / spec.scale
        if spec.scale_from:
            raw /= 10.0 ** (self.value(spec.scale_from) or 0)
        if not spec.pulse:
            return raw
        count = round(raw, 3) // 1 + self._count_offsets.get(point, 0)
        return count % spec.wraps_at if spec.wraps_at else count

    def set_counters(self, count: int) -> None:
        """Make each pulse counter carry on from `count`. A negative one is that far short of wrapping."""
        for point, spec in self.points.items():
            if spec.pulse:
                self._count_offsets[point] = 0
                top = spec.wraps_at or 2 ** (int(spec.type[1:]) if spec.protocol == "modbus" else 32)
                self._count_offsets[point] = count % top - (self.sent_value(point) or 0)

    def integrate(self, seconds: float) -> None:
        for point in self._totals:
            source = point.replace("energy", "power").replace("volume", "flow")
            kind = self.points[source].kind if source in self.points else None
            if kind in ("power", "flow") and (rate := self.value(source)):
                self._totals[point] += max(rate, 0) * seconds / (3600 if kind == "power" else 60)

    def _kw(self) -> float:
        if self.is_fed("power"):
            return self.value("power") or 0.0
        plant = self.world.plant
        loads = (
            plant.elements.get(key := f"{self.name}.{point}") or plant.heat_pumps.get(key) for point in self.states
        )
        return sum(load.kw for load in loads if load)

    def note(self, text: str) -> None:
        self.world.record.add(Command(self.world.clock.time(), self.name, text))

    def command(self, point: str, state: State, seconds: float | None = None, then: State = False) -> None:
        """Set an output, and with `seconds` set it to `then` afterwards."""
        if point not in self.states or self.faults.strikes("ignores_commands"):
            return
        restarting = seconds is not None and point in self._timers
        if restarting and self.faults.strikes("no_restart"):
            self._set(point, state, "command")
        elif restarting and state is True and (blink := self.faults.strikes("blinks")):
            self._set(point, False, "command")
            self._start_timer(point, blink, lambda: self.command(point, state, seconds, then))
        else:
            self._set(point, state, "command")
            self._stop_timer(point)
            if seconds is not None and not self.faults.strikes("no_timer"):
                self._start_timer(point, seconds, lambda: self.expire(point, then))
        self.last_commands[point] = Taken(asyncio.get_running_loop().time(), seconds)

    def expire(self, point: str, state: State) -> None:
        self._begun.discard(point)
        self._set(point, state, "timer")

    def obey(self, point: str, step: Step, numbers: dict[str, float]) -> None:
        """Act on a command as the profile says that the device would, for a model with no firmware of its own here."""
        spec = self.points[point]
        if (write := spec.write) is None:
            return
        idle: State = False if spec.kind == "lockout" else None
        if step in write.begin[:1]:
            self._begun.add(point)
        if step in write.release and step not in (*write.begin, *write.set, *write.renewal):
            self._begun.discard(point)
            self.command(point, idle)
        elif write.begin and point not in self._begun:
            return
        elif "value" in numbers:
            scale, offset = spec.conversion()
            state = (numbers["value"] * spec.scale + spec.offset) * scale + offset
            state = bool(state) if spec.kind == "lockout" else state
            self.command(point, state, self._seconds(point, numbers), 0.0 if write.fails == "cold" else idle)
        elif step == write.set[-1] and spec.kind == "lockout":
            self.command(point, True, self._seconds(point, numbers), write.fails == "cold")
        elif numbers:
            self.own[f"{point} lease"] = self._seconds(point, numbers) or 0.0
        elif step in write.renewal:
            self.feed(point)

    def feed(self, point: str) -> None:
        if point in self._timers and (write := self.points[point].write):
            lockout = self.points[point].kind == "lockout"
            then = (write.fails == "cold") if lockout else (0.0 if write.fails == "cold" else None)
            self.command(point, self.states[point], self._seconds(point, {}), then)

    def _seconds(self, point: str, numbers: dict[str, float]) -> float | None:
        if "lease_tenths" in numbers:
            return numbers["lease_tenths"] / 10
        if "pulse_time" in numbers:
            return pulse_seconds(numbers["pulse_time"])
        if lease := numbers.get("lease") or self.own.get(f"{point} lease"):
            return lease
        write = self.points[point].write
        fixed = self.settings.watchdog or (write.timeout if write else None)
        return self.watchdog_seconds(fixed) if fixed else None

    def watchdog_seconds(self, seconds: float) -> float:
        speed = self.world.clock.speed
        return seconds if speed <= 1 else max(seconds, SHORTEST_REAL_WATCHDOG * speed)

    def cut_power(self) -> None:
        self.stop_timers()
        self._begun.clear()
        for point, state in self.states.items():
            if not self.latches:
                self._set(point, False if isinstance(state, bool) else None, "power cut")

    def unplug(self) -> None:
        """Cut its power until `plug_in`."""
        self.faults.add("silence", 1.0, None)
        self._unplugged_in = dict(self.states)
        self.cut_power()

    def plug_in(self) -> None:
        self.faults.remove("silence")
        for point, state in self._unplugged_in.items() if self.restores else ():
            self._set(point, state, "power cut")

    def stop_timers(self) -> None:
        for point in list(self._timers):
            self._stop_timer(point)

    def changed(self, point: str) -> None:
        """Called when an output has changed, for devices that announce it."""

    def _set(self, point: str, state: State, cause: str) -> None:
        if self.states[point] != state:
            key, world = f"{self.name}.{point}", self.world
            world.catch_up()
            self.states[point] = state
            world.plant.set_output(key, state)
            world.record.add(Change(world.clock.time(), key, state, cause))
            self.changed(point)

    def _start_timer(self, point: str, seconds: float, action: Callable[[], None]) -> None:
        def ring() -> None:
            del self._timers[point]
            action()

        self._stop_timer(point)
        self._timers[point] = asyncio.get_running_loop().call_later(seconds / self.world.clock.speed, ring)

    def _stop_timer(self, point: str) -> None:
        if timer := self._timers.pop(point, None):
            timer.cancel()


def pulse_seconds(setting: float) -> float | None:
    """What Tasmota's PulseTime means."""
    return None if setting <= 0 else setting / 10 if setting <= 111 else setting - 100
