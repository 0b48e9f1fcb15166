"""One date and time, as people and programs spell them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from tankwise.inputs.calendar import DAY_NAMES, MONTH_NAMES

ORDERS = ("mdy", "dmy", "ymd")
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25569  # 1970-01-01, as spreadsheets count days
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONE_HOURS |= {"pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "bst": 1, "cet": 1, "cest": 2}
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?\s*(?:(?P<half>[ap])\.? ?m\.?)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_RANGE = re.compile(r"(?<=[\dm.])(?:\s+(?:-|–|to)\s+|\s*–\s*).*")
_CLOCK_START = re.compile(
    r"(?:(?<=\d)t|_|(?<=\d{4}):|,?\s+(?:at\s+)?)(?=\d\d?(?:[:h]\d\d|\s*[ap]\.? ?m\b|\.\d\d(?:\.\d\d)?$))"
)
_PACKED = re.compile(r"((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?")


class Stamp(NamedTuple):
    days: tuple[int | None, ...]  # since 1970-01-01, read in each of ORDERS; None where that gives no date
    seconds: int  # since midnight; 24:00 is 86400
    offset: int | None  # from UTC in seconds, when the text gives one


def parse_stamp(text: str) -> Stamp | None:
    """Of a range such as '2026-01-05 10:00 to 10:15', the start."""
    if len(text) > 100:
        return None
    if _ISO.fullmatch(text):
        day, clock = text[:10], text[11:]
    else:
        text = text.lower()
        if packed := _PACKED.fullmatch(text):
            day, clock = packed[1], f"{packed[2]}:{packed[3]}:{packed[4] or '00'}{packed[5] or ''}"
        elif counted := _from_count(text):
            return counted
        elif start := _CLOCK_START.search(text):
            day, clock = text[: start.start()], _RANGE.sub("", text[start.end() :])
            if late_year := re.fullmatch(r"(.*) ((?:19|20)\d\d)", clock):  # Mon Jan 5 10:00:00 2026
                day, clock = f"{day} {late_year[2]}", late_year[1]
        else:
            day, clock = text, "0:00"
    days, time = _parse_day(day), parse_clock(clock)
    return Stamp(days, *time) if time and any(day is not None for day in days) else None


def _from_count(text: str) -> Stamp | None:
    """A spreadsheet's day number, or seconds or milliseconds since 1970."""
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        seconds, offset = round((float(text.replace(",", ".")) - _SPREADSHEET_EPOCH) * 1440) * 60, None
    elif re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", text):
        seconds, offset = int(text[:10]), 0
    else:
        return None
    return Stamp((seconds // 86400,) * len(ORDERS), seconds % 86400, offset)


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, and the offset from UTC if there is one."""
    match = _CLOCK.fullmatch(text.strip().lower())
    if not match or not (match["minute"] or match["half"]) or (match["zone"] and match["zone"] not in _ZONE_HOURS):
        return None
    hour, minute, second = int(match["hour"]), int(match["minute"] or 0), (match["second"] or "0").replace(",", ".")
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * 3600 + minute * 60 + round(float(second))
    if minute > 59 or float(second) > 60 or seconds > 86400:
        return None
    offset = _ZONE_HOURS[match["zone"]] * 3600 if match["zone"] else None
    if match["sign"]:
        offset = int(f"{match['sign']}1") * (int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60)
    return (seconds, offset) if abs(offset or 0) <= 14 * 3600 else None


@lru_cache(maxsize=4096)
def _parse_day(text: str) -> tuple[int | None, ...]:
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if re.fullmatch(r"[3-6]\d{4}", text):
        return (int(text) - _SPREADSHEET_EPOCH,) * len(ORDERS)
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    words = [word for word in words if word != "of" and not _position(word, DAY_NAMES)]
    numbers = re.findall(r"\d+", text)
    month = _position(words[0], MONTH_NAMES) if len(words) == 1 else None
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return (_day_number(year, str(month), day),) * len(ORDERS)
    if words or len(numbers) != 3 or ":" in text:
        return (None,) * len(ORDERS)
    first, second, third = numbers
    if len(first) == 4:
        return (_day_number(first, second, third),) * len(ORDERS)
    return _day_number(third, first, second), _day_number(third, second, first), _day_number(first, second, third)


def _position(word: str, names: tuple[str, ...]) -> int | None:
    return next((number for number, name in enumerate(names, 1) if len(word) >= 3 and name.startswith(word)), None)


def _day_number(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return None
    return found.toordinal() - _EPOCH if 1970 < found.year < 2200 else None
