"""The shed that is promised: no more than the tanks can spare, and no more than the event's record will show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tankwise.control.requests import Offer
from tankwise.grid.baseline import baseline
from tankwise.grid.metering import Meter, Period, quarters
from tankwise.grid.times import HOUR


def provable(offer: Offer, heaters: Meter, events: Sequence[Period]) -> Offer:
    """Blocks. Heating that like days did not have, such as for a busier day, is shed but earns no credit."""
    if offer.window is None or not offer.shed_kwh:
        return offer
    periods = quarters(*offer.window)
    usual_kwh = float(baseline(heaters, periods, offer.window[0], events).kw @ np.diff(periods)[:, 0]) / HOUR
    if np.isnan(usual_kwh) or usual_kwh >= offer.baseline_kwh:
        return offer
    kwh = max(offer.shed_kwh - (offer.baseline_kwh - usual_kwh), 0.0)
    reason = f"{offer.reason} The baseline will show {kwh:.0f} kWh as shed, so no more is offered."
    return replace(offer, reason=reason, shed_kwh=kwh, shed_kw=offer.shed_kw * kwh / offer.shed_kwh)
