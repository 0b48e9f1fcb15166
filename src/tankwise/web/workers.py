"""The web server's own threads, so that no visitor can hold up a tick or the planner."""

import asyncio
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeVar, get_args

from tankwise.web.replies import Refusal

# One thread each: a slow report never delays a chart, and neither delays the status.
Lane = Literal["quick", "hashing", "history", "reports"]
MAX_WAITING = 64

T = TypeVar("T")


class Workers:
    def __init__(self) -> None:
        self._threads = {lane: ThreadPoolExecutor(1, f"web-{lane}") for lane in get_args(Lane)}
        self._waiting: Counter[Lane] = Counter()

    async def run(self, lane: Lane, work: Callable[[], T]) -> T:
        if self._waiting[lane] >= MAX_WAITING:
            raise Refusal(503, "too many requests are waiting; try again shortly", {"Retry-After": "2"})
        self._waiting[lane] += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads[lane], work)
        finally:
            self._waiting[lane] -= 1

    def close(self) -> None:
        for thread in self._threads.values():
            thread.shutdown(wait=False, cancel_futures=True)
