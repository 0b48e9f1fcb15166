"""The three strategies on one scenario."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tankwise_sim.estimate.clocks import UNSERVED_ALLOWANCE, best_time_clock, describe
from tankwise_sim.estimate.outcome import Outcome, Progress, play
from tankwise_sim.estimate.scenario import Scenario
from tankwise_sim.replay import SilentPlanner, Thermostat, TimeClock, replay

NAMES = {"thermostat": "Thermostat", "time_clock": "Time clock", "planner": "Planner"}
TIME_SHARES = {"thermostat": 0.03, "time_clock": 0.22, "planner": 0.75}


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    outcomes: dict[str, Outcome]  # by the keys of NAMES
    clock: TimeClock | None

    def saving(self, strategy: str) -> float:
        """Money a month, against the thermostat."""
        return self.outcomes["thermostat"].monthly.total - self.outcomes[strategy].monthly.total

    @property
    def clock_setting(self) -> str:
        return describe(self.clock, self.scenario.site)

    @property
    def notes(self) -> list[str]:
        notes, thermostat = list(self.scenario.notes), self.outcomes["thermostat"]
        if thermostat.unserved_litres > 10 * UNSERVED_ALLOWANCE * thermostat.drawn_litres:
            share = thermostat.unserved_litres / thermostat.drawn_litres
            notes.append(
                f"Even the thermostat leaves {share:.1%} of the water cold. "
                "Check the unit of the draws and the size of the tank."
            )
        if partial := [bill.month for bill in thermostat.bills if bill.coverage < 0.99]:
            notes.append(f"The data covers only part of {', '.join(partial)}; monthly means scale its energy up.")
        if unmodelled := self.scenario.tariff.unmodelled:
            notes.append(f"The bills leave out: {'; '.join(unmodelled)}.")
        return notes

    def to_json(self) -> dict[str, Any]:
        scenario = self.scenario
        strategies = {key: self._strategy_json(key) for key in self.outcomes}
        strategies["time_clock"]["setting"] = self.clock_setting
        return {
            "site": scenario.site.name,
            "currency": scenario.tariff.currency,
            "start": scenario.local(scenario.billed_from).isoformat(),
            "end": scenario.local(scenario.end).isoformat(),
            "learning_days": round((scenario.billed_from - scenario.start) / 86400, 1),
            "drawn_litres": round(self.outcomes["thermostat"].drawn_litres, 1),
            "strategies": strategies,
            "notes": self.notes,
        }

    def _strategy_json(self, key: str) -> dict[str, Any]:
        outcome = self.outcomes[key]
        figures = ("energy", "flat_demand", "tou_demand", "fixed", "total", "peak_kw", "kwh")
        return {
            "monthly_bill": round(outcome.monthly.total, 2),
            "monthly_saving": round(self.saving(key), 2),
            "peak_kw": round(outcome.peak_kw, 2),
            "unserved_litres": round(outcome.unserved_litres, 1),
            "missed_ready_by": outcome.late_starts,
            "bills": [
                {"month": bill.month} | {figure: round(getattr(bill, figure), 2) for figure in figures}
                for bill in outcome.bills
            ],
        }


def compare(scenario: Scenario, progress: Progress = lambda share: None) -> Comparison:
    def part(key: str) -> Progress:
        return lambda share: progress(share * TIME_SHARES[key])

    if scenario.heaters_in_load:
        scenario = _without_heaters(scenario)
    thermostat = play(scenario.without_learning(), Thermostat(), part("thermostat"))
    clock, clocked = best_time_clock(scenario, thermostat, part("time_clock"))
    planned = play(scenario, SilentPlanner(scenario.site), part("planner"))
    return Comparison(scenario, {"thermostat": thermostat, "time_clock": clocked, "planner": planned}, clock)


def _without_heaters(scenario: Scenario) -> Scenario:
    """Take the heaters out of a billed meter's load, as hourly means, since the real ones cycled at other minutes."""
    heater_kw = replay(scenario.plant(), Thermostat(), scenario.end - scenario.start).heater_kw
    rest = scenario.load - np.convolve(heater_kw, np.full(60, 1 / 60), "same")
    notes = ["The simulated heaters' hourly kW was taken out of the load, which leaves their short bursts in it."]
    if np.mean(rest < 0) > 0.05:
        notes.append("The heaters often need more than the whole load. Check the draws, and that the load has them.")
    return replace(scenario, load=np.maximum(rest, 0.0), heaters_in_load=False, notes=(*scenario.notes, *notes))
