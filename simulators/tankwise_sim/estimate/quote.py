"""A year's saving as a range: what foresight would save, times the share of that which the planner gets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from tankwise.localtime import DAY, midnight
from tankwise.site.schema import Site
from tankwise_sim.estimate.clocks import UNSERVED_ALLOWANCE
from tankwise_sim.estimate.compare import Comparison
from tankwise_sim.estimate.ideal import STEP, Heating, coarse, ideal_load
from tankwise_sim.estimate.outcome import Monthly, Outcome, Progress, play
from tankwise_sim.estimate.scenario import Scenario
from tankwise_sim.estimate.wiring import Instrument, has_building_meter
from tankwise_sim.estimate.year import CASES, Case, Year, with_read_dates
from tankwise_sim.replay import SilentPlanner, Thermostat, TimeClock

LEARNING_DAYS, TRIAL_DAYS = 9, 10
USUAL_SHARE, USUAL_WEIGHT_DAYS = 0.65, 10  # a short trial turns on one day's luck, so it is weighed against this
# Standard deviations, as shares: of foresight's saving, for the planner's luck; and of the result, for all the rest.
PLANNER_DOUBT, MODEL_DOUBT, SHAPE_DOUBT, UNSEEN_DOUBT = 0.12, 0.1, 0.2, 0.25
RANGE_DEVIATIONS = 1.65  # nine times in ten, if the errors were normal
CLOCK_RETRIALS = 2
AS_GOOD = 0.9  # of the planner's saving, at which a time clock is the better buy


def cases_of(year: Year, progress: Progress = lambda share: None) -> list[Case]:
    cases = []
    for number in range(len(CASES)):
        cases.append(year.case(number))
        progress(1 / len(CASES))
    return cases


def trial_days(year: Year, case: Case) -> Scenario:
    """The days around the peak of the bill that has most to save, billed by themselves, after some to learn from."""
    site, zone = year.site, year.site.timezone
    period, bill = year.periods[best := int(case.savings.argmax())], case.baseline[best]
    dearest = max(bill.demand_lines, key=lambda line: line.cost, default=None)
    peak_day = int((dearest.peak_at - period.start) // DAY) if dearest and dearest.peak_at else period.days // 2
    first = period.first_day + timedelta(max(0, min(peak_day - TRIAL_DAYS // 2, period.days - TRIAL_DAYS)))
    start, billed_from, end = (midnight(first + timedelta(days), zone) for days in (-LEARNING_DAYS, 0, TRIAL_DAYS))
    times = np.arange(start, end, 60.0)
    steps = (np.where(times < year.times[0], times + 14 * DAY, times) - year.times[0]).astype(np.int64) // STEP
    billed = with_read_dates(site, period.start, period.end)
    # The planner's own bill ends with the trial, or it would leave room for peaks that are not replayed.
    planned = with_read_dates(site, billed_from, end)
    draws = year.draws(start, len(times))
    return Scenario(billed, start, billed_from, draws, case.other_kw[steps], year.evidence.seed, planner_site=planned)


@dataclass(frozen=True)
class Trial:
    """Measures a strategy's saving on some days against that of foresight on the same days."""

    scenario: Scenario
    thermostat: Outcome

    @cached_property
    def _ideal(self) -> float:
        site, tariff, run = self.scenario.site, self.scenario.tariff, self.thermostat.run
        heating, other = (
            Heating.of(site, replace(run, heater_kw=self.thermostat.system_kw.sum(axis=1))),
            coarse(run.building_kw - run.heater_kw),
        )
        times = run.times[0] + STEP * np.arange(len(other), dtype=np.float64)
        bills = tariff.bills(times, ideal_load(site, tariff, times, other, heating), STEP, site.timezone)
        return self.thermostat.monthly.total - Monthly.of(bills).total

    def measured(self, outcome: Outcome) -> float:
        saving = self.thermostat.monthly.total - outcome.monthly.total
        return min(max(saving / self._ideal, 0.0), 1.2) if self._ideal > 0.5 else 0.0

    def share(self, site: Site, outcome: Outcome) -> float:
        """With no building meter a site is not a usual one, so its trial stands alone."""
        days = (self.scenario.end - self.scenario.billed_from) / DAY
        weight = days / (days + USUAL_WEIGHT_DAYS) if has_building_meter(site) else 1.0
        return weight * self.measured(outcome) + (1 - weight) * USUAL_SHARE

    def clock_share(self, year: Year, clock: TimeClock) -> float:
        """On other draws than those for which it was chosen, since the best of many settings has had luck."""
        saved = ideal = 0.0
        for seed in range(len(CASES), len(CASES) + CLOCK_RETRIALS):
            draws = year.draws(self.scenario.start, len(self.scenario.load), seed=seed)
            again = replace(self.scenario, draws=draws).without_learning()
            before, after = play(again, Thermostat()), play(again, clock)
            if after.unserved_litres - before.unserved_litres > 2 * UNSERVED_ALLOWANCE * before.drawn_litres:
                return 0.0
            saved += before.monthly.total - after.monthly.total
            ideal += Trial(again, before)._ideal
        return max(0.0, saved / ideal) if ideal > 0.5 else 0.0

    def share_with(self, site: Site, progress: Progress = lambda share: None) -> float:
        """Of the planner at the same site with other instruments."""
        own, planned = self.scenario.site, self.scenario.planner_site
        scenario = replace(self.scenario, site=site.model_copy(update={"tariff": own.tariff}))
        planner = SilentPlanner(site.model_copy(update={"tariff": (planned or own).tariff}))
        return self.share(site, play(scenario, planner, progress))


@dataclass(frozen=True)
class Quote:
    year: Year
    cases: list[Case]
    share: float  # of foresight's saving, that the planner gets
    clock_share: float = 0.0  # of the planner's saving, that the best time clock gets
    further: Mapping[Instrument, float] = field(default_factory=dict)  # the share with each instrument added
    cost: float | None = None

    @property
    def ideal(self) -> float:
        return max(0.0, float(np.mean([case.savings.sum() for case in self.cases])))

    @property
    def likely(self) -> float:
        return self.share * self.ideal

    @property
    def by_bill(self) -> list[float]:
        return [self.share * float(each) for each in np.mean([case.savings for case in self.cases], axis=0)]

    @property
    def range(self) -> tuple[float, float]:
        doubts = [
            MODEL_DOUBT,
            SHAPE_DOUBT * (self.year.evidence.load is None),
            UNSEEN_DOUBT * (1 - self.year.known_share),
        ]
        draws = self.share * float(np.std([case.savings.sum() for case in self.cases], ddof=1))
        width = RANGE_DEVIATIONS * math.hypot(draws, PLANNER_DOUBT * self.ideal, *(self.likely * d for d in doubts))
        return max(0.0, self.likely - width), self.likely + width

    @property
    def payback_years(self) -> tuple[float, float, float] | None:
        """Soonest, likely and latest. Infinity is never."""
        if (cost := self.cost) is None:
            return None
        soonest, likely, latest = (
            cost / each if each >= 1 else math.inf for each in (self.range[1], self.likely, self.range[0])
        )
        return soonest, likely, latest

    @property
    def payback_with_a_meter(self) -> tuple[float, float, float] | None:
        """Of a site with no building meter, if the same cost bought one."""
        share = self.further.get("building_meter", 0.0)
        return replace(self, share=share).payback_years if share > self.share else None

    @property
    def clock_would_do(self) -> bool:
        return self.clock_share >= AS_GOOD and self.ideal >= 1

    def earnings(self) -> dict[Instrument, float]:
        return {instrument: max(0.0, share - self.share) * self.ideal for instrument, share in self.further.items()}


def quote_from(
    year: Year,
    cases: list[Case],
    comparison: Comparison,
    further: Mapping[Instrument, Site],
    cost: float | None,
    progress: Progress = lambda share: None,
) -> Quote:
    trial = Trial(comparison.scenario, comparison.outcomes["thermostat"])
    shares = {
        key: trial.share_with(site, lambda share: progress(share / len(further))) for key, site in further.items()
    }
    share = trial.share(year.site, comparison.outcomes["planner"])
    clock_share = trial.clock_share(year, comparison.clock) / max(share, 0.01) if comparison.clock else 0.0
    return Quote(year, cases, share, clock_share, shares, cost)
