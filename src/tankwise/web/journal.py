"""The routes that read the journal: who changed what, and why each relay switched."""

from collections.abc import Iterable
from typing import Any

from aiohttp import web

from tankwise.web.query import Query
from tankwise.web.replies import moment
from tankwise.web.sources import Sources

MOST_ENTRIES = 5000
_ADDED_TO_DECISIONS = ("confirmation", "drawing", "system", "boosted")


class Journal:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/audit", self.audit), web.get("/api/v1/decisions", self.decisions)]

    async def audit(self, request: web.Request) -> web.Response:
        await self._sources.take_offline_audit()
        return await self._entries(request, "audit", subject="who")

    async def decisions(self, request: web.Request) -> web.Response:
        return await self._entries(request, "decision", subject="element", added=_ADDED_TO_DECISIONS)

    async def _entries(self, request: web.Request, kind: str, subject: str, added: Iterable[str] = ()) -> web.Response:
        """The `added` keys are null in entries that an earlier release wrote."""
        query = Query(request, self._sources, "start", "end", "limit")
        start, end, limit = query.time("start"), query.time("end"), query.whole("limit", 100, MOST_ENTRIES)

        def read() -> dict[str, Any]:
            entries = reversed(self._sources.store.entries(kind, start, end, limit))
            blank = dict.fromkeys(added)
            return {"entries": [{"time": moment(e.time), subject: e.subject, **blank, **e.data} for e in entries]}

        return await self._sources.answer("history", read)
