"""The query string of a request, read strictly."""

import math
from collections.abc import Collection
from datetime import datetime, tzinfo

from aiohttp import web

from tankwise.grid.events import number
from tankwise.inputs.errors import InputError, suggest
from tankwise.web.sources import Sources

DAY = 86400
LATEST = 7_258_118_400  # the year 2200


class Query:
    def __init__(self, request: web.Request, sources: Sources, *known: str) -> None:
        self._given = request.query
        self._sources = sources
        for key in self._given:
            if key not in known:
                raise InputError(f"unknown parameter{suggest(key, known)}", place=key[:40])
            if len(self._given.getall(key)) > 1:
                raise InputError("is given twice", place=key)

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def choice(self, key: str, options: Collection[str]) -> str | None:
        return None if key not in self else one_of(self._given[key], key, options)

    def choices(self, key: str, options: Collection[str]) -> list[str]:
        """The comma-separated options, or all of them."""
        return [one_of(word, key, options) for word in self._given[key].split(",")] if key in self else list(options)

    def flag(self, key: str) -> bool:
        return self.choice(key, ("true", "false")) == "true"

    def tank(self) -> str | None:
        """A tank or a system."""
        return self.choice("tank", [*self._sources.site.tanks, *self._sources.site.systems])

    def whole(self, key: str, default: int, most: int) -> int:
        text = self._given.get(key, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 20 and 1 <= int(text) <= most):
            raise InputError(f"must be a whole number from 1 to {most}", place=key)
        return int(text)

    def number(self, key: str) -> float | None:
        try:
            return number(self._given[key]) if key in self else None
        except ValueError as error:
            raise InputError(str(error), place=key) from None

    def time(self, key: str) -> float | None:
        return parse_time(self._given[key], key, self._sources.site.timezone) if key in self else None

    def span(self, most_days: int) -> tuple[float, float]:
        """`start` and `end`, which default to the past day."""
        start, end = self.time("start"), self.time("end")
        end = self._sources.clock.time() if end is None else end
        start = end - DAY if start is None else start
        if end <= start:
            raise InputError("must be before the end", place="start")
        if end - start > most_days * DAY:
            raise InputError(f"must be at most {most_days} days after the start", place="end")
        return start, end


def one_of(word: str, key: str, options: Collection[str]) -> str:
    if word not in options:
        raise InputError(f"'{word[:60]}' is not known{suggest(word, options)}", place=key)
    return word


def parse_time(text: str, key: str, zone: tzinfo) -> float:
    try:
        seconds = float(text)
    except ValueError:
        try:
            time = datetime.fromisoformat(text)
            seconds = time.replace(tzinfo=time.tzinfo or zone).timestamp()
        except (ValueError, OverflowError):
            seconds = math.nan
    if not 0 <= seconds <= LATEST:
        cause = "must be epoch seconds or a time like 2026-07-01T16:00Z from 1970 to 2199; write + as %2B"
        raise InputError(cause, place=key)
    return seconds
