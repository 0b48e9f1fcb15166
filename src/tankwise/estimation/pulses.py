"""The building's kW and kWh from a running total, such as a count of the utility's pulses."""

from collections import deque
from typing import NamedTuple

_SHORTEST_SPAN_S = 10.0
_LATE = 1.5  # times the usual wait for a pulse, after which the load must have fallen
_SILENT_WAITS, _SILENT_AFTER_S = 6.0, 30.0
_LEAP, _LARGEST_KW, _COARSEST_KWH = 4.0, 1e4, 1.0


class _Mark(NamedTuple):
    """A moment at which the total changed."""

    time: float
    kwh: float
    heater_kwh: float


class Counted(NamedTuple):
    kw: float | None = None
    kwh: float | None = None  # since the last that was given
    seconds: float = 0.0  # that `kwh` covers, which after a silence is more than a step


class PulseMeter:
    """Only the rest of the building is averaged, so that kW follows a metered heater at once."""

    def __init__(self, window_s: float, heaters_kw: float) -> None:
        self._window_s, self._heaters_kw = window_s, heaters_kw
        self._time = self._heater_kwh = 0.0
        self._marks: deque[_Mark] = deque()
        self._changed: _Mark | None = None
        self._given: tuple[float, float] | None = None  # the time and the total up to which kWh has been given
        self._other_kw: float | None = None
        self._known_kw: float | None = None
        self._step_kwh = self._wait_s = 0.0  # the most between two marks of the window

    @property
    def wait_s(self) -> float:
        """The longest of late between two changes of the total."""
        return self._wait_s

    def read(self, total: float | None, seconds: float, heater_kw: float, exporting: bool) -> Counted:
        """A total counts no export, so it may stand still while the site could be `exporting`."""
        self._time += seconds
        self._heater_kwh += heater_kw * seconds / 3600
        if not seconds:  # time has passed unseen, or none has
            self._start_again()
        if total is None:
            self._lose_rate()
            return Counted()
        if self._changed is None or total != self._changed.kwh:
            self._mark(_Mark(self._time, total, self._heater_kwh))
        assert self._changed
        waited = self._time - self._changed.time
        silent = waited > max(_SILENT_AFTER_S, _SILENT_WAITS * self._wait_s)
        if silent and self._other_kw is not None:
            self._lose_rate()
        if self._other_kw is None:
            return Counted(0.0, *self._give(total)) if silent and exporting else Counted()
        kw = self._known_kw = max(self._other_kw + heater_kw, 0.0)
        if waited > self._wait_s:
            kw = min(kw, _LATE * self._step_kwh * 3600 / waited)
        uncounted = self._other_kw * waited / 3600 + self._heater_kwh - self._changed.heater_kwh
        return Counted(kw, *self._give(total + min(max(uncounted, 0.0), self._step_kwh)))

    def _give(self, total: float) -> tuple[float | None, float]:
        before, self._given = self._given, (self._time, total)
        return (total - before[1], self._time - before[0]) if before else (None, 0.0)

    def _mark(self, mark: _Mark) -> None:
        if self._changed and not self._could_follow(self._changed, mark):
            self._start_again()
        marks, self._changed = self._marks, mark
        if marks:
            self._note_gap(marks[-1], mark)
        marks.append(mark)
        while len(marks) > 2 and marks[1].time <= mark.time - self._window_s:
            marks.popleft()
        if (span := mark.time - marks[0].time) >= _SHORTEST_SPAN_S:
            self._other_kw = (mark.kwh - marks[0].kwh - mark.heater_kwh + marks[0].heater_kwh) * 3600 / span

    def _note_gap(self, before: _Mark, after: _Mark) -> None:
        """The largest of late, which fades over a window."""
        wait = after.time - before.time
        kept = max(1 - wait / self._window_s, 0.0)
        self._step_kwh = max(after.kwh - before.kwh, kept * self._step_kwh)
        self._wait_s = max(wait, kept * self._wait_s)

    def _could_follow(self, before: _Mark, after: _Mark) -> bool:
        """Not a counter that has wrapped, been reset or been replaced."""
        most_kw = _LARGEST_KW if self._known_kw is None else _LEAP * (self._known_kw + self._heaters_kw)
        slack_kwh = 2 * max(self._step_kwh, _COARSEST_KWH)
        return 0 <= after.kwh - before.kwh <= most_kw * (after.time - before.time) / 3600 + slack_kwh

    def _lose_rate(self) -> None:
        self._marks.clear()
        self._other_kw = None

    def _start_again(self) -> None:
        self._lose_rate()
        self._changed = self._given = self._known_kw = None
