"""Sends what the store holds to InfluxDB, in the order recorded, and remembers how far it has got."""

import asyncio
import logging
import random
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

from tankwise.clock import Clock
from tankwise.site.schema import Site
from tankwise.store.influx.client import Answer, InfluxClient
from tankwise.store.influx.delivery import REJECTED_FILE, Delivery, Undelivered, set_aside
from tankwise.store.influx.lines import Lines
from tankwise.store.outbox import FORWARDED_KEY, Cursor, Parcel
from tankwise.store.store import Store

log = logging.getLogger(__name__)

FIRST_SECONDS = 3.0  # the client is imported no sooner, so the first decision does not wait for it
SEND_SECONDS = 10.0
GATEWAY_SECONDS = 60.0
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS, STOP_SECONDS = 1.0, 60.0, 2.0  # in real time

_REFUSALS = {
    401: "check the token, or the user name and password",
    403: "these credentials may not write there",
    404: "check the version, and that the database or bucket exists",
}


@dataclass(frozen=True, slots=True)
class ForwarderStatus:
    connected: bool = False  # the latest write went through
    backlog: int = 0  # values and journal entries that are waiting
    behind_seconds: float = 0.0  # the age of the oldest of them
    sent: int = 0  # since the daemon started
    rejected: int = 0  # lines that the server will never take, which were set aside
    dropped: int = 0  # values and entries that the size cap removed before they were sent
    refused: bool = False  # 401, 403 or 404: waiting will not mend it
    problem: str | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


class InfluxForwarder:
    def __init__(self, site: Site, store: Store, clock: Clock) -> None:
        if site.influxdb is None:
            raise ValueError("the site has no `influxdb` section")
        settings = self._settings = site.influxdb
        self._store, self._clock = store, clock
        self._client = InfluxClient(settings)
        self._delivery = Delivery(self._client)
        self._lines = Lines(site.id)
        self._destination = [site.id, settings.url, settings.org, settings.bucket or settings.database]
        saved = store.state.get(FORWARDED_KEY, {})
        if saved.get("destination") != self._destination:  # a new one gets everything that is still kept
            saved = {}
        self._cursor = Cursor(saved.get("samples", 0), saved.get("entries", 0))
        self._status = ForwarderStatus(rejected=saved.get("rejected", 0))
        self._oldest: float | None = None
        self._reported = -GATEWAY_SECONDS
        self._warned = False
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._save()
        self._task = asyncio.create_task(self._run(), name="influxdb")

    async def stop(self) -> None:
        if task := self._task:
            self._task = None
            task.cancel()
            await asyncio.wait([task])
        if self._status.connected:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.send_waiting(), STOP_SECONDS)
        await self._client.close()

    def status(self) -> ForwarderStatus:
        behind = 0.0 if self._oldest is None else max(0.0, self._clock.time() - self._oldest)
        return replace(self._status, behind_seconds=behind)

    async def send_waiting(self) -> Answer | None:
        """Send until nothing is waiting. Returns the answer that stopped it, if one did."""
        try:
            while True:
                parcel, lines = await asyncio.to_thread(self._next)
                self._note_backlog(parcel)
                await self._deliver(lines)
                self._cursor = parcel.cursor
                self._save()
                status = self._status
                self._status = replace(status, sent=status.sent + parcel.size, backlog=parcel.waiting - parcel.size)
                if not parcel.full:
                    break
        except Undelivered as failure:
            self._note_failure(failure.answer)
            return failure.answer
        self._oldest = None
        self._status = replace(self._status, backlog=0)
        return None

    async def _run(self) -> None:
        await self._clock.sleep(FIRST_SECONDS)
        retry = FIRST_RETRY_SECONDS
        while True:
            try:
                answer = await self.send_waiting()
            except Exception as error:
                answer = Answer(0, f"forwarding failed: {error!r}")
                self._note_failure(answer)
            if answer is None:
                retry = FIRST_RETRY_SECONDS
                await asyncio.sleep(max(SEND_SECONDS / self._clock.speed, 0.25))
            else:
                # Spread out, so that a portfolio does not come back all at once.
                await asyncio.sleep(answer.retry_after + retry * random.uniform(0.5, 1.0))
                retry = min(2 * retry, max(LONGEST_RETRY_SECONDS / self._clock.speed, 2 * FIRST_RETRY_SECONDS))

    def _next(self) -> tuple[Parcel, list[str]]:
        parcel = self._store.after(self._cursor)
        lines = self._lines.of_entries(parcel.entries)
        for block in parcel.blocks:
            lines += self._lines.of_samples(block)
        return parcel, lines

    async def _deliver(self, lines: list[str]) -> None:
        status, store = self._status, self._store
        figures = {"backlog": status.backlog, "rejected": status.rejected, "dropped": status.dropped}
        health = store.status()
        figures |= {"store_bytes": health.size_bytes, "store_ok": health.problem is None}
        gateway = self._lines.of_gateway(figures)
        if report := time.monotonic() - self._reported >= GATEWAY_SECONDS:
            lines = [*lines, gateway]
        if not lines:
            return
        rejections = await self._delivery.send(lines, gateway)
        if report:
            self._reported = time.monotonic()
        if status.problem:
            log.info("InfluxDB is taking writes again")
        rejected = status.rejected + sum(len(rejection.lines) for rejection in rejections)
        self._status = replace(status, connected=True, refused=False, problem=None, rejected=rejected)
        if rejections:
            await asyncio.to_thread(set_aside, store.folder, rejections)
            if not self._warned:
                self._warned = True
                log.warning("InfluxDB rejects some points (%s); see %s", rejections[0].reason, REJECTED_FILE)

    def _note_backlog(self, parcel: Parcel) -> None:
        self._oldest = parcel.oldest
        self._status = replace(self._status, backlog=parcel.waiting, dropped=parcel.dropped)

    def _note_failure(self, answer: Answer) -> None:
        what = f"answered {answer.status}: {answer.message}".rstrip(": ") if answer.status else answer.message
        advice = f"; {_REFUSALS[answer.status]}" if answer.status in _REFUSALS else ""
        problem = f"InfluxDB at {self._settings.url}: {what}{advice}"
        if self._status.problem is None or self._status.refused != bool(advice):
            log.warning("%s. The data is kept until it can be sent", problem)
        self._status = replace(self._status, connected=False, refused=bool(advice), problem=problem)

    def _save(self) -> None:
        progress = {"destination": self._destination, **self._cursor._asdict(), "rejected": self._status.rejected}
        self._store.state.put(FORWARDED_KEY, progress)
