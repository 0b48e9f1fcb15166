"""What every cross-check is given, and what it answers."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
LONG_AGO = -1e9


@dataclass(slots=True)
class Frame:
    """About a minute of raw readings, whatever the tick. A point that had none is left out."""

    time: float  # for which the plant has been watched, so gaps and clock jumps do not count
    seconds: float
    local_hour: int
    read: Mapping[str, float]  # a meter's mean, and any other point's last value
    before: Mapping[str, float]  # the same of the last frame; empty after a gap
    last: Mapping[str, float]
    permitted: Mapping[str, float]  # mean kW, by source
    suspects: Set[str]

    def trusted(self, point: str | None) -> float | None:
        return None if point is None or point in self.suspects else self.read.get(point)

    def change(self, point: str) -> float | None:
        return self.read[point] - self.before[point] if point in self.read and point in self.before else None


class Evidence(NamedTuple):
    """A weight of 1 makes a suspect, and one of -1 clears it. A check that the plant itself could fail gives none."""

    points: tuple[str, ...]  # any one of which would explain it
    weight: float
    seen: str = ""  # in plain words, to follow the instrument's name
    remedy: str = ""
    topic: str = ""  # for a check with several, which agreement on another does not answer


class Check:
    """`memory` is a dataclass of numbers, which is stored."""

    memory: Any

    def __init__(self, *subjects: str) -> None:
        self.name = " ".join((type(self).__name__.lower(), *subjects))

    def weigh(self, frame: Frame) -> Iterable[Evidence]:
        raise NotImplementedError
