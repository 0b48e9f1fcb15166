"""What the site offers before there is any event."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from tankwise.control.controller import Controller
from tankwise.control.planning.delivery import event_meter, takes_part
from tankwise.control.planning.offer import INQUIRY
from tankwise.control.planning.standing_offer import OFFERED_QUARTERS
from tankwise.control.requests import Delivery, GridSpan, Offer, StandingOffer
from tankwise.grid.baseline import baseline
from tankwise.grid.commands import Inquiry
from tankwise.grid.events import Json
from tankwise.grid.metering import QUARTER, Meter, Period, quarters
from tankwise.grid.table import EventTable
from tankwise.grid.times import moment_of, time_text
from tankwise.inputs.errors import InputError
from tankwise.site.grid import Payment
from tankwise.site.schema import Site

Assess = Callable[[Sequence[GridSpan]], Callable[[], Offer]]

MOST_WAITING = 8  # inquiries, which are forecast one at a time

_LEVEL = 3  # as a shed that names none


class TooManyInquiries(InputError):
    pass


def window_offer(
    controller: Controller,
    start: datetime,
    seconds: float,
    pays: float | Payment | None = None,
    *,
    kw: float | None = None,
    baseline_kw: float | None = None,
) -> Delivery:
    """With no daemon. A plain `pays` is per kWh. `baseline_kw` is the heaters' mean on like days, if that is known."""
    payment = Payment(per_kwh=pays) if isinstance(pays, int | float) else pays
    span = GridSpan(INQUIRY, "shed", start, start + timedelta(seconds=seconds), _LEVEL, kw, baseline_kw, payment)
    return controller.assessment([span])().delivery or Delivery()


def delivery_json(delivery: Delivery) -> Json:
    return {name: None if value is None else round(value, 2) for name, value in delivery._asdict().items()}


def like_days_kw(heaters: Meter, window: Period, start: float, events: Sequence[Period]) -> float | None:
    """Blocks. The heaters' part of the baseline in `window`, of an event that begins at `start`."""
    periods = quarters(*window)
    usual = baseline(heaters, periods, start, events)
    kw = float(np.average(usual.kw, weights=np.diff(periods)[:, 0]))
    if event_meter(heaters.site) == "building":  # whose adjustment is not the heaters' own
        kw /= usual.adjustment or 1.0
    return kw if np.isfinite(kw) else None


class Offers:
    def __init__(self, site: Site, table: EventTable, assess: Assess, heaters: Meter) -> None:
        self._site, self._table, self._assess, self._heaters = site, table, assess, heaters
        self._turn, self._waiting = asyncio.Lock(), 0

    async def window(self, inquiry: Inquiry) -> Json:
        start, end = window = inquiry.window(now := self._table.now(), self._site.timezone)
        if self._waiting >= MOST_WAITING:
            raise TooManyInquiries(f"{MOST_WAITING} requests for an offer are waiting already; ask again shortly")
        self._waiting += 1
        try:
            async with self._turn:
                usual_kw = await asyncio.to_thread(like_days_kw, self._heaters, window, start, self._table.windows())
                span = GridSpan(INQUIRY, "shed", moment_of(start), moment_of(end), _LEVEL, inquiry.kw, usual_kw)
                offer = await asyncio.to_thread(self._assess([replace(span, pays=inquiry.pays)]))
        finally:
            self._waiting -= 1
        reason = offer.reason if takes_part(self._site) else "The site is in shadow mode, or opts out of every event."
        times = {"time": time_text(now), "start": time_text(start), "end": time_text(end)}
        return times | delivery_json(offer.delivery or Delivery()) | {"reason": reason}

    async def standing(self) -> Json | None:
        """None until there is a plan."""
        now, zeros = self._table.now(), [0.0] * OFFERED_QUARTERS
        offer: StandingOffer | None = StandingOffer(now // QUARTER * QUARTER, zeros, zeros)
        if takes_part(self._site):
            offer = (await asyncio.to_thread(self._assess(()))).standing
        return offer and offer._asdict() | {"time": time_text(now), "start": time_text(offer.start)}
