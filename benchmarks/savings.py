"""A month on each example site: the saving against the thermostat, the best time clock and the foresight bound.

python benchmarks/savings.py [SITE ...] [--month 2026-09] [--days N] [--learning-days 7] [--seed 0] [--risk low]
    [--shadow] [--double-days N] [--reports DIR]

The same run gives the cold water, the error of the saving that Tankwise reports, the alarms of a healthy plant, and
how well the dashboard's outlook holds. It ends with the figures of docs/benchmarks.md.
"""

import argparse
import logging
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import fmean, median

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.foresight import ideal_store, least_bill
from tankwise import Controller
from tankwise.reporting import month_report, savings
from tankwise.reporting.period import period_named
from tankwise_sim.estimate.clocks import UNSERVED_ALLOWANCE, best_time_clock, describe
from tankwise_sim.estimate.outcome import play
from tankwise_sim.estimate.scenario import Scenario
from tankwise_sim.plant import Plant
from tankwise_sim.plant.usage import Usage
from tankwise_sim.replay import SilentPlanner, Thermostat, replay
from tests.support.plants import DAY, EXAMPLES, example
from tests.support.targets import Targets
from tests.support.watched import Watched

DAY_MINUTES = 1440
OUTLOOK_EVERY_QUARTERS, OUTLOOK_QUARTERS = 12, 48
OUTLOOK_SLACK = 0.02  # of a full store, which is about the thermostat's own swing


class Month(Scenario):
    """The plant makes its own draws and load, since one that is given them has no solar panels."""

    @classmethod
    def of(cls, site, month, days, learning_days, seed):
        period = period_named(site, month)
        start, end = period.start - learning_days * DAY, min(period.end, period.start + days * DAY)
        return cls(site, start, period.start, {}, np.zeros(round((end - start) / 60)), seed)

    def plant(self):
        return Plant(self.site, datetime.fromtimestamp(self.start, UTC), self.seed)


class MeteredThermostat(Thermostat):
    """Notes the heat that each system has given to its taps, loops and exchangers."""

    def __init__(self):
        self._kwh = []

    def outputs(self, plant):
        self.plant = plant
        self._kwh.append(self._totals())
        return {}

    def _totals(self):
        return [system.delivered_kwh for system in self.plant.systems.values()]

    def delivered_kw(self, last_minutes):
        kw = 60 * np.diff([*self._kwh, self._totals()], axis=0)[-last_minutes:]
        return dict(zip(self.plant.systems, kw.T, strict=True))


class Followed(Watched):
    """The controller with its store and alarms. Each quarter hour of the bill, its storage and outlook are noted."""

    def __init__(self, month, folder):
        super().__init__(month.site, month.local(month.start), folder, month.seed, record=True)
        self._half_step, self._billed_from = timedelta(seconds=30), month.billed_from
        self._stored, self._outlooks = [], []

    def outputs(self, plant):
        outputs, now = super().outputs(plant), plant.time.timestamp()
        if now >= self._billed_from and now % 900 == 0:
            decision = self.decision
            stores = {name: (decision.tanks | decision.systems)[name] for name in self.site.hot_water}
            if (outlook := decision.outlook) and len(self._stored) % OUTLOOK_EVERY_QUARTERS == 0:
                first = int((now - outlook.start.timestamp()) // outlook.step_seconds)
                for index, (name, store) in enumerate(stores.items()):
                    ahead = outlook.tanks[name]
                    band = np.array([ahead.low_litres, ahead.usable_litres]) / store.full_litres
                    self._outlooks.append((len(self._stored), index, band[:, first : first + OUTLOOK_QUARTERS]))
            self._stored.append([each.usable_litres / each.full_litres for each in stores.values()])
        return outputs

    def outlook_errors(self):
        """How far storage is from its forecast, as a share of a full store, and how often it is under the band."""
        stored = np.array(self._stored)
        low, middle, came = np.hstack(
            [
                [*band, stored[quarter : quarter + OUTLOOK_QUARTERS, index]]
                for quarter, index, band in self._outlooks
                if quarter + OUTLOOK_QUARTERS <= len(stored)
            ]
        )
        return np.abs(middle - came).mean(), np.mean(came < low - OUTLOOK_SLACK)


@dataclass(frozen=True)
class Result:
    """Savings are on the thermostat's bill. Cold water and late starts are beyond the thermostat's."""

    bill: float
    saving: float
    clock_saving: float
    bound_saving: float
    reported_saving: float
    cold: float
    late_starts: int
    outlook_error: float
    under_the_band: float

    @property
    def reported_error(self):
        """As a share of the saving, or of a hundredth of the bill where there is next to none."""
        return (self.reported_saving - self.saving) / max(abs(self.saving), self.bill / 100)


def thermostat_and_bound(month):
    meter, site = MeteredThermostat(), month.site
    thermostat = play(month.without_learning(), meter)
    run, usage = thermostat.run, Usage(site, month.seed)
    weather = [
        usage.series(each, month.local(month.billed_from), len(run.times)) for each in (usage.sunshine(), usage.air())
    ]
    stores = [ideal_store(meter.plant, name, kw, *weather) for name, kw in meter.delivered_kw(len(run.times)).items()]
    other_kw = run.building_kw - run.heater_kw
    return thermostat, least_bill(month.tariff, site.timezone, month.billed_from, other_kw, stores)


def measure(name, month, options):
    site, (thermostat, bound) = month.site, thermostat_and_bound(month)
    bill = thermostat.bills[0].total
    clock, clocked = best_time_clock(month, thermostat)
    print(f"  The best clock: {describe(clock, site)}")
    with tempfile.TemporaryDirectory() as folder, Followed(month, folder) as followed:
        planned = play(month, followed)
        reported = savings(site, followed.store, month.billed_from, month.end).saved
        alarms = followed.alarms.history()
        if options.reports:
            (options.reports / f"{name}.html").write_text(month_report(site, followed.store, options.month))
    for alarm in reversed(alarms):
        print(f"  Alarm, {month.local(alarm.raised_at):%d %b %H:%M}: {alarm.message}")
    return Result(
        bill,
        bill - planned.bills[0].total,
        bill - clocked.bills[0].total,
        bill - bound,
        reported,
        (planned.unserved_litres - thermostat.unserved_litres) / thermostat.drawn_litres,
        planned.late_starts - thermostat.late_starts,
        *followed.outlook_errors(),
    )


def reported_in_shadow_mode(month):
    month = replace(month, site=month.site.model_copy(update={"mode": "shadow"}))
    with tempfile.TemporaryDirectory() as folder, Followed(month, folder) as followed:
        play(month, followed)
        return savings(month.site, followed.store, month.billed_from, month.end).saved


def double_days(month, count):
    """The share of a day's water left cold beyond the thermostat's, as each first day of the bill is doubled."""
    site, plant, planner, colder = month.site, month.plant(), SilentPlanner(month.site), []
    replay(plant, planner, month.billed_from - month.start)
    for _ in range(count):
        restarted = SilentPlanner(site, Controller(site, planner.controller.state()))
        thermostat, planned = (doubled(plant, month.seed, strategy) for strategy in (Thermostat(), restarted))
        if drawn_litres := thermostat.drawn_litres[:DAY_MINUTES].sum():
            colder.append((planned.unserved_litres.sum() - thermostat.unserved_litres.sum()) / drawn_litres)
        replay(plant, planner, DAY)
    return colder


def doubled(plant, seed, strategy):
    """From the tanks as they are in `plant`: a day of twice the draws, and the morning after."""
    usage = Usage(plant.site, seed)
    draws = {name: usage.series(usage.draws(name), plant.time, 2 * DAY_MINUTES) for name in plant.systems}
    for litres in draws.values():
        litres[:DAY_MINUTES] *= 2
    heavy = Plant(plant.site, plant.time, seed, draws)
    for name, heater in heavy.heaters.items():
        heater.column.cells[:] = plant.heaters[name].column.cells
    return replay(heavy, strategy, 1.5 * DAY)


def summarise(results):
    def each(figure, form):
        return ", ".join(f"{name} {figure(result):{form}}" for name, result in results.items())

    def share(field):
        return lambda result: getattr(result, field) / result.bound_saving

    every = results.values()
    print(f"\nSaving, as a share of the bill: {each(lambda result: result.saving / result.bill, '.1%')}")
    for label, field in (("Saving", "saving"), ("The best clock's saving", "clock_saving")):
        mean = fmean(map(share(field), every))
        print(f"{label}, as a share of the bound's: {mean:.0%} on average; {each(share(field), '.0%')}")
    print(f"Cold water: {each(lambda result: result.cold, 'z.2%')}")
    middle = median(abs(result.reported_error) for result in every)
    print(f"Error of the reported saving: {middle:.0%} median; {each(lambda result: result.reported_error, '+z.0%')}")
    print(
        f"Outlook: off by {fmean(result.outlook_error for result in every):.0%} of a full store, "
        f"and under its band {fmean(result.under_the_band for result in every):.0%} of the time\n"
    )


def judge(results, targets):
    every = results.values()
    targets.at_most("Sites that save less than the best clock", sum(r.saving < r.clock_saving for r in every), 0)
    targets.at_most("Cold water, at worst", 100 * max(r.cold for r in every), 100 * UNSERVED_ALLOWANCE, "%")
    targets.at_most("Ready-by times missed, at worst", max(r.late_starts for r in every), 0)
    targets.at_most("Error of the reported saving, at worst", 100 * max(abs(r.reported_error) for r in every), 15, "%")
    targets.at_most("Storage under the outlook's band, at worst", 100 * max(r.under_the_band for r in every), 15, "%")


def main(options):
    results, targets = {}, Targets()
    for name in options.sites:
        print(name, flush=True)
        site, began = example(name, options.risk and {"control.risk": options.risk}), time.process_time()
        month = Month.of(site, options.month, options.days, options.learning_days, options.seed)
        results[name] = result = measure(name, month, options)
        print(
            f"  Of {result.bill:,.0f} {month.tariff.currency}, Tankwise saves {result.saving:,.0f} and reports "
            f"{result.reported_saving:,.0f}; the clock saves {result.clock_saving:,.0f} and the bound "
            f"{result.bound_saving:,.0f}. Cold water {result.cold:z.2%}. {time.process_time() - began:.0f} s of CPU",
            flush=True,
        )
        if options.shadow:
            error = abs(replace(result, reported_saving=reported_in_shadow_mode(month)).reported_error)
            targets.at_most("  Error of the saving reported in shadow mode", 100 * error, 15, "%")
        if colder := options.double_days and double_days(month, options.double_days):
            print("  Double days leave cold:", ", ".join(f"{share:z.1%}" for share in colder))
            targets.at_most("  Cold water on a double day, at worst", 100 * max(colder), 1, "%")
    summarise(results)
    judge(results, targets)
    return targets.exit_status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*", default=EXAMPLES, help="names in config/sites; all of them by default")
    parser.add_argument("--month", default="2026-09", help="in which the bill starts")
    parser.add_argument("--days", type=int, default=31, help="bill only its first days")
    parser.add_argument("--learning-days", type=int, default=7, help="before the bill")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--risk", choices=("low", "normal", "high"), help="in place of the site file's")
    parser.add_argument("--shadow", action="store_true", help="also judge what a run in shadow mode reports")
    parser.add_argument("--double-days", type=int, default=0, help="also try this many days of twice the draws")
    parser.add_argument("--reports", type=Path, help="a folder for each site's monthly report")
    logging.getLogger("tankwise.alarms").setLevel(logging.ERROR)  # they are printed with each site
    sys.exit(main(parser.parse_args()))
