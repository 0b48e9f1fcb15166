"""Times and durations as events carry them. Inside this package a time is epoch seconds and for ever is infinity."""

import math
import re
from datetime import UTC, datetime, tzinfo

FOREVER = math.inf
HOUR, DAY = 3600.0, 86400.0
CENTURY = 36500 * DAY  # anything longer is for ever, which keeps every time within what datetime can hold

_NUMBER = r"(\d{1,12}(?:[.,]\d{1,9})?)"
_DURATION = re.compile(
    r"([-+]?)P(?=\d|T\d)(?:#Y)?(?:#M)?(?:#W)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?".replace("#", _NUMBER), re.IGNORECASE
)
_SECONDS = (365 * DAY, 30 * DAY, 7 * DAY, DAY, HOUR, 60, 1)


def parse_duration(text: object) -> float:
    """An ISO 8601 duration in seconds, with its sign."""
    match = _DURATION.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match:
        raise ValueError(f"{quoted(text)} is not a duration like PT1H30M")
    sign, *parts = match.groups()
    seconds = sum(float(part.replace(",", ".")) * size for part, size in zip(parts, _SECONDS, strict=True) if part)
    return math.copysign(FOREVER if seconds >= CENTURY else seconds, -1 if sign == "-" else 1)


def parse_time(text: object, zone: tzinfo = UTC) -> float:
    """An ISO 8601 time. One with no offset is clock time in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip().upper() if isinstance(text, str) else "")
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a time like 2027-07-01T16:00:00-07:00") from None
    if not 1970 <= moment.year < 2200:
        raise ValueError(f"{quoted(text)} is outside the years 1970 to 2199")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(f"{quoted(text)} falls in a change of the clocks; add its offset from UTC")
    return moment.timestamp()


def moment_of(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)


def time_text(time: float | None) -> str | None:
    return None if time is None or time == FOREVER else f"{moment_of(round(time)):%Y-%m-%dT%H:%M:%SZ}"


def duration_text(seconds: float) -> str:
    if seconds == FOREVER:
        return "P9999Y"
    minutes, rest = divmod(round(seconds), 60)
    parts = zip((*divmod(minutes, 60), rest), "HMS", strict=True)
    return "PT" + ("".join(f"{count}{unit}" for count, unit in parts if count) or "0S")


def quoted(value: object) -> str:
    """Someone else's value, made short and printable enough for a message."""
    return repr(value[:40] if isinstance(value, str) else value)[:60]
