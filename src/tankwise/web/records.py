"""The routes that read history, the plan and savings. The work is done off the event loop."""

import math
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from typing import TYPE_CHECKING, Any

from aiohttp import web

from tankwise.inputs.errors import InputError
from tankwise.site.schema import Site
from tankwise.store import Series, Store
from tankwise.store.export import csv_lines
from tankwise.web import series
from tankwise.web.query import DAY, Query
from tankwise.web.replies import printable
from tankwise.web.sources import Sources

if TYPE_CHECKING:
    from tankwise.reporting import Savings

MOST_DAYS = 3660


class Records:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/history", self.history),
            web.get("/api/v1/export", self.export, allow_head=False),
            web.get("/api/v1/outlook", self.outlook),
            web.get("/api/v1/tariff", self.tariff),
            web.get("/api/v1/savings", self.savings),
            web.get("/api/v1/reports/{month}", self.report),
        ]

    async def history(self, request: web.Request) -> web.Response:
        sources = self._sources
        query = Query(request, sources, "start", "end", "step", "tank", "fields", "point")
        start, end = query.span(MOST_DAYS)
        times = _steps(start, end, query.whole("step", series.usual_step(end - start), most=366 * DAY))
        if len(times) > series.MOST_STEPS:
            raise InputError(f"gives more than {series.MOST_STEPS} steps; use a longer one", place="step")
        fields, tank, point = query.choices("fields", series.FIELDS), query.tank(), self._point(query)
        return await sources.answer(
            "history", lambda: series.history(sources.site, sources.store, fields, tank, point, times)
        )

    async def export(self, request: web.Request) -> web.StreamResponse:
        sources, site = self._sources, self._sources.site
        query = Query(request, sources, "start", "end", "step", "units", "point")
        start, end = query.span(MOST_DAYS)
        times = _steps(start, end, query.whole("step", 60 if end - start <= 2 * DAY else 900, most=366 * DAY))
        if len(times) > MOST_DAYS * 100:
            raise InputError(f"gives more than {MOST_DAYS * 100:,} rows; use a longer one", place="step")
        units, point = query.choice("units", ("us", "si")) or site.units, self._point(query)

        def all_lines() -> Iterator[str]:
            summaries = [each for each in sources.store.series() if each.measurement not in ("point", "device")]
            wanted = [Series("point", point, "value")] if point else summaries
            yield from csv_lines(sources.store, wanted, times.start, times.stop, times.step, units=units)

        lines = all_lines()

        def more() -> bytes:
            return "".join(islice(lines, 500)).encode()

        chunk = await sources.workers.run("reports", more)  # before the headers, so that a failure has a status
        name = f"{site.id}-{datetime.fromtimestamp(start, site.timezone):%Y-%m-%d}.csv"
        response = web.StreamResponse(
            headers={"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": f'attachment; filename="{name}"'}
        )
        await response.prepare(request)
        while chunk:
            await response.write(chunk)
            chunk = await sources.workers.run("reports", more)
        return response

    async def outlook(self, request: web.Request) -> web.Response:
        sources = self._sources
        tank, plan = Query(request, sources, "tank").tank(), sources.latest().decision.outlook
        return await sources.answer("quick", lambda: series.outlook(sources.site, plan, tank))

    async def tariff(self, request: web.Request) -> web.Response:
        sources = self._sources
        start, end = Query(request, sources, "start", "end").span(most_days=400)
        return await sources.answer("history", lambda: {"periods": series.tariff_periods(sources.site, start, end)})

    async def savings(self, request: web.Request) -> web.Response:
        sources, site = self._sources, self._sources.site
        periods = Query(request, sources, "periods").whole("periods", 1, most=120)
        start = end = sources.clock.time()
        if site.tariff:
            for _ in range(periods):
                start = site.tariff.schedule.billing_period(start - 1, site.timezone)[0]

        def estimate() -> dict[str, Any]:
            from tankwise.reporting import savings

            return _qualified(site, sources.store, savings(site, sources.store, start, end))

        return await sources.answer("reports", estimate)

    async def report(self, request: web.Request) -> web.Response:
        def write() -> str:
            from tankwise.reporting import month_report

            return month_report(self._sources.site, self._sources.store, request.match_info["month"])

        return printable(await self._sources.workers.run("reports", write))

    def _point(self, query: Query) -> str | None:
        return query.choice("point", self._sources.latest().readings) if "point" in query else None


def _qualified(site: Site, store: Store, found: "Savings") -> dict[str, Any]:
    """With what says how far to rely on each period."""
    from tankwise.reporting.period import current_period, has_record

    answer, totals = found.to_json(), {False: 0.0, True: 0.0}
    for period, described in zip(found.periods, answer["periods"], strict=True):
        bill, shadow = period.controlled, period.shadow_share > 0.5
        short = not period.complete and bill.coverage * (bill.end - bill.start) < DAY
        too_early = short and not has_record(store, current_period(site, bill.start - 1))
        described |= {"shadow": shadow, "shadow_share": period.shadow_share, "too_early": too_early}
        totals[shadow] += described["saved"]
    return answer | {"saved_active": round(totals[False], 2), "saved_shadow": round(totals[True], 2)}


def _steps(start: float, end: float, step: int) -> range:
    """Starting on a boundary of the store's summaries makes the answer exact and quick."""
    return range(math.floor(start - start % math.gcd(step, 900)), math.ceil(end), step)
