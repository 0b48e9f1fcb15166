"""The utility's demand meter, mirrored: the open interval, and the charges that fall on it."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from tankwise.control.limiter.peaks import PeakRecord
from tankwise.control.planning.inputs import ANY_HOUR, ChargeId
from tankwise.control.timekeeper import Elapsed
from tankwise.estimation.building import BuildingReading
from tankwise.site.schema import Site
from tankwise.tariff import DemandCharge

_LOOKED_UP_TOGETHER = 64
_CONTACT_SLACK_S = 3.0  # for the poll that sees the end-of-interval contact


class DemandMeter:
    def __init__(self, site: Site, state: Mapping[str, Any], intervals: Mapping[str, Any]) -> None:
        self._zone = site.timezone
        tariff = site.tariff.schedule if site.tariff else None
        self.minutes, self.rolling = (tariff.interval_minutes, tariff.rolling) if tariff else (15, False)
        self.peaks = PeakRecord(site, state, intervals)
        # For each minute, the open one last: kWh with unmeasured time filled in, and kWh as measured.
        # The first steers the limiter. Only the second sets a peak, which is then never too high.
        self._filled = deque(state.get("filled", ()), maxlen=self.minutes)
        self._measured = deque(state.get("measured", ()), maxlen=self.minutes)
        self._now: float | None = state.get("now") if len(self._filled) == len(self._measured) == self.minutes else None
        # The utility's intervals end this long after the clock's. Every time here is less that.
        phase = state.get("phase")
        self._phase: float | None = phase if isinstance(phase, float) and abs(phase) <= self.minutes * 30 else None
        self._odd_phase: float | None = None
        self._guessed_kwh = 0.0  # since the meter's total was last counted
        self.period = (0.0, 0.0)
        self._charges: tuple[DemandCharge, ...] = ()
        self._covering: dict[float, tuple[ChargeId, ...]] = {}

    def state(self) -> dict[str, Any]:
        return {
            "peaks": {str(start): dict(peaks) for start, peaks in self.peaks.by_period.items()},
            "filled": [round(kwh, 4) for kwh in self._filled],
            "measured": [round(kwh, 4) for kwh in self._measured],
            "now": self._now,
            "phase": self._phase,
        }

    def add(self, now: float, elapsed: Elapsed, kw: float, measured: bool, reading: BuildingReading) -> None:
        if reading.interval_ended and elapsed.trusted:
            self._follow_contact(now, elapsed.seconds)
        now -= self._phase or 0.0
        if reading.kwh is not None and elapsed.seconds and measured:
            kw, self._guessed_kwh = self._counted_kw(now, elapsed.seconds, kw, reading), 0.0
        elif reading.kw is None:
            self._guessed_kwh += kw * elapsed.seconds / 3600
        if self._now is not None and 0 <= self._now - now < self.minutes * 60:
            # The clock has stepped back. The open interval is kept, and waits for it.
            self._filled[-1] += kw * elapsed.seconds / 3600
            now = self._now
        if not self.period[0] <= now < self.period[1]:
            self.period, self._charges = self.peaks.period(now), self.peaks.charges(now)
        if self._now is None or not 0 <= now - self._now < self.minutes * 60:
            self._filled.extend([kw / 60] * (self.minutes - 1) + [kw * (now % 60) / 3600])
            self._measured.extend([0.0] * self.minutes)
            self._now = now
        while self._now < now:
            minute_end = (self._now // 60 + 1) * 60
            until = min(now, minute_end)
            kwh = kw * (until - self._now) / 3600
            self._filled[-1] += kwh
            self._measured[-1] += kwh if measured and not elapsed.gap else 0.0
            self._now = until
            if until == minute_end:
                if self.rolling or (until - self.period[0]) % (self.minutes * 60) == 0:
                    self._record(until - self.minutes * 60, sum(self._measured) * 60 / self.minutes)
                self._filled.append(0.0)
                self._measured.append(0.0)

    def refill(self, since: float, kw: float) -> None:
        """The meter has been wrong since then, so those minutes count as unmeasured, at `kw`."""
        now, since = self._now or 0.0, since - (self._phase or 0.0)
        for back in range(min(int(now // 60 - since // 60) + 1, len(self._filled))):
            self._filled[-1 - back], self._measured[-1 - back] = kw * (60 if back else now % 60) / 3600, 0.0

    def _counted_kw(self, now: float, seconds: float, kw: float, reading: BuildingReading) -> float:
        """Over the last step. What was counted before that, in a silence, is added if it all fell in this interval."""
        counted, earlier_s = reading.kwh or 0.0, reading.seconds - seconds
        if earlier_s < 1e-3:
            return counted * 3600 / seconds
        if self._now is not None and now - reading.seconds >= self.interval_start:
            earlier = max(counted - kw * seconds / 3600, 0.0)
            self._measured[-1] += earlier
            self._filled[-1] += max(earlier - self._guessed_kwh, 0.0)  # a counter that lost power missed some
        return kw

    def _follow_contact(self, now: float, seconds: float) -> None:
        """The first closing is believed. After that it takes two in a row to move the intervals."""
        length = 60 if self.rolling else self.minutes * 60
        phase = (now - self.peaks.period(now)[0] + length / 2) % length - length / 2

        def agrees(other: float | None) -> bool:
            return other is not None and (phase - other + _CONTACT_SLACK_S) % length < seconds + 2 * _CONTACT_SLACK_S

        if agrees(self._phase or 0.0):
            self._phase, self._odd_phase = self._phase or 0.0, None
        elif self._phase is None or agrees(self._odd_phase):
            self._phase, self._odd_phase, self._now = phase, None, None
        else:
            self._odd_phase = phase

    def _record(self, start: float, kw: float) -> None:
        if kw > 0:
            self.peaks.record(start, kw, [(self._period_of(start), ANY_HOUR), *self.covering(start)])

    def _period_of(self, time: float) -> float:
        return self.period[0] if self.period[0] <= time < self.period[1] else self.peaks.period(time)[0]

    def covering(self, start: float) -> tuple[ChargeId, ...]:
        """The charges on the interval that begins at `start`."""
        if start not in self._covering:
            if len(self._covering) > 2 * _LOOKED_UP_TOGETHER:
                self._covering.clear()
            period, charges, starts = self._period_of(start), self._charges, [start]
            if period == self.period[0]:
                step = 60 if self.rolling else self.minutes * 60
                starts = [time for n in range(_LOOKED_UP_TOGETHER) if (time := start + n * step) < self.period[1]]
            else:
                charges = self.peaks.charges(start)
            covered = [((period, charge.key), charge.covers(starts, self._zone).tolist()) for charge in charges]
            for index, time in enumerate(starts):
                self._covering[time] = tuple(charge for charge, covers in covered if covers[index])
        return self._covering[start]

    @property
    def highest(self) -> float | None:
        """Of this billing period's intervals."""
        return self.peaks.of((self.period[0], ANY_HOUR))

    @property
    def highest_at(self) -> float | None:
        return self.peaks.set_at(self.period[0])

    @property
    def interval_start(self) -> float:
        """With a rolling interval, the start of the newest one."""
        now = self._now or 0.0
        return now - (now - self.period[0]) % (60 if self.rolling else self.minutes * 60)

    def open_intervals(self) -> list[tuple[float, float]]:
        """(kWh so far, hours left) of each interval that is still open."""
        filled, now = list(self._filled), self._now or 0.0
        begun = range(1, self.minutes + 1) if self.rolling else (int((now - self.interval_start) // 60) + 1,)
        return [(sum(filled[-count:]), ((self.minutes - count + 1) * 60 - now % 60) / 3600) for count in begun]
