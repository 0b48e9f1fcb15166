"""An operator's corrections to the billing period's peak, which reach both the limiter and the history."""

import asyncio
from collections.abc import Sequence

from aiohttp import web

from tankwise.inputs.errors import InputError
from tankwise.tick import Tick
from tankwise.web.access import who
from tankwise.web.replies import Refusal, check_keys, quantity, read_object, reply
from tankwise.web.sources import GatewaySources

_SAME_KW = 0.051  # a peak may be named as the dashboard rounds it


class Peak:
    def __init__(self, sources: GatewaySources) -> None:
        self._sources = sources
        self._one_at_a_time = asyncio.Lock()
        self._outdated: Tick | None = None  # the latest tick, while it still has the peak from before a correction
        self._corrected_kw: float | None = None

    def routes(self) -> Sequence[web.RouteDef]:
        return [web.post("/api/v1/peak", self.enter), web.post("/api/v1/peak/strike-out", self.strike_out)]

    async def enter(self, request: web.Request) -> web.Response:
        return await asyncio.shield(self._correct(await _kw(request), who(), is_true=True))

    async def strike_out(self, request: web.Request) -> web.Response:
        """The request names the peak, so that one sent twice cannot strike out the next as well."""
        return await asyncio.shield(self._correct(await _kw(request), who(), is_true=False))

    async def _correct(self, kw: float, operator: str, *, is_true: bool) -> web.Response:
        """Shielded by its callers: a visitor who leaves halfway must not leave a change unaudited."""
        from tankwise.reporting.false_peaks import ENTERED, STRUCK_OUT, describe, false_intervals

        sources = self._sources
        if sources.correct_peak is None:
            raise Refusal(409, "there is no controller whose peak could be corrected")
        async with self._one_at_a_time:
            tick, now = sources.latest(), sources.clock.time()
            was_kw = self._corrected_kw if tick is self._outdated else tick.decision.demand.peak_kw
            if not is_true and (was_kw is None or abs(kw - was_kw) > _SAME_KW):
                raise Refusal(409, f"the peak on record is {describe(was_kw)}, not {describe(kw)}")
            peak_kw = await sources.correct_peak(kw if is_true else None)
            self._outdated, self._corrected_kw = sources.tick, peak_kw
            sources.audit(
                operator, ENTERED if is_true else STRUCK_OUT, f"From {describe(was_kw)} to {describe(peak_kw)}"
            )
            spans = await sources.workers.run(
                "history", lambda: false_intervals(sources.site, sources.store, now, was_kw, peak_kw)
            )
            sources.store.strike_out(spans)
        return reply({"was_kw": was_kw, "peak_kw": peak_kw})


async def _kw(request: web.Request) -> float:
    body = await read_object(request)
    check_keys(body, required=("kw",))
    kw = quantity(body["kw"], "power", "kW", "kw")
    if not 0 < kw < 1e6:
        raise InputError("must be more than 0 and less than 1,000,000 kW", place="kw")
    return kw
