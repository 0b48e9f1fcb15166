"""Intervals that are known by their place in the day: a day to a row, or numbered periods."""

import re
from collections import defaultdict

from tankwise.inputs.intervals_dates import parse_clock
from tankwise.inputs.intervals_measures import words_of

_A_DAY = (24, 48, 96, 144, 288)
_CLOCK = re.compile(r"(?<![\d:])\d\d?(?::\d\d){1,2}(?: ?[ap]\.?m\b\.?)?|\b\d\d? ?[ap]m\b", re.IGNORECASE)
_NUMBER = re.compile(r"(\D*)(\d{1,4})(\D*)")


def usual_count(count: int) -> int | None:
    """The intervals of an ordinary day, of which one that has `count` may be an hour longer or shorter."""
    return next((usual for usual in _A_DAY if count - usual in (0, usual // 24, -usual // 24)), None)


def numbered_clock(index: int, usual: int, count: int) -> str:
    """When an interval starts, counted from 0, on a day that has `count` of them."""
    minute = index * 1440 // usual
    if count > usual and minute >= 120:
        minute -= 60
    elif count < usual and minute >= (60 if usual == 48 else 120):  # half-hours are British, whose clocks skip 01:00
        minute += 60
    return f"{minute // 60:02}:{minute % 60:02}"


def _as_clock(number: int) -> str:
    return f"{number // 100}:{number % 100:02}"


def runs_across(headings: list[str]) -> dict[str, list[tuple[int, str | None]]]:
    """Runs of columns that cover a day, by the words that their headings share. Each has a time, unless numbered."""
    timed: dict[str, list[tuple[int, str | None]]] = defaultdict(list)
    numbered: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for column, heading in enumerate(headings):
        if (clocks := _CLOCK.findall(heading)) and parse_clock(clocks[0]):
            timed[words_of(_CLOCK.sub(" ", heading)) + " start" * (len(clocks) > 1)].append((column, clocks[0]))
        elif match := _NUMBER.fullmatch(heading):
            numbered[words_of(f"{match[1]} {match[3]}")].append((column, int(match[2])))
    runs = {words: run for words, run in timed.items() if len(run) >= 24}
    for words, members in numbered.items():
        numbers = sorted(number for _, number in members)  # a spreadsheet may have sorted them as text
        first = numbers[0]
        if first in (0, 1) and numbers == list(range(first, first + len(numbers))) and usual_count(len(numbers)):
            runs[words] = [(column, None) for column, _ in sorted(members, key=lambda member: member[1])]
        elif len(numbers) >= 24 and numbers[-1] > _A_DAY[-1] and all(parse_clock(_as_clock(n)) for n in numbers):
            runs[words] = [(column, _as_clock(n)) for column, n in members]
    for run in runs.values():
        (_, earliest), (_, second), (column, latest) = run[0], run[1], run[-1]
        rising = earliest and second and (parse_clock(earliest) or (0,))[0] <= (parse_clock(second) or (0,))[0]
        if rising and latest and parse_clock(latest) == (0, None) != parse_clock(earliest or ""):
            run[-1] = column, "24:00"
    return runs
