"""A quote in words and tables, for the terminal, the report and programs."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from tankwise.inputs.units import show
from tankwise_sim.estimate import summary
from tankwise_sim.estimate.clocks import UNSERVED_ALLOWANCE
from tankwise_sim.estimate.compare import Comparison
from tankwise_sim.estimate.quote import Quote
from tankwise_sim.estimate.wiring import INSTRUMENTS, parts_list
from tankwise_sim.estimate.year import use_is_given
from tankwise_sim.plant.heater import mains_temperature

NOTICED = 0.05  # of foresight's saving: a smaller difference between two trials is chance
BILLS_APART = 0.05


class Offer:
    def __init__(self, quote: Quote, comparison: Comparison, files: Sequence[str]) -> None:
        self.quote, self._comparison, self._files = quote, comparison, files
        self._year, self.site = quote.year, quote.year.site

    def money(self, amount: float) -> str:
        return summary.money(amount, self._year.tariff.currency)

    def _about(self, amount: float) -> str:
        return self.money(float(f"{amount:.2g}"))

    @property
    def headline(self) -> str:
        quote, (low, high) = self.quote, self.quote.range
        if quote.likely < 1 and (meter := quote.earnings().get("building_meter", 0.0)) >= 1:
            return f"With no building meter there is little to save. One would earn about {self._about(meter)} a year."
        if high < 1:
            return "Under this tariff, moving the water heating saves nothing."
        return f"A year's saving: {self._about(low)} to {self._about(high)}, most likely {self._about(quote.likely)}."

    def findings(self) -> Iterator[str]:
        quote, comparison = self.quote, self._comparison
        if quote.cost is not None and (years := quote.payback_years):
            yield f"A cost of {self.money(quote.cost)} {_payback(years)}."
        if years := quote.payback_with_a_meter:
            yield f"If that cost includes a meter on the building's supply, it {_payback(years)}."
        if quote.clock_would_do:
            yield (
                f"A time clock would do as well, and costs less: {comparison.clock_setting}. That setting was chosen "
                "in hindsight."
            )
        elif quote.clock_share:
            yield f"The best time clock would get about {quote.clock_share:.0%} of this saving."
        else:
            yield "A time clock would save nothing that lasts, without running cold."
        thermostat, planner = comparison.outcomes["thermostat"], comparison.outcomes["planner"]
        if (
            colder := (planner.unserved_litres - thermostat.unserved_litres) / (thermostat.drawn_litres or 1)
        ) > UNSERVED_ALLOWANCE:
            yield f"On the days replayed, {colder:.1%} more of the water came too cool than under the thermostat."

    def instruments(self) -> list[tuple[str, str]]:
        least = max(NOTICED * self.quote.ideal, 1.0)
        return [
            (INSTRUMENTS[key], f"about {self._about(more)} a year" if more >= least else "too little to tell")
            for key, more in self.quote.earnings().items()
        ]

    @property
    def parts(self) -> list[tuple[int, str]]:
        return parts_list(self.site)

    def bills(self) -> list[list[str]]:
        """A heading row, then a row for each bill."""
        real = any("total" in paper.charges for paper in self._year.evidence.papers)
        rows = [["Bill from", "kWh", "Peak kW", *["As billed"] * real, "Worked out", "Saving"]]
        for period, bill, saving in zip(
            self._year.periods, self.quote.cases[0].baseline, self.quote.by_bill, strict=True
        ):
            total = paper.charges.get("total") if (paper := self._year.paper_of(period)) else None
            billed = ["" if total is None else self.money(total)] * real
            figures = [f"{bill.kwh:,.0f}", f"{bill.peak_kw:,.1f}", *billed, self.money(bill.total), self.money(saving)]
            rows.append([f"{period.first_day.day} {period.first_day:%b %Y}", *figures])
        return rows

    def inputs(self) -> Iterator[str]:
        site, year, draws = self.site, self._year, self._comparison.scenario.draws
        last = year.periods[-1].first_day + timedelta(year.periods[-1].days - 1)
        yield f"Files: {', '.join(self._files)}."
        yield f"Tariff: {year.tariff.name}, for the year from {year.periods[0].first_day} to {last}."
        for name, system in site.hot_water.items():
            volume = show(sum(site.tanks[tank].volume for tank in system.tanks), "volume", site.units)
            hottest = max(site.tanks[tank].setpoint for tank in system.tanks)
            stored, delivery, mains = (
                show(each, "temperature", site.units)
                for each in (hottest, system.delivery, mains_temperature(system, site.simulation))
            )
            known = (
                "measured"
                if name in (year.evidence.draws or {})
                else "given"
                if use_is_given(site, name)
                else "guessed from its size"
            )
            yield (
                f"Plant '{name}': {volume} at {stored}, with {sum(each.electric_kw for each in system.sources):.3g} "
                "kW of "
                f"electric heating. It delivers at {delivery} from mains at {mains}. Its use is {known}: about "
                f"{show(float(draws[name].mean()) * 1440, 'volume', site.units)} a day on the days replayed."
            )
        if not year.evidence.load:
            fitted = ", fitted to the kWh and peak of each bill" if year.evidence.papers else ""
            yield (
                f"The building's hours are those of a typical {site.simulation.building}{fitted}. Its own interval "
                "readings would narrow the range."
            )
        yield (
            f"The planner was replayed on {summary.period(self._comparison)}. It is credited with "
            f"{self.quote.share:.0%} of what foresight would save."
        )

    def warnings(self) -> Iterator[str]:
        year, tariff = self._year, self._year.tariff
        if 0 < year.known_share < 0.95:
            yield (
                f"The files cover {year.known_share:.0%} of the year. The other months repeat them, at their own "
                "prices."
            )
        bills = zip(map(year.paper_of, year.periods), self.quote.cases[0].baseline, strict=True)
        pairs = [(paper, bill) for paper, bill in bills if paper]
        totals = (
            np.array([(p.charges["total"], b.total) for p, b in pairs if "total" in p.charges])
            .reshape(-1, 2)
            .sum(axis=0)
        )
        if abs(totals[0] - totals[1]) > BILLS_APART * totals[0]:
            yield (
                f"The real bills come to {self.money(totals[0])}, and this tariff makes them {self.money(totals[1])}. "
                "Check its prices before relying on the saving."
            )
        if any(
            abs(b.kwh - p.kwh) > 0.02 * p.kwh or (p.peak_kw and abs(b.peak_kw - p.peak_kw) > 0.02 * p.peak_kw)
            for p, b in pairs
        ):
            yield (
                "The kWh or the peak of some bills cannot be reproduced. Check the heaters' kW, the daily use, and "
                "that the files are of one meter."
            )
        if any(paper.peak_kw is None for paper, _ in pairs) and tariff.demand:
            yield "Some bills give no peak kW, so theirs is a guess."
        if any(bill.guessed_kwh > bill.kwh / 2 for bill in self.quote.cases[0].baseline):
            yield "Most prices of some months are not known. Give the tariff a file of this year's prices."
        if not year.evidence.load and (tariff.export_rates or tariff.export_market):
            yield "Bills do not show when the site exports, so heating on a solar surplus is not counted."

    def as_text(self) -> str:
        """The outcome alone."""
        lines = [self.headline, *self.findings()]
        return "\n".join([*lines, *(f"{name} would earn {earns}." for name, earns in self.instruments())])

    def in_full(self, notes: Sequence[str]) -> str:
        table = [f"{first:<12}" + "".join(f"{cell:>12}" for cell in cells) for first, *cells in self.bills()]
        parts = [f"{count:>3}  {part}" for count, part in self.parts]
        basis = [f"- {line}" for line in (*self.warnings(), *self.inputs(), *notes)]
        lines = [self.site.name, "", *self.as_text().splitlines(), "", *table, "", "Parts", *parts, "", *basis]
        return "\n".join("".join(filter(str.isprintable, line)) for line in lines)

    def to_json(self) -> dict[str, Any]:
        quote = self.quote
        bills = zip(quote.cases[0].baseline, quote.by_bill, strict=True)
        return {
            "saving": {
                "low": round(quote.range[0], 2),
                "likely": round(quote.likely, 2),
                "high": round(quote.range[1], 2),
            },
            "cost": quote.cost,
            "payback_years": _payback_json(quote.payback_years),
            "payback_years_with_meter": _payback_json(quote.payback_with_a_meter),
            "time_clock_would_do": quote.clock_would_do,
            "instruments": {key: round(more, 2) for key, more in quote.earnings().items()},
            "parts": [{"count": count, "part": part} for count, part in self.parts],
            "bills": [
                {"month": bill.month, "saving": round(saving, 2)}
                | {key: round(getattr(bill, key), 2) for key in ("kwh", "peak_kw", "total")}
                for bill, saving in bills
            ],
            "inputs": list(self.inputs()),
            "warnings": list(self.warnings()),
        }


def _payback(years: Sequence[float]) -> str:
    soonest, likely, latest = map(_years, years)
    if math.isinf(years[1]):
        return "would not be paid back"
    return f"pays back in about {likely}: at best {soonest}, and at worst {latest}"


def _payback_json(years: Sequence[float] | None) -> dict[str, float | None] | None:
    if years is None:
        return None
    named = zip(("soonest", "likely", "latest"), years, strict=True)
    return {key: None if math.isinf(each) else round(each, 2) for key, each in named}


def _years(years: float) -> str:
    return "never" if math.isinf(years) else f"{years * 12:.0f} months" if years < 1.5 else f"{years:.1f} years"
