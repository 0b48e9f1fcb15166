"""What the devices report."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Quality(StrEnum):
    GOOD = "good"
    STALE = "stale"  # older than the point's maximum age, or of unknown age
    INVALID = "invalid"  # the device answered with an error marker or an impossible value
    MISSING = "missing"  # never read


class Reading(NamedTuple):
    value: float | None  # None unless the quality is good
    time: float | None  # when it was measured, in seconds since the epoch
    quality: Quality


@dataclass(frozen=True, slots=True)
class DeviceHealth:
    online: bool
    last_seen: float | None
    errors: int
    problem: str | None  # the latest failure, in plain words that name the point
