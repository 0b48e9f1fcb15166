"""`tankwise export`."""

import os
import sys
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from tankwise.inputs.errors import InputError

DAY = 86400


class Journal(StrEnum):
    decision = "decision"
    alarm = "alarm"
    grid = "grid"
    audit = "audit"


class Units(StrEnum):
    us = "us"
    si = "si"


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Such as 2026-03-01. Left out: a week before --to.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="A date alone includes that day. Left out: now.")
    ] = None,
    step: Annotated[
        str, typer.Option(metavar="DURATION", help="The length of a row, or 'samples' for each sample as taken.")
    ] = "15min",
    series: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Such as 'tank.*'; may be repeated. Left out: all.")
    ] = None,
    extremes: Annotated[bool, typer.Option("--extremes", help="Add each step's minimum and maximum.")] = False,
    journal: Annotated[
        Journal | None, typer.Option(case_sensitive=False, help="Export this part of the journal instead.")
    ] = None,
    units: Annotated[Units | None, typer.Option(case_sensitive=False, help="Left out: the site's.")] = None,
    list_series: Annotated[bool, typer.Option("--list", help="Print the names of the series instead.")] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Left out: print it.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="The daemon's state folder.")] = None,
) -> None:
    """Write history as CSV, with times in the site's zone. The daemon may keep running."""
    from tankwise import load_site
    from tankwise.clock import Clock
    from tankwise.store import Store, default_state_folder
    from tankwise.store.export import choose_series, column_of, csv_lines, journal_lines

    site, clock, seconds = load_site(site_file), Clock.from_environment(), _step(step)
    if journal and (series or extremes or list_series):
        raise InputError("--journal does not go with --series, --extremes or --list")
    last = _moment(end, site.timezone, "--to") if end else clock.time()
    first = _moment(start, site.timezone, "--from") if start else _midnight(last - 7 * DAY, site.timezone)
    if first >= last:
        raise InputError(f"must be earlier than {'--to' if end else 'now'}", place="--from")
    store = Store.open(state or default_state_folder(site), site, clock, read_only=True)
    if journal:
        _write(journal_lines(store, journal, first, last), output)
        return
    chosen = choose_series(store, series or ())
    if list_series:
        _write((f"{column_of(site, each, 'si').name}\n" for each in chosen), output)
    else:
        _write(csv_lines(store, chosen, first, last, seconds, units, extremes), output)


def _step(text: str) -> float | None:
    from tankwise.inputs.units import parse_quantity

    if text.strip().lower() == "samples":
        return None
    try:
        seconds = parse_quantity(text, "duration")
    except ValueError as error:
        raise InputError(str(error), place="--step") from None
    if not 1 <= seconds <= 3660 * DAY:
        raise InputError("must be between 1 s and ten years, or 'samples'", place="--step")
    return seconds


def _moment(text: str, zone: ZoneInfo, flag: str) -> float:
    from tankwise.inputs.intervals_dates import parse_stamp

    stamp = parse_stamp(text.strip())
    days = {day for day in stamp.days if day is not None} if stamp else set()
    if stamp is None or len(days) != 1:
        cause = "could be more than one date" if days else "is not a date"
        raise InputError(f"'{text[:40]}' {cause}; write it like 2026-03-01 or 2026-03-01T16:00", place=flag)
    whole_day = flag == "--to" and stamp.seconds == 0 and stamp.offset is None and ":" not in text
    wall = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(days.pop() + whole_day, stamp.seconds)
    return wall.replace(tzinfo=zone if stamp.offset is None else timezone(timedelta(seconds=stamp.offset))).timestamp()


def _midnight(time: float, zone: ZoneInfo) -> float:
    return datetime.fromtimestamp(time, zone).replace(hour=0, minute=0, second=0, microsecond=0).timestamp()


def _write(lines: Iterator[str], output: Path | None) -> None:
    lines = chain([next(lines, "")], lines)  # a request that is refused must not empty an existing file
    try:
        if output is None:
            sys.stdout.buffer.writelines(line.encode() for line in lines)
            sys.stdout.flush()
        else:
            with output.open("w", encoding="utf-8-sig", newline="") as file:  # the mark tells Excel that it is UTF-8
                file.writelines(lines)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", output or "standard output") from error
