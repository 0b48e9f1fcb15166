"""Reading stored events, so that a damaged one is set aside alone."""

import logging
from collections.abc import Iterator

from pydantic import TypeAdapter

from tankwise.grid.events import HORIZON, MAX_INTERVALS, Json, Record, printable, tidy
from tankwise.grid.times import quoted, time_text
from tankwise.store import Store

TOTALS = ("baseline_kwh", "actual_kwh", "delivered_kwh", "delivered_kw")  # of a performance record
EARNINGS = ("payment", "cost", "net")  # of one whose event pays

_FIELDS = TypeAdapter(Record)

log = logging.getLogger(__name__)


def totals(performance: Json) -> Json:
    return {key: performance[key] for key in (*TOTALS, *(EARNINGS if "net" in performance else ()))}


def read_records(store: Store) -> Iterator[Record]:
    for key, stored in store.events.items():
        try:
            record = _checked(Record.from_stored(stored), key)
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError, OSError) as error:
            log.warning("The stored event %s cannot be read, and is left as it is: %s", quoted(key), printable(error))
        else:
            yield record


def _checked(stored: Record, key: str) -> Record:
    """Raises now whatever would otherwise be raised later, among the sound events."""
    record = _FIELDS.validate_python(vars(stored) | {"event": vars(stored.event)})
    event, performance = record.event, record.performance
    if record.id != key:
        raise ValueError("it is filed under another id")
    tidy(event.intervals)
    if event.cycle is not None and not 0 < len(event.intervals) * HORIZON / event.cycle <= MAX_INTERVALS:
        raise ValueError("it repeats too often")
    times = [record.received, record.began, record.joined, record.stopped, record.left, record.assessed, event.until]
    times += [record.received + seconds for seconds in (record.moved, record.elapsed or 0, event.release_delay)]
    times += [time for interval in event.intervals for time in (interval.start, interval.end)]
    for time in (*times, *(time for gap in record.opted_out for time in gap)):
        if time is not None and not -1e11 < time < 1e11:
            time_text(time)
    if performance is not None:
        if not all(isinstance(total, int | float | None) for total in totals(performance).values()):
            raise ValueError("its performance has a total that is no number")
        _ = record.proved, record.measured_after(record.received), performance["final"]
    return record
