"""The operator's overrides. Each is stored, audited and ends by itself."""

import secrets
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from tankwise.clock import Clock
from tankwise.control.requests import Override
from tankwise.inputs.errors import InputError, suggest

if TYPE_CHECKING:
    from tankwise.store import Store

KINDS = ("heat_now", "suspend")
LONGEST_SECONDS = 7 * 86400
STATE_KEY = "overrides"


def _instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


class Overrides:
    def __init__(
        self, store: "Store", clock: Clock, wake: Callable[[], None], tanks: Sequence[str] | None = None
    ) -> None:
        self._store = store
        self._clock = clock
        self._wake = wake
        self.tanks = tanks  # the names that `add` accepts; None accepts any
        self._entries: dict[str, dict[str, Any]] = dict((store.state.get(STATE_KEY) or {}).get("entries", {}))

    def add(self, kind: str, tank: str | None, seconds: float, who: str) -> str:
        """Start an override, in place of any of the same kind on the same tank. `tank` None is every tank."""
        if kind not in KINDS:
            raise InputError(f"there is no override '{str(kind)[:40]}'{suggest(str(kind), KINDS)}", place="kind")
        if tank is not None and self.tanks is not None and tank not in self.tanks:
            raise InputError(f"there is no tank '{str(tank)[:40]}'{suggest(str(tank), self.tanks)}", place="tank")
        if not 0 < seconds <= LONGEST_SECONDS:
            raise InputError("an override must last more than 0 seconds and at most 7 days", place="duration")
        for old_id, old in list(self._entries.items()):
            if (old["kind"], old["tank"]) == (kind, tank):
                self._end(old_id, who, "override replaced")
        now = self._clock.time()
        new_id = secrets.token_hex(4)
        self._entries[new_id] = {"kind": kind, "tank": tank, "since": now, "until": now + seconds, "who": who}
        self._record(self._entries[new_id], who, "override added")
        self._wake()
        return new_id

    def remove(self, override_id: str, who: str) -> bool:
        """End an override early. False if there is none with that id."""
        if override_id not in self._entries:
            return False
        self._end(override_id, who, "override removed")
        self._wake()
        return True

    def listing(self) -> list[dict[str, Any]]:
        now = self._clock.time()
        return [
            {"id": override_id, **entry, **{key: _instant(entry[key]).isoformat() for key in ("since", "until")}}
            for override_id, entry in self._entries.items()
            if entry["until"] > now
        ]

    def active(self, now: datetime) -> Sequence[Override]:
        seconds = now.timestamp()
        for override_id, entry in list(self._entries.items()):
            if entry["until"] <= seconds:
                self._end(override_id, "tankwise", "override expired")
            elif entry["since"] > seconds + 1:
                # The clock went back, perhaps by years. Start again from now, so that the override still ends.
                moved = {"since": seconds, "until": seconds + entry["until"] - entry["since"]}
                self._entries[override_id] = entry | moved
        return [Override(entry["kind"], _instant(entry["until"]), entry["tank"]) for entry in self._entries.values()]

    def _end(self, override_id: str, who: str, action: str) -> None:
        self._record(self._entries.pop(override_id), who, action)

    def _record(self, entry: dict[str, Any], who: str, action: str) -> None:
        what = "Heat now" if entry["kind"] == "heat_now" else "Suspend control"
        where = f"tank {entry['tank']}" if entry["tank"] else "every tank"
        detail = f"{what}, {where}, for {(entry['until'] - entry['since']) / 60:.0f} min"
        self._store.state.put(STATE_KEY, {"version": 1, "entries": dict(self._entries)}, urgent=True)
        self._store.log("audit", self._clock.time(), who, {"action": action, "detail": detail})
