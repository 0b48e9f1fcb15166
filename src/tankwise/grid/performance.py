"""The record of baseline, actual and delivered kW that is kept for each event."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from tankwise.clock import WRONG_DATE
from tankwise.control.planning.delivery import ADJUSTMENT_TO
from tankwise.grid.baseline import LIKE_DAYS, Baseline, baseline
from tankwise.grid.events import Json, Record
from tankwise.grid.metering import QUARTER, Floats, Meter, Period, known, quarters
from tankwise.grid.stored import EARNINGS, read_records
from tankwise.grid.times import DAY, HOUR, time_text
from tankwise.site.grid import Payment
from tankwise.store import Store

SHORTEST, LONGEST = 60.0, 7 * DAY  # of an event that is measured; a longer one is measured for this long


def recorded_events(store: Store, start: float, end: float, now: float | None = None) -> list[Json]:
    """The events that overlap a span of time, oldest first, as they stood at `now` or else at its end."""
    records = [record for record in read_records(store) if record.start < end and record.end > start]
    return [record.to_json(end if now is None else now) for record in sorted(records, key=lambda r: r.start)]


def measurement_due(record: Record, now: float, again: bool = False) -> Period | None:
    """The span that can be measured by now, unless the record already covers it."""
    start, end = _measured_window(record)
    if not record.event.dispatches or end - start < SHORTEST:
        return None
    if now - end > WRONG_DATE or (now < end and record.over(now)):
        return None
    if now < end and record.proved and record.measured_after(now):
        return None  # the clock has gone back, and whole proof is not given up for a part
    through = end if now >= end else now // QUARTER * QUARTER
    covered = record.performance and (record.performance["end"], record.performance["final"])
    done = covered == (time_text(through), through == end) and not again
    return None if done or through - start < SHORTEST else (start, through)


def measure(meter: Meter, record: Record, span: Period, events: Sequence[Period]) -> Json:
    """Blocks. Delivered is baseline less actual, so it is negative for a load-up."""
    edges = sorted({*span, *(edge for gap in record.opted_out for edge in gap if span[0] < edge < span[1])})
    periods = [period for part in pairwise(edges) for period in quarters(*part)]
    out = np.array([record.was_out((start + end) / 2) for start, end in periods])
    expected = baseline(meter, periods, span[0], events)
    actual = meter.means("load", periods)
    delivered = np.where(out, np.nan, expected.kw - actual)
    hours = np.array([end - start for start, end in periods]) / HOUR
    # The totals cover the same periods, so that they add up.
    counted = np.isfinite(delivered) if expected.days else np.isfinite(actual) & ~out

    def energy(kw: Floats) -> float:
        return float(np.sum(kw[counted] * hours[counted])) if counted.any() else np.nan

    mean_kw = energy(delivered) / energy(np.ones(len(periods)))
    return {
        "meter": meter.name,
        "start": time_text(span[0]),
        "end": time_text(span[1]),
        "final": span == _measured_window(record),
        "like_days": len(expected.days),
        "days": [day.isoformat() for day in expected.days],
        "adjustment": known(expected.adjustment or 1.0),
        "note": " ".join(_notes(record, expected, int(np.sum(~counted & ~out)))),
        "baseline_kwh": known(energy(expected.kw)),
        "actual_kwh": known(energy(actual)),
        "delivered_kwh": known(energy(delivered)),
        "delivered_kw": known(mean_kw),
        **_earnings(record, record.event.pays or meter.site.grid.pays, mean_kw, float(hours[counted].sum())),
        "intervals": [
            {"start": time_text(start), "end": time_text(end)}
            | {"baseline_kw": known(usual), "actual_kw": known(drawn), "delivered_kw": known(shed)}
            | ({"opted_out": True} if away else {})
            for (start, end), usual, drawn, shed, away in zip(periods, expected.kw, actual, delivered, out, strict=True)
        ],
    }


def _earnings(record: Record, pays: Payment | None, kw: float, hours: float) -> Json:
    """The payment is for what was measured. The cost is the forecast's, since no meter shows the bill without it."""
    if pays is None or record.event.kind == "load_up":
        return {}
    payment, cost = pays.for_shed(kw, hours), np.nan if record.hourly_cost is None else record.hourly_cost * hours
    figures = dict(zip(EARNINGS, (payment, cost, payment - cost), strict=True))
    rounded = {name: round(money, 2) if np.isfinite(money) else None for name, money in figures.items()}
    return rounded | {"estimated": list(EARNINGS)}


def _measured_window(record: Record) -> Period:
    start, end = record.window
    return start, min(end, start + LONGEST)


def _notes(record: Record, expected: Baseline, left_out: int) -> Iterator[str]:
    start, end = record.window
    if not expected.days:
        yield "There is no like day without events yet, so there is no baseline."
    elif len(expected.days) < LIKE_DAYS:
        yield f"The baseline has only {len(expected.days)} of the usual {LIKE_DAYS} like days."
    if expected.days and expected.adjustment is None:
        yield "There is no day-of adjustment: the hours before the event had another event, no load or no data."
    if (expected.adjustment or 1) > 1.005 and record.received < start - ADJUSTMENT_TO:
        yield "The day-of adjustment includes any heating done to prepare for the event."
    if minutes := sum(last - first for first, last in record.opted_out) / 60:
        yield f"The site had opted out for {minutes:.0f} min of this time, which is left out of the totals."
    if left_out:
        yield f"Intervals left out of the totals for lack of data: {left_out}."
    if end - start > LONGEST:
        yield f"Only the first {LONGEST / DAY:g} days are measured."
