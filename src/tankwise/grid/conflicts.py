"""Turns overlapping events into the spans that the controller follows."""

from bisect import insort
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from heapq import merge
from itertools import islice, takewhile
from typing import NamedTuple

from tankwise.control.requests import GridSpan
from tankwise.grid.events import HORIZON, Interval, Record
from tankwise.grid.times import FOREVER, moment_of

# Only kinds within a group contradict each other: a shed, a limit and a price can all hold at once.
GROUPS = (("emergency", "shed", "load_up"), ("limit",), ("price",))

_MOST_CLAIMS = 3000  # in one group; more than every source can have running at once


class _Claim(NamedTuple):
    interval: Interval
    record: Record

    @property
    def priority(self) -> float:
        return FOREVER if self.record.event.priority is None else self.record.event.priority

    def span(self) -> GridSpan:
        (kind, start, end, value), record = self
        span = GridSpan(record.id, kind, moment_of(start), None if end == FOREVER else moment_of(end), value)
        in_part = kind == "shed" and record.kw is not None
        return replace(span, kw=record.kw, baseline_kw=record.baseline_kw) if in_part else span

    def rank(self) -> tuple[bool, float, float, float, float, str]:
        """Lowest wins: an emergency, then the priority, then the stricter request, then the newer."""
        kind, value = self.interval.kind, self.interval.value
        leniency = {"shed": -value, "limit": value}.get(kind, 0.0)
        kw = FOREVER if self.record.kw is None else self.record.kw
        return kind != "emergency", self.priority, leniency, -kw, -self.record.received, self.record.id


def settle(records: Iterable[Record], now: float) -> tuple[GridSpan, ...]:
    """As far as the horizon, or less far where the intervals are very many. Ask again when a span ends, and hourly."""
    records = list(records)
    won = [claim for group in GROUPS for claim in _settle_group(records, group, now)]
    return tuple(claim.span() for claim in sorted(won, key=lambda c: c.interval.start) if claim.interval.end > now)


def _settle_group(records: Iterable[Record], group: Collection[str], now: float) -> Iterator[_Claim]:
    own = [_claims(record, group, now) for record in records if not record.event.kinds.isdisjoint(group)]
    claims = list(islice(merge(*own, key=lambda claim: claim.interval.start), _MOST_CLAIMS + 1))
    known_until = claims.pop().interval.start if len(claims) > _MOST_CLAIMS else FOREVER
    for interval, record in _winners(claims):
        if interval.start < known_until:
            yield _Claim(interval._replace(end=min(interval.end, known_until)), record)


def _claims(record: Record, group: Collection[str], now: float) -> Iterator[_Claim]:
    furthest = max(now + HORIZON - 1, record.event.start)  # of a distant event, how it begins
    near = takewhile(lambda interval: interval.start <= furthest, record.intervals_from(now))
    return (_Claim(interval, record) for interval in near if interval.kind in group)


def _winners(claims: list[_Claim]) -> Iterator[_Claim]:
    """`claims` are by start."""
    edges = sorted({edge for claim in claims for edge in (claim.interval.start, claim.interval.end)})
    waiting = claims[::-1]
    running: list[_Claim] = []  # by rank
    leader, since = None, 0.0
    for start in edges:
        running = [claim for claim in running if claim.interval.end > start]
        while waiting and waiting[-1].interval.start <= start:
            insort(running, waiting.pop(), key=_Claim.rank)
        if (best := _best(running)) is not leader:
            if leader:
                yield _Claim(leader.interval._replace(start=since, end=start), leader.record)
            leader, since = best, start


def _best(running: list[_Claim]) -> _Claim | None:
    # Level 0 is a source's way of lifting its own lesser events. It says nothing about another source's.
    lifted: dict[str, float] = {}
    for claim in running:
        source = claim.record.event.source
        if claim.interval.kind == "shed" and claim.interval.value == 0:
            lifted.setdefault(source, claim.priority)
        elif claim.priority <= lifted.get(source, FOREVER):
            return claim
    return None
