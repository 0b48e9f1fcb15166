"""Dispatches in the store: open ones part by part, and each finished one's sites as an entry of the journal."""

import logging
from collections.abc import Collection

from pydantic import TypeAdapter, ValidationError

from tankwise.fleet.dispatch import Dispatch
from tankwise.fleet.part import Part
from tankwise.grid.events import Json
from tankwise.grid.times import HOUR, time_text
from tankwise.store import Store

_PREFIX = "fleet.dispatch.1"  # with the version of what is stored under it
_DISPATCH, _PART = TypeAdapter(Dispatch), TypeAdapter(Part)

log = logging.getLogger(__name__)


class Ledger:
    def __init__(self, store: Store) -> None:
        self._store = store

    def read(self) -> dict[str, Dispatch]:
        dispatches: dict[str, Dispatch] = {}
        for key, stored in sorted(self._store.state.items(), key=lambda item: item[0]):
            prefix, id, site = (*key.split("/"), "", "")[:3]
            try:
                if prefix == _PREFIX and not site:
                    dispatches[id] = _DISPATCH.validate_python(stored)
                elif prefix == _PREFIX and id in dispatches:
                    dispatches[id].parts[site] = _PART.validate_python(stored)
            except ValidationError as failure:
                log.warning("The stored %s cannot be read, and is left as it is: %s", key, failure.errors()[0]["msg"])
        return dispatches

    def write(self, dispatch: Dispatch) -> None:
        self._store.state.put(f"{_PREFIX}/{dispatch.id}", _DISPATCH.dump_python(dispatch, exclude={"parts"}))
        while dispatch.changed:
            site = dispatch.changed.pop()
            self._store.state.put(f"{_PREFIX}/{dispatch.id}/{site}", _PART.dump_python(dispatch.parts[site]))

    def close(self, dispatch: Dispatch, now: float) -> None:
        self._store.log("shares", dispatch.began, dispatch.id, {"sites": shares_of(dispatch, now)})
        for site in dispatch.parts:
            self._store.state.delete(f"{_PREFIX}/{dispatch.id}/{site}")
        self._store.state.delete(f"{_PREFIX}/{dispatch.id}")

    def closed_shares(self, ids: Collection[str], start: float, end: float) -> list[Json]:
        """Blocks."""
        entries = {entry.subject: entry for entry in self._store.entries("shares", start, end) if entry.subject in ids}
        return [row for entry in entries.values() for row in entry.data["sites"]]


def shares_of(dispatch: Dispatch, now: float) -> list[Json]:
    def standing(site: str, part: Part) -> str:
        if part.released:
            return "released"
        if part.opt != "out" and now < dispatch.end and dispatch.is_lost(site, now):
            return "silent"
        return part.opt if part.answered or now >= dispatch.end else "pending"

    def delivered_kwh(part: Part) -> float | None:
        inside = (
            (each.delivered_kw, min(each.end, dispatch.end) - max(each.start, dispatch.began)) for each in part.measured
        )
        kwh = [kw * seconds / HOUR for kw, seconds in inside if kw is not None and seconds > 0]
        return round(sum(kwh), 3) if kwh else None

    return [
        {"site": site, "event": dispatch.id, "standing": standing(site, part), "reason": part.reason, "kw": part.kw}
        | {"expected_kw": round(part.expected_kw, 2), "firm_kw": round(part.firm_kw, 2)}
        | {"end": time_text(dispatch.end + part.delay), "delivered_kwh": delivered_kwh(part)}
        for site, part in dispatch.parts.items()
    ]
