"""Weighing the evidence of all the checks, to find the odd one out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from tankwise.estimation.instruments.check import DAY, Evidence

_FORGOTTEN_S = 2 * DAY  # with no evidence either way
LONGEST_LIE_S = DAY  # that is supposed of one that has just been caught
_SURE = 0.99


@dataclass
class Doubt:
    """Of one instrument, on one topic of one check."""

    weight: float
    since: float  # when it last agreed
    proven: bool  # from a weight of 1 until it is back at 0
    seen: str
    remedy: str


class Doubts:
    def __init__(self, state: Mapping[str, Any], points: Iterable[str]) -> None:
        self._doubts = {point: {on: Doubt(*each) for on, each in state.get(point, {}).items()} for point in points}
        self._agreed: dict[tuple[str, str], float] = {}

    def state(self) -> dict[str, Any]:
        return {
            point: {topic: list(astuple(each)) for topic, each in doubts.items()}
            for point, doubts in self._doubts.items()
            if doubts
        }

    def __bool__(self) -> bool:
        return any(self._doubts.values())

    def over(self, weight: float) -> set[str]:
        return {point for point, doubts in self._doubts.items() for each in doubts.values() if each.weight >= weight}

    def proven(self) -> dict[str, Doubt]:
        """For each suspect, the doubt that was proved first."""
        return {
            point: proven[0]
            for point, doubts in self._doubts.items()
            if doubts and (proven := [each for each in doubts.values() if each.proven])
        }

    def hear(self, check: str, evidence: Iterable[Evidence], time: float) -> None:
        """A suspect explains all that it can. Otherwise the blame is shared, so the one that is always in it is
        caught first. Two that cannot be told apart are caught together, and neither is relied on for hot water.
        """
        for points, weight, seen, remedy, aspect in evidence:
            topic = f"{check} {aspect}" if aspect else check
            blamed = self._likeliest(points, topic) if weight > 0 else ()
            for point in points:
                if point in blamed:
                    self._add(point, topic, Evidence(points, weight / len(blamed), seen, remedy), time)
                    continue
                self._agreed[point, topic] = time
                if self._doubts[point]:
                    self._ease(point, topic, abs(weight))

    def _likeliest(self, points: Sequence[str], topic: str) -> Sequence[str]:
        proofs = {point: {on for on, each in self._doubts[point].items() if each.proven} for point in points}
        return (
            [each for each in points if proofs[each] - {topic}] or [each for each in points if proofs[each]] or points
        )

    def _add(self, point: str, topic: str, evidence: Evidence, time: float) -> None:
        since = max(self._agreed.get((point, topic), 0.0), time - LONGEST_LIE_S)
        doubt = self._doubts[point].setdefault(topic, Doubt(0.0, since, False, "", ""))
        doubt.weight = min(doubt.weight + evidence.weight, 1.0)
        if not doubt.proven:  # the words then stay, so that an alarm does not keep changing
            doubt.proven, doubt.seen, doubt.remedy = doubt.weight >= _SURE, evidence.seen, evidence.remedy

    def fade(self, seconds: float) -> None:
        for point, doubts in self._doubts.items():
            for topic in list(doubts):
                self._ease(point, topic, seconds / _FORGOTTEN_S)

    def _ease(self, point: str, topic: str, weight: float) -> None:
        if doubt := self._doubts[point].get(topic):
            doubt.weight -= weight
            if doubt.weight <= 0:
                del self._doubts[point][topic]
