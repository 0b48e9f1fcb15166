"""What an event's performance record will show, scenario by scenario."""

import numpy as np

from tankwise.control.planning.day_ahead import Candidate, Search, period_plan
from tankwise.control.planning.horizon import Horizon
from tankwise.control.planning.inputs import PlanningInputs
from tankwise.control.planning.plan import Plan
from tankwise.equipment.rollout import Futures
from tankwise.forecast.scenarios import ORDINARY, WEIGHTS, rank_of
from tankwise.quarters import QUARTER_S, QUARTERS, Doubles
from tankwise.site.schema import Site

# The baseline is scaled by the load of these hours before an event, within these limits.
ADJUSTMENT_FROM, ADJUSTMENT_TO = 4 * 3600.0, 3600.0
ADJUSTMENT_LIMITS = (0.8, 1.2)
LEAST_ADJUSTABLE_KW = 0.05

_FIRM_QUANTILE = 0.1
_RECOVERY_QUARTERS = 18
_FINE_FOR_S = 36 * 3600.0  # a longer run by the quarter hour would take too much memory


class Trial:
    """The best course through some events. The last plan was made for others, so each case gets one of its own."""

    def __init__(self, inputs: PlanningInputs, plan: Plan | None, end: float) -> None:
        quarters = max(int((end - inputs.time) // QUARTER_S) + _RECOVERY_QUARTERS, QUARTERS + 1)
        fine_quarters = quarters if step_seconds(inputs.time, end) == QUARTER_S else 0
        horizon = Horizon(inputs, inputs.time, quarters, fine_quarters, live=True)
        search = Search(horizon, period_plan(horizon, plan))
        caps, waits, futures = search.best(plan, thorough=True)
        alone = Futures(*(array[..., None, :] for array in futures))
        self.cost = float(search.costs([Candidate(caps, waits)], alone)[0])
        self.now, self.site = inputs.time, inputs.site
        self._heaters_kw, self._load_kw = heaters_kw(horizon, alone)[horizon.step_of_quarter, 0], horizon.load_kw
        self._edges = np.append(inputs.time, horizon.times + QUARTER_S)

    def heaters_kw(self, start: float, end: float) -> Doubles:
        """The mean, by scenario."""
        return self._mean(self._heaters_kw, start, end)

    def metered_kw(self, start: float, end: float) -> Doubles:
        """The same on the meter by which events are measured."""
        return self._mean(self._heaters_kw + self._load_kw * (event_meter(self.site) == "building"), start, end)

    def _mean(self, kw: Doubles, start: float, end: float) -> Doubles:
        seconds = np.diff(np.clip(self._edges, start, end))
        return np.asarray(seconds @ kw / seconds.sum())


def step_seconds(now: float, end: float) -> float:
    """Of the forecast for an event that ends then."""
    return QUARTER_S if end - now <= _FINE_FOR_S else 2 * QUARTER_S


def heaters_kw(horizon: Horizon, futures: Futures) -> Doubles:
    """By step, candidate and scenario. What the model has to conjure up, the real elements would have supplied."""
    cops = np.array([model.cop for model in horizon.models], np.float32)[:, None, None]
    return np.asarray((futures.electricity + futures.missing / cops).sum(axis=1) / horizon.step_hours[:, None, None])


def delivered_kw(without: Trial, trial: Trial, window: tuple[float, float], baseline_kw: float) -> Doubles:
    """By scenario. `baseline_kw` is the heaters' part of the baseline."""
    other_kw = (without.metered_kw(*window) - without.heaters_kw(*window)) @ WEIGHTS
    return np.asarray((baseline_kw + other_kw) * _adjustment(without, trial, window[0]) - trial.metered_kw(*window))


def _adjustment(without: Trial, trial: Trial, start: float) -> Doubles | float:
    """Filling the tanks beforehand raises it. Once half of its hours have passed, it is in the baseline already."""
    hours = start - ADJUSTMENT_FROM, start - ADJUSTMENT_TO
    if trial.now >= sum(hours) / 2 or (usual_kw := without.metered_kw(*hours) @ WEIGHTS) <= LEAST_ADJUSTABLE_KW:
        return 1.0
    return np.asarray(np.clip(trial.metered_kw(*hours) / usual_kw, *ADJUSTMENT_LIMITS))


def expected_and_firm(kw: Doubles) -> tuple[Doubles, Doubles]:
    """Over the scenarios, which are the last axis."""
    expected = np.maximum(kw @ WEIGHTS, 0.0)
    return expected, np.clip(np.sort(kw[..., :ORDINARY])[..., rank_of(_FIRM_QUANTILE)], 0.0, expected)


def takes_part(site: Site) -> bool:
    return not site.shadow and site.grid.opt != "out"


def event_meter(site: Site) -> str:
    return site.grid.meter or ("building" if site.building.meter else "heaters")
