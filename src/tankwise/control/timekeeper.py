"""Judging the wall clock, which on a gateway may boot in the past or jump."""

from collections.abc import Mapping
from typing import Any, NamedTuple

LONGEST_STEP_S = 150.0
_SMALL_CORRECTION_S = 120.0
_LARGE_JUMP_S = 3600.0
_LONGEST_DISTRUST_S = 30 * 86400.0


class Elapsed(NamedTuple):
    seconds: float  # that were observed; none across a jump or a gap
    gap: float  # that went by unobserved; negative when the clock went back


class Timekeeper:
    def __init__(self, state: Mapping[str, Any]) -> None:
        self._last: float | None = state.get("last")
        self._latest: float | None = state.get("latest")
        self._leap: float = state.get("leap", 0.0)
        self._behind_s: float = state.get("behind_s", 0.0)
        self.trusted = True

    def state(self) -> dict[str, Any]:
        return {"last": self._last, "latest": self._latest, "leap": self._leap, "behind_s": self._behind_s}

    def tick(self, now: float) -> Elapsed:
        step = 0.0 if self._last is None else now - self._last
        elapsed = Elapsed(step, 0.0) if 0 <= step <= LONGEST_STEP_S else Elapsed(0.0, step)
        # A leap ahead that is later undone was the error, and must not leave the true time looking old.
        undone = self._leap and step < 0 and abs(step + self._leap) < _LARGE_JUMP_S / 2
        if self._latest is None or undone or self._behind_s > _LONGEST_DISTRUST_S:
            self._latest, self._leap = now, 0.0
        elif now - self._latest > _LARGE_JUMP_S and self.trusted:
            self._leap = now - self._latest
        self.trusted = now >= self._latest - _SMALL_CORRECTION_S
        self._behind_s = 0.0 if self.trusted else self._behind_s + elapsed.seconds
        self._last, self._latest = now, max(self._latest, now)
        return elapsed
