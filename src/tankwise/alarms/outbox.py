"""The notices that wait for one destination. They go out in order, are retried, and survive a restart."""

import asyncio
import hashlib
from logging import getLogger

from tankwise.alarms.notices import Notice
from tankwise.alarms.senders import Refused, Sender
from tankwise.clock import Clock
from tankwise.site.alarm_kinds import Severity
from tankwise.store import Store

KEY_PREFIX = "alarms.outbox."
MAX_WAITING = 200
FIRST_PAUSE, LONGEST_PAUSE = 10.0, 600.0

log = getLogger(__name__)


class Outbox:
    def __init__(self, sender: Sender, least: Severity, store: Store, clock: Clock) -> None:
        self.channel = sender.channel
        self.problem: str | None = None
        self.key = KEY_PREFIX + hashlib.sha256(f"{sender.channel} {sender.destination}".encode()).hexdigest()[:16]
        self._sender, self._least, self._store, self._clock = sender, least, store, clock
        stored = store.state.get(self.key)
        self.new = stored is None
        self.waiting: list[Notice] = list(stored["waiting"]) if stored else []
        self._work = asyncio.Event()

    def add(self, notice: Notice) -> None:
        if notice["alarm"] and self._least == "critical" and notice["alarm"]["severity"] != "critical":
            return
        self.waiting.append(notice)
        if len(self.waiting) > MAX_WAITING:
            dropped = self.waiting.pop(1)  # the first may be on its way
            log.warning("too many notices wait for %s; dropped: %s", self.channel, dropped["summary"])
        self._save()
        self._work.set()

    async def run(self) -> None:
        pause = FIRST_PAUSE
        while True:
            while not self.waiting:
                self._work.clear()
                await self._work.wait()
            try:
                await self._sender.send(self.waiting[0])
            except Refused as error:
                self._failed(error)
            except Exception as error:  # whatever went wrong, the notice is still owed
                self._failed(error)
                await self._clock.sleep(pause)
                pause = min(pause * 2, LONGEST_PAUSE)
                continue
            else:
                self.problem = None
            pause = FIRST_PAUSE
            del self.waiting[0]
            self._save()

    def _failed(self, error: Exception) -> None:
        problem = (str(error) or type(error).__name__)[:300]
        if problem != self.problem or isinstance(error, Refused):
            log.warning("a notice did not go out by %s: %s", self.channel, problem)
        self.problem = problem

    def _save(self) -> None:
        self._store.state.put(self.key, {"version": 1, "waiting": list(self.waiting)}, urgent=True)
