"""Turns overlapping events into the spans that the controller follows."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from tankwise.control.requests import GridSpan
from tankwise.grid.events import Interval, Record
from tankwise.grid.times import FOREVER, moment_of

# Only kinds within a group contradict each other: a shed, a limit and a price can all hold at once.
GROUPS = (("emergency", "shed", "load_up"), ("limit",), ("price",))


class _Claim(NamedTuple):
    interval: Interval
    record: Record

    @property
    def priority(self) -> float:
        return FOREVER if self.record.event.priority is None else self.record.event.priority

    def rank(self) -> tuple[bool, float, float, float, str]:
        """Lowest wins: an emergency, then the priority, then the stricter request, then the newer."""
        kind, value = self.interval.kind, self.interval.value
        leniency = {"shed": -value, "limit": value}.get(kind, 0.0)
        return kind != "emergency", self.priority, leniency, -self.record.received, self.record.id


def settle(records: Iterable[Record], now: float) -> tuple[GridSpan, ...]:
    claims = [_Claim(interval, record) for record in records for interval in record.intervals_from(now)]
    won = [claim for group in GROUPS for claim in _winners([c for c in claims if c.interval.kind in group])]
    return tuple(
        GridSpan(record.id, kind, moment_of(start), None if end == FOREVER else moment_of(end), value)
        for (kind, start, end, value), record in sorted(won, key=lambda claim: claim.interval.start)
        if end > now
    )


def _winners(claims: list[_Claim]) -> Iterator[_Claim]:
    edges = sorted({edge for claim in claims for edge in (claim.interval.start, claim.interval.end)})
    waiting = sorted(claims, key=lambda claim: -claim.interval.start)
    running: list[_Claim] = []
    leader, since = None, 0.0
    for start, _ in pairwise([*edges, FOREVER]):
        while waiting and waiting[-1].interval.start <= start:
            running.append(waiting.pop())
        running = [claim for claim in running if claim.interval.end > start]
        if (best := _best(running)) is not leader:
            if leader:
                yield _Claim(leader.interval._replace(start=since, end=start), leader.record)
            leader, since = best, start


def _best(running: list[_Claim]) -> _Claim | None:
    # Level 0 is a source's way of lifting its own lesser events. It says nothing about another source's.
    lifted: dict[str, float] = {}
    asking = []
    for claim in running:
        source = claim.record.event.source
        if claim.interval.kind == "shed" and claim.interval.value == 0:
            lifted[source] = min(claim.priority, lifted.get(source, FOREVER))
        else:
            asking.append(claim)
    standing = (
        claim
        for claim in asking
        if claim.interval.kind == "emergency" or claim.priority <= lifted.get(claim.record.event.source, FOREVER)
    )
    return min(standing, key=_Claim.rank, default=None)
