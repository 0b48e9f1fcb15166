"""One Modbus bus: commands first, then whichever read is most overdue, while dead units back off alone."""

import asyncio
import heapq
import itertools
import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from tankwise.clock import Clock
from tankwise.devices import codec
from tankwise.devices.connection import LinkDown, ModbusConnection, ModbusFailure, Refused
from tankwise.devices.filters import Doubt
from tankwise.devices.output import Job, Output
from tankwise.devices.polls import Poll
from tankwise.devices.state import SHORTEST_REAL_AGE, SHORTEST_REAL_POLL, DeviceState, Sleeper, at_least
from tankwise.site.device_polling import Block, block_period, gap_seconds, poll_seconds, polling_plan
from tankwise.site.devices import Bus
from tankwise.site.profile_writes import Step

SHORTEST_MAX_AGE = 10.0
LONGEST_REST = 10.0
DEAD_AFTER_FAILURES = 3
TIMEOUTS_BETWEEN_TURNS = 6  # a try takes one and a half, so dead units get at most a quarter of the line's time
REOPEN_REAL_SECONDS = 0.5
_BAD_BLOCK = (2, 3)  # exceptions that a smaller read may avoid

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Unit:
    device: DeviceState
    address: int
    gap: float
    polls: dict[str, Poll] = field(default_factory=dict)  # by point
    failures: int = 0
    rests_until: float = -math.inf


class ModbusBus:
    def __init__(self, settings: Bus, devices: Iterable[DeviceState], clock: Clock) -> None:
        self.settled = asyncio.Event()  # every wanted point has been tried once
        self._settings = settings
        self._clock = clock
        self._connection = ModbusConnection(settings)
        self._sleeper = Sleeper(clock)
        self._units = {
            device.name: _Unit(device, device.settings.unit, gap_seconds(settings, device.settings))
            for device in devices
        }
        self._outputs = [(output, unit) for unit in self._units.values() for output in unit.device.outputs.values()]
        self._queue: list[tuple[float, int, Poll, _Unit]] = []
        self._order = itertools.count()
        self._outputs_due = -math.inf
        self._suspects_wait_until = self._next_turn = -math.inf
        self._task: asyncio.Task[None] | None = None
        self._stopping = False
        self._began = clock.monotonic()
        for output, _ in self._outputs:
            output.wake = self._wake
        for unit in self._units.values():
            device = unit.device
            device.max_age = self._max_age(device.settings.max_age, poll_seconds(settings, device.settings))
            for block, _ in polling_plan(settings, device.settings, device.wanted):
                self._add(unit, block, self._began)

    def start(self) -> None:
        self._task = asyncio.create_task(self._run(), name=f"modbus {self._settings.where}")

    async def halt(self) -> None:
        """Finish the exchange in progress, so that no reply is left on the line, and send nothing more."""
        self._stopping = True
        self._sleeper.wake()
        if self._task:
            await self._task

    async def close(self) -> None:
        """After `halt`: try each command that is due once, on the units that answer first."""
        failed: set[_Unit] = set()
        for output, unit in sorted(self._outputs, key=lambda pair: pair[1].failures):
            if unit not in failed and output.due <= self._clock.monotonic():
                await self._drive(output, unit, read_back=False)
                if unit.failures:
                    failed.add(unit)
        self._connection.close()

    def registers(self, device: str, point: str) -> bytes:
        return self._units[device].polls[point].registers(point)

    def _max_age(self, given: float | None, period: float) -> float:
        return at_least(SHORTEST_REAL_AGE, given or max(SHORTEST_MAX_AGE, 3 * period), self._clock)

    def _add(self, unit: _Unit, block: Block, now: float) -> None:
        device = unit.device
        period = block_period(self._settings, device.settings, block, device.wanted)
        wanted = any(point in device.wanted for point in block.points)
        poll = Poll(device, block, at_least(SHORTEST_REAL_POLL if wanted else 1.0, period, self._clock))
        for point in block.points:
            tracker = device.trackers[point]
            given = tracker.spec.max_age or (device.settings.max_age if wanted else None)
            tracker.max_age = self._max_age(given, period)
            unit.polls[point] = poll
        heapq.heappush(self._queue, (now if wanted else now + 1e-3, next(self._order), poll, unit))

    def _wake(self) -> None:
        self._outputs_due = -math.inf
        self._sleeper.wake()

    async def _run(self) -> None:
        while not self._stopping:
            try:
                await self._next()
            except Exception:
                log.exception("The bus at %s failed, and starts again", self._settings.where)
                self._connection.close()
                await asyncio.sleep(REOPEN_REAL_SECONDS)

    async def _next(self) -> None:
        now = self._clock.monotonic()
        if now >= self._outputs_due:
            self._outputs_due, first = math.inf, None
            for output, unit in self._outputs:
                if (due := max(output.due, self._available(unit))) < self._outputs_due:
                    self._outputs_due, first = due, (output, unit)
            if first and now >= self._outputs_due:
                await asyncio.sleep(0)  # let the last reply be decoded
                await self._drive(*first)
                return
        due, order, poll, unit = self._queue[0]
        if due > self._began:
            self.settled.set()
        if due > now:
            await self._sleeper.until(min(due, self._outputs_due))
        elif unit.failures and now < (available := self._available(unit)):
            heapq.heapreplace(self._queue, (min(available, now + poll.period), order, poll, unit))
        elif unit.polls[poll.block.points[0]] is not poll:
            heapq.heappop(self._queue)  # it has been split
        else:
            # Reads stay in step with the start, so that one wake-up serves all that share a period.
            following = now + poll.period - (now - self._began) % poll.period
            heapq.heapreplace(self._queue, (following, order, poll, unit))
            await self._read(poll, unit)

    def _available(self, unit: _Unit) -> float:
        return max(unit.rests_until, self._suspects_wait_until) if unit.failures else -math.inf

    async def _read(self, poll: Poll, unit: _Unit) -> None:
        block, clock = poll.block, self._clock
        try:
            data = await self._connection.read(unit.address, block.table, block.start, block.count, unit.gap)
        except Refused as refusal:
            self._answered(unit)
            self._refused(poll, unit, refusal)
        except ModbusFailure as failure:
            self._failed(unit, _names(poll, unit), failure)
        else:
            # Decoded on the next turn of the loop, by when the device is already working on the next request.
            asyncio.get_running_loop().call_soon(poll.deliver, data, *self._answered(unit))
            return
        if unit.failures and poll.period > LONGEST_REST * clock.speed:
            self._add(unit, block, clock.monotonic())  # a rare read does not wait its whole period for another try

    def _refused(self, poll: Poll, unit: _Unit, refusal: Refused) -> None:
        now, block = self._clock.monotonic(), poll.block
        if refusal.code in _BAD_BLOCK and (smaller := poll.smaller_blocks()):
            for part in smaller:
                self._add(unit, part, self._began)
            return
        unit.device.errors += any(point in unit.device.wanted for point in block.points)
        for tracker in poll.trackers:
            cause = f"cannot be read at {block.table} address {block.start}: {refusal}"
            tracker.reject(cause, now, self._clock.time())

    async def _drive(self, output: Output, unit: _Unit, read_back: bool = True) -> None:
        clock, name = self._clock, output.tracker.name
        if (job := output.take_job(clock.monotonic())) is None:
            return
        try:
            for step in job.steps:
                await self._send(step, job, output, unit)
        except (Refused, Doubt) as refusal:
            unit.device.errors += 1
            output.failed(f"{name} cannot be written: {refusal}", clock.monotonic())
        except ModbusFailure as failure:
            output.failed(f"{name} cannot be written: {failure}", clock.monotonic())
            self._failed(unit, name, failure)
        else:
            output.delivered(job, clock.monotonic())
            points = (*(() if job.renewal else output.tracker.spec.needs), name.rpartition(".")[2])
            if read_back and (output.write.confirm or not job.steps):
                for poll in dict.fromkeys(unit.polls[point] for point in points):
                    if not unit.failures:
                        await self._read(poll, unit)

    async def _send(self, step: Step, job: Job, output: Output, unit: _Unit) -> None:
        spec, connection = output.tracker.spec, self._connection
        address = spec.address_of(step.address)
        number = job.numbers[step.value[1:-1]] if isinstance(step.value, str) else step.value or 0
        data = codec.encode(number, spec.type, spec.order) if step.value == "{value}" else codec.encode(number, "u16")
        if step.stored:
            if step.function != 5 and await self._holds(unit, address, data):
                return
            output.spend(step, job, self._clock.monotonic())
        await connection.write(unit.address, step.function or 0, address, data, unit.gap)
        self._answered(unit)

    async def _holds(self, unit: _Unit, address: int, data: bytes) -> bool:
        try:
            return await self._connection.read(unit.address, "holding", address, len(data) // 2, unit.gap) == data
        except Refused:
            return False

    def _answered(self, unit: _Unit) -> tuple[float, float]:
        if unit.failures >= DEAD_AFTER_FAILURES:  # whatever brought it back may have brought back the others
            self._next_turn = -math.inf
            for each in self._units.values():
                each.rests_until = -math.inf
        if unit.failures:
            unit.failures = 0
            self._wake()
        times = self._clock.monotonic(), self._clock.time()
        unit.device.heard(*times)
        return times

    def _failed(self, unit: _Unit, points: str, failure: ModbusFailure) -> None:
        now, speed = self._clock.monotonic(), self._clock.speed
        self._outputs_due = -math.inf
        if isinstance(failure, LinkDown):
            self._next_turn = -math.inf
            for each in self._units.values():
                each.failures, each.rests_until = 1, now + REOPEN_REAL_SECONDS * speed
                each.device.missed(f"{each.device.name}: {failure}")
            return
        unit.failures += 1
        unit.device.missed(f"{points}: {failure} from unit {unit.address}")
        timeout = self._settings.timeout * speed
        unit.rests_until = now + min(timeout * 2 ** min(unit.failures - 1, 10), max(LONGEST_REST, 2 * timeout))
        if unit.failures >= DEAD_AFTER_FAILURES:
            unit.rests_until = max(unit.rests_until, self._next_turn)
            self._next_turn = unit.rests_until + TIMEOUTS_BETWEEN_TURNS * timeout
        # However many units are dead, the others get the bus between two attempts.
        self._suspects_wait_until = now + timeout


def _names(poll: Poll, unit: _Unit) -> str:
    points = [point for point in poll.block.points if point in unit.device.wanted] or poll.block.points
    return f"{unit.device.name}.{points[0]}"
