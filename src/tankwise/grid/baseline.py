"""What the site would have drawn without an event: ten like days, scaled to the morning of the event."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from tankwise.control.planning.delivery import ADJUSTMENT_FROM, ADJUSTMENT_LIMITS, ADJUSTMENT_TO, LEAST_ADJUSTABLE_KW
from tankwise.grid.metering import Floats, Meter, Period
from tankwise.grid.times import DAY

LIKE_DAYS = 10
LOOK_BACK_DAYS = 90
LEAST_KNOWN = 0.75  # of a day's periods, for it to count as a like day


class Baseline(NamedTuple):
    kw: Floats  # for each period, adjusted; NaN when unknown
    days: list[date]  # the like days of the event's first day
    adjustment: float | None


def baseline(meter: Meter, periods: Sequence[Period], start: float, events: Sequence[Period]) -> Baseline:
    """`start` is that of the event to which the periods belong, and `events` all in which the site took part."""
    history = _LikeDays(meter, start, events)
    parts, first_days = [], None
    for day, group in groupby(periods, key=lambda period: history.day_of(period[0])):
        own = list(group)
        found = dict(islice(history.like(day, own), LIKE_DAYS))
        parts.append(_mean(list(found.values()), len(own)))
        first_days = list(found) if first_days is None else first_days
    adjustment = history.adjustment(first_days or [])
    return Baseline(np.concatenate(parts) * (adjustment or 1.0), first_days or [], adjustment)


class _LikeDays:
    def __init__(self, meter: Meter, start: float, events: Sequence[Period]) -> None:
        self._meter = meter
        self._zone = meter.site.timezone
        self._start = start
        self._events = [(first, last) for first, last in events if first < last]

    def day_of(self, moment: float) -> date:
        return datetime.fromtimestamp(moment, self._zone).date()

    def like(self, day: date, periods: Sequence[Period]) -> Iterator[tuple[date, Floats]]:
        """Days before the event that are like `day`, latest first, with their kW at the same clock times."""
        for back in range(1, LOOK_BACK_DAYS + 1):
            other = self.day_of(self._start) - timedelta(days=back)
            whole = self._midnight(other), self._midnight(other + timedelta(days=1))
            if self._is_working(other) == self._is_working(day) and not self._has_event(whole):
                kw = self._meter.means("load", [self._moved(period, other - day) for period in periods])
                if np.isfinite(kw).mean() >= LEAST_KNOWN:
                    yield other, kw

    def adjustment(self, days: Sequence[date]) -> float | None:
        window = self._start - ADJUSTMENT_FROM, self._start - ADJUSTMENT_TO
        if not days or self._has_event(window):
            return None
        today = self.day_of(self._start)
        usual = _mean([self._meter.means("load", [self._moved(window, day - today)]) for day in days], 1)[0]
        actual = self._meter.means("load", [window])[0]
        usable = usual > LEAST_ADJUSTABLE_KW and np.isfinite(actual)
        return float(np.clip(actual / usual, *ADJUSTMENT_LIMITS)) if usable else None

    def _has_event(self, period: Period) -> bool:
        return any(first < period[1] and period[0] < last for first, last in self._events)

    def _is_working(self, day: date) -> bool:
        tariff = self._meter.site.tariff
        noon = np.array([self._midnight(day) + DAY / 2])
        return day.weekday() < 5 and not (tariff and tariff.schedule.holidays(noon, self._zone)[0])

    def _midnight(self, day: date) -> float:
        return datetime.combine(day, time(), self._zone).timestamp()

    def _moved(self, period: Period, days: timedelta) -> Period:
        # Arithmetic within one zone keeps the clock time, also across a change of the clocks.
        start = (datetime.fromtimestamp(period[0], self._zone) + days).timestamp()
        return start, start + period[1] - period[0]


def _mean(rows: Sequence[Floats], length: int) -> Floats:
    table = np.array(rows).reshape(-1, length)
    counts = np.isfinite(table).sum(axis=0)
    return np.where(counts > 0, np.nansum(table, axis=0) / np.maximum(counts, 1), np.nan)
