"""Times of day, weekdays and months as people write them, and windows made of them."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field

from tankwise.inputs.document import Place
from tankwise.inputs.errors import suggest
from tankwise.inputs.section import Section

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
EVERY_DAY, EVERY_MONTH = frozenset(range(7)), frozenset(range(1, 13))
_DAY_GROUPS = {"weekdays": "mon-fri", "weekday": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}


def _parse_time_of_day(value: object) -> int:
    text = str(value).strip().lower()
    match = re.fullmatch(r"(\d{1,2})(?:[:.]([0-5]\d)(?::00)?)?\s*(?:([ap])\.?m\.?)?", text)
    if match and (match[2] or match[3]):
        hour, minute = int(match[1]), int(match[2] or 0)
        if match[3] and 1 <= hour <= 12:
            return (hour % 12 + 12 * (match[3] == "p")) * 60 + minute
        if not match[3] and hour * 60 + minute <= 1440:
            return hour * 60 + minute
    raise ValueError(f"'{text[:20]}' is not a time of day; write it like 16:00 or 4 pm")


def _parse_names(value: object, names: tuple[str, ...], first: int) -> frozenset[int]:
    """A name, a range such as nov-mar, or a list of those. Months may be numbers too."""

    def index(word: str) -> int:
        if first == 1 and word.isdecimal() and 1 <= int(word) <= 12:
            return int(word) - 1
        for position, name in enumerate(names):
            if len(word) >= 3 and name.startswith(word):
                return position
        raise ValueError(f"'{word[:20]}' is not known{suggest(word, (name[:3] for name in names))}")

    chosen: set[int] = set()
    items = value if isinstance(value, list | tuple | frozenset) else str(value).split(",")
    for item in (str(item).strip().lower() for item in items):
        item = f"{names[0]}-{names[-1]}" if item in ("all", "daily") else _DAY_GROUPS.get(item, item)
        start, *rest = (index(word.strip()) for word in re.split(r"[-–]| to ", item, maxsplit=1))
        length = (rest[0] - start) % len(names) if rest else 0
        chosen.update((start + step) % len(names) + first for step in range(length + 1))
    if not chosen:
        raise ValueError("is empty; leave it out to mean all")
    return frozenset(chosen)


MinuteOfDay = Annotated[int, BeforeValidator(_parse_time_of_day)]
Days = Annotated[frozenset[int], BeforeValidator(partial(_parse_names, names=DAY_NAMES, first=0))]
Months = Annotated[frozenset[int], BeforeValidator(partial(_parse_names, names=MONTH_NAMES, first=1))]


class Window(Section):
    """A daily span of local clock time. One that passes midnight belongs to the day on which it starts."""

    start: MinuteOfDay = Field(alias="from")
    end: MinuteOfDay = Field(alias="to")
    days: Days = EVERY_DAY
    months: Months = EVERY_MONTH

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if self.start == self.end:
            yield ("to",), "is the same as 'from'; a whole day is 00:00 to 24:00"

    @property
    def minutes(self) -> int:
        return (self.end - self.start) % 1440 or 1440

    def covers(self, local: datetime) -> bool:
        minute = local.hour * 60 + local.minute
        if (minute - self.start) % 1440 >= self.minutes:
            return False
        began = local if minute >= self.start % 1440 else local - timedelta(days=1)
        return began.weekday() in self.days and began.month in self.months


def clock_text(minute_of_day: int) -> str:
    return f"{minute_of_day // 60:02}:{minute_of_day % 60:02}"
