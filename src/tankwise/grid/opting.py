"""Whether the site takes part in an event, and why."""

import asyncio
import logging
from dataclasses import replace

from tankwise.control.requests import Delivery, Offer
from tankwise.grid.conflicts import settle
from tankwise.grid.events import HORIZON, Opt, Record
from tankwise.grid.metering import Meter, Period
from tankwise.grid.offers import Assess, delivery_json, like_days_kw
from tankwise.grid.promise import provable
from tankwise.grid.table import EventTable
from tankwise.grid.times import DAY, HOUR, moment_of, time_text
from tankwise.site.schema import Site

# The forecast is asked when an event arrives and at each of these times before it starts. The last is the promise.
LEADS = (20 * HOUR, 4 * HOUR, HOUR)

log = logging.getLogger(__name__)


class Opter:
    def __init__(self, site: Site, table: EventTable, assess: Assess, heaters: Meter) -> None:
        self._site = site
        self._table = table
        self._assess = assess
        self._heaters = heaters

    def apply_rules(self, record: Record) -> None:
        """Set the answer where it does not depend on the forecast, and hand it back where it now does."""
        # In shadow mode nothing is switched, so nobody's opting in can stand.
        if record.opt_by.startswith("user:") and not (self._site.shadow and record.opt == "in"):
            return
        if rule := self._rule(record):
            if rule != (record.opt, record.opt_by, record.reason):
                self._table.set_opt(record, *rule)
        elif record.opt_by != "forecast":
            record.assessed = None
            self._table.set_opt(record, "pending", "forecast", Record.reason)

    def _rule(self, record: Record) -> tuple[Opt, str, str] | None:
        event = record.event
        if self._site.grid.opt == "out":
            return "out", "site", "The site file opts out of every event."
        if self._site.shadow:
            return "out", "shadow", "The site is in shadow mode: it shows what it would do, and switches nothing."
        if event.peak_warning:
            return "in", "site", "What the peak may cost is added to the price of energy in the plan."
        if event.kind == "price":
            return "in", "site", "Its prices take the place of the tariff's in the plan."
        if not event.dispatches:
            return "in", "site", "It asks for normal running."
        if event.kind == "emergency":
            return "in", "site", "A grid emergency is followed as far as hygiene and hot water allow."
        if event.source == "contact":
            return "in", "site", "A contact is followed as far as hygiene and hot water allow."
        if self._site.grid.opt == "in":
            return "in", "site", "The site file opts in to every event, as far as hygiene and hot water allow."
        return None

    def is_due(self, record: Record, now: float) -> bool:
        if not record.event.dispatches:
            return False
        last = record.assessed
        return last is None or any(last < record.start - lead <= now for lead in LEADS)

    async def consult_forecast(self, record: Record, now: float) -> None:
        event = record.event
        priced = event.kw is not None or event.pays or self._site.grid.pays
        if record.start - now > (HORIZON if priced else LEADS[0]):
            accept, reason = True, "It is too far ahead to forecast, and will be checked again nearer the time."
        else:
            offer = await self._offer(record, now)
            if record.event is not event or record.id not in self._table.records:
                return  # revised meanwhile, so it is due again
            accept, reason = True, "No forecast could be made, so it is followed as far as hygiene and hot water allow."
            if offer:
                accept, reason = offer.accept, offer.reason
                figures = {"baseline_kwh": offer.baseline_kwh, "shed_kwh": offer.shed_kwh, "shed_kw": offer.shed_kw}
                record.offer = {"time": time_text(now)} | {key: round(float(v), 3) for key, v in figures.items()}
                if offer.delivery and offer.window:
                    record.offer |= delivery_json(offer.delivery)
                    _note(record, offer.delivery, offer.window)
        record.assessed = now
        if record.opt_by == "forecast":
            self._table.set_opt(record, "in" if accept else "out", "forecast", reason)
        else:
            self._table.save(record)

    async def _offer(self, record: Record, now: float) -> Offer | None:
        present = moment_of(now)
        spans = [replace(s, start=max(s.start, present)) for s in settle([record], now) if s.kind != "price"]
        if not spans:
            return None
        try:
            event, events, start = record.event, self._table.windows(), spans[0].start.timestamp()
            window = start, min(record.end, start + DAY)
            usual_kw = await asyncio.to_thread(like_days_kw, self._heaters, window, record.window[0], events)
            agreed = record.opt == "in" and record.opt_by != "forecast"
            spans = [replace(s, kw=event.kw, baseline_kw=usual_kw, pays=event.pays, agreed=agreed) for s in spans]
            forecast = self._assess(spans)
            return await asyncio.to_thread(lambda: provable(forecast(), self._heaters, events))
        except Exception:
            log.exception("The forecast for a grid event failed")
            return None


def _note(record: Record, delivery: Delivery, window: Period) -> None:
    """A forecast made in mid-event covers only what is left of it."""
    start, end = window
    passed = 0.0 if record.hourly_cost is None else max(start - record.window[0], 0.0)
    record.hourly_cost = ((record.hourly_cost or 0.0) * passed + delivery.cost * HOUR) / (passed + end - start)
    record.baseline_kw, record.paying_kw = delivery.baseline_kw, delivery.kw
