"""Calendar jobs. Nothing in control depends on one of them running."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.triggers.cron import CronTrigger

from tankwise.clock import Clock
from tankwise.daemon.monthly_savings import record_savings
from tankwise.daemon.site_changes import audit_changes
from tankwise.daemon.worker import in_thread
from tankwise.localtime import numbered_period, period_holding
from tankwise.reporting.period import last_complete_period
from tankwise.site.schema import Site
from tankwise.store import Series, Store

log = logging.getLogger(__name__)

REPORTS_FOLDER = "reports"
REPORTS_KEPT = 36
MONTHS_CAUGHT_UP = 3
LOOK_SECONDS = 600.0
STATE_KEY = "reports.hours"
SAVINGS = "savings"


def file_last_months_report(site: Site, store: Store, now: datetime) -> None:
    period = last_complete_period(site, now.timestamp())
    path = store.folder / REPORTS_FOLDER / f"{period.name}.html"
    recorded = int((store.history([Series("site", "", "heater_kw")], period.start, period.end, 3600).mean >= 0).sum())
    # A clock that is ahead files a month before it is over. More hours on record then call for the report again.
    covered = store.state.get(STATE_KEY, {})
    if not recorded or (path.exists() and recorded <= covered.get(period.name, recorded)):
        return
    from tankwise.reporting import month_report

    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_suffix(".part")
    unfinished.write_text(month_report(site, store, path.stem), encoding="utf-8")
    unfinished.replace(path)
    store.state.put(STATE_KEY, dict([*covered.items(), (period.name, recorded)][-REPORTS_KEPT:]))
    for old in sorted(path.parent.glob("????-??.html"))[:-REPORTS_KEPT]:
        old.unlink()
    log.info("Wrote the monthly report %s", path)


def file_hygiene_records(site: Site, store: Store, now: datetime) -> None:
    """Last month's, and any before it that ended while the daemon was off."""
    from tankwise.reporting.hygiene import file_record

    present = period_holding(now.timestamp(), site.timezone, 1).number
    for number in range(present - MONTHS_CAUGHT_UP, present):
        file_record(site, store, numbered_period(number, site.timezone, 1))


class Housekeeping:
    """APScheduler's triggers are asked against the daemon's clock: its schedulers stall when the time is set back."""

    def __init__(self, site: Site, store: Store, clock: Clock) -> None:
        self._site, self._store, self._clock = site, store, clock
        # After 03:00, which neither clock change skips or repeats. Daily, so that a missed run is made up.
        self._jobs: dict[str, tuple[CronTrigger, Callable[[], None]]] = {
            "retention": (CronTrigger(hour=4, minute=10, timezone=site.timezone), store.maintain),
            "report": (
                CronTrigger(hour=4, minute=40, timezone=site.timezone),
                lambda: file_last_months_report(site, store, clock.now()),
            ),
            "hygiene record": (
                CronTrigger(hour=4, minute=50, timezone=site.timezone),
                lambda: file_hygiene_records(site, store, clock.now()),
            ),
        }
        if site.mqtt or site.influxdb:
            self._jobs[SAVINGS] = (
                CronTrigger(minute=5, timezone=UTC),
                lambda: record_savings(site, store, clock.time()),
            )
        self._looked = clock.now()
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        audit_changes(self._site, self._store, self._clock.time())
        self._task = asyncio.create_task(self._keep_house(), name="housekeeping")

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await self._task

    async def run_due(self) -> None:
        """Each job once, if its time has come since the last look, however far the clock has moved."""
        since, self._looked = self._looked, self._clock.now()
        for name, (trigger, _) in self._jobs.items():
            if trigger.get_next_fire_time(None, since) < self._looked:
                await self._run(name)

    async def _run(self, name: str) -> None:
        try:
            await in_thread(self._jobs[name][1], name)
        except Exception:
            log.exception("The %s job failed", name)

    async def _keep_house(self) -> None:
        if SAVINGS in self._jobs:  # at once, since the tariff may have changed
            await self._run(SAVINGS)
        while True:
            await self._clock.sleep(LOOK_SECONDS)
            await self.run_due()
