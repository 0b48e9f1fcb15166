"""The shed that is promised: the forecast, checked against what the event's record will show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tankwise.control.requests import Offer
from tankwise.grid.baseline import baseline
from tankwise.grid.metering import Meter, Period, quarters
from tankwise.grid.times import HOUR


def provable(offer: Offer, heaters: Meter, events: Sequence[Period]) -> Offer:
    """Blocks. Heating that like days did not have, such as for a busier day, is shed but earns no credit.

    Where they had more, the two meet halfway: how much heating will wait for cheaper hours is hard to forecast.
    """
    if offer.window and (delivery := offer.delivery) and (delivery.payment is not None or delivery.kw is not None):
        hours, kw = (offer.window[1] - offer.window[0]) / HOUR, delivery.expected_kw  # which allows for the baseline
        return replace(offer, baseline_kwh=delivery.baseline_kw * hours, shed_kwh=kw * hours, shed_kw=kw)
    if offer.window is None or not offer.shed_kwh:
        return offer
    periods = quarters(*offer.window)
    usual_kwh = float(baseline(heaters, periods, offer.window[0], events).kw @ np.diff(periods)[:, 0]) / HOUR
    more_kwh = usual_kwh - offer.baseline_kwh
    if more_kwh < 0:
        kwh = max(offer.shed_kwh + more_kwh, 0.0)
        why = f"The baseline will show {kwh:.0f} kWh as shed, so no more is offered."
    elif more_kwh > 0 and offer.accept:
        kwh, offer = offer.shed_kwh + more_kwh / 2, replace(offer, baseline_kwh=offer.baseline_kwh + more_kwh / 2)
        why = f"The heaters used {usual_kwh:.0f} kWh on like days, so {kwh:.0f} kWh is offered."
    else:
        return offer
    kw = offer.shed_kw * kwh / offer.shed_kwh
    return replace(offer, reason=f"{offer.reason} {why}", shed_kwh=kwh, shed_kw=kw)
