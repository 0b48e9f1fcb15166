"""A whole tariff, however it was written down."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import ArrayLike

from tankwise.tariff.billing import Bill, compute_bills
from tankwise.tariff.charges import DemandCharge, EnergyRate, Ratchet, marginal_price
from tankwise.tariff.holidays import NO_HOLIDAYS, HolidayCalendar
from tankwise.tariff.localtime import DAY, BillingPeriod, Floats, Mask, local_seconds, period_holding
from tankwise.tariff.timetable import Timetable, share_in_season

# Tiers sized by the day or by the kW need a month and a peak to be placed before the bill exists.
_TYPICAL_DAYS, _TYPICAL_LOAD_FACTOR = 365 / 12, 0.5


@dataclass(frozen=True)
class Tariff:
    name: str
    energy_rates: tuple[EnergyRate, ...]
    energy_timetable: Timetable
    demand: tuple[DemandCharge, ...] = ()
    ratchet: Ratchet | None = None
    fixed_monthly: float = 0.0
    fixed_daily: float = 0.0
    minimum_monthly: float = 0.0
    minimum_daily: float = 0.0
    interval_minutes: int = 15
    rolling: bool = False
    billing_day: int = 1
    calendar: HolidayCalendar = NO_HOLIDAYS
    currency: str = "USD"
    unmodelled: tuple[str, ...] = ()  # charges that the source has and the bills leave out

    def period(self, time: float, zone: tzinfo) -> BillingPeriod:
        return period_holding(time, zone, self.billing_day)

    def billing_period(self, time: float, zone: tzinfo) -> tuple[float, float]:
        period = self.period(time, zone)
        return period.start, period.end

    def energy_prices(self, times: ArrayLike, zone: tzinfo, period_kwh: float | None = None) -> Floats:
        """The price of one more kWh at each time, on a bill of `period_kwh` (None: in the last tier)."""
        if period_kwh is None:
            prices = [rate.tiers[-1].price for rate in self.energy_rates]
        else:
            peak_kw = period_kwh / (_TYPICAL_DAYS * 24 * _TYPICAL_LOAD_FACTOR)
            prices = [marginal_price(rate.tiers, period_kwh, _TYPICAL_DAYS, peak_kw) for rate in self.energy_rates]
        return np.array(prices, dtype=np.float64)[self.energy_timetable.at(times, zone, self.calendar)]

    def period_names(self, times: ArrayLike, zone: tzinfo) -> list[str]:
        return [self.energy_rates[at].name for at in self.energy_timetable.at(times, zone, self.calendar).tolist()]

    def demand_charges(self, time: float, zone: tzinfo) -> tuple[DemandCharge, ...]:
        """The charges that cost anything in the billing period holding `time`."""
        period = self.period(time, zone)
        return tuple(
            replace(
                charge,
                weight=share * (period.days if charge.daily else 1),
                ratcheted=charge.flat and self.ratchet is not None,
                calendar=self.calendar,
            )
            for charge in self.demand
            if any(tier.price for tier in charge.tiers) and (share := share_in_season(charge.timetable, period))
        )

    def holidays(self, times: ArrayLike, zone: tzinfo) -> Mask:
        return self.calendar.includes(local_seconds(times, zone) // DAY)

    def bills(
        self,
        times: ArrayLike,
        kw: ArrayLike,
        step_seconds: float,
        zone: tzinfo,
        past_peaks: Mapping[float, float] | None = None,
    ) -> list[Bill]:
        """A bill for each period that has data. `times` are the rising starts of the steps, and NaN is a gap."""
        series = np.asarray(times, dtype=np.float64), np.asarray(kw, dtype=np.float64)
        return compute_bills(self, *series, step_seconds, zone, past_peaks or {})
