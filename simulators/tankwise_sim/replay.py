"""Closed-loop runs of a plant under its thermostat, a time clock or the controller."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Protocol

import numpy as np

from tankwise.control.decision import Decision
from tankwise.control.requests import GridSpan, Override
from tankwise.site.schema import Site
from tankwise_sim.plant import Plant
from tankwise_sim.plant.column import Floats

if TYPE_CHECKING:
    from tankwise.control.controller import Controller

Outputs = Mapping[str, bool | float | None]


class Strategy(Protocol):
    def outputs(self, plant: Plant) -> Outputs:
        """What to set before the plant's next step."""


class Thermostat:
    """No control at all."""

    def outputs(self, plant: Plant) -> Outputs:
        return {}


@dataclass(frozen=True)
class TimeClock:
    """Locks out `elements` (by output) daily for `minutes` from `start`, a minute of the local day."""

    start: int
    minutes: int
    elements: tuple[str, ...]
    weekdays_only: bool = False

    def outputs(self, plant: Plant) -> Outputs:
        local = plant.time.astimezone(plant.site.timezone)
        inside = (local.hour * 60 + local.minute - self.start) % 1440 < self.minutes
        return dict.fromkeys(self.elements, inside and not (self.weekdays_only and local.weekday() >= 5))


class Planner:
    """The product's controller. A hook may change `spans` and `overrides`, and read `values` and `decision`."""

    decision: Decision

    def __init__(self, site: Site, controller: "Controller | None" = None) -> None:
        if controller is None:
            from tankwise.control.controller import Controller

            controller = Controller(site)
        self.controller = controller
        self.spans: Sequence[GridSpan] = ()
        self.overrides: Sequence[Override] = ()
        self.values: dict[str, float | None] = {}

    def outputs(self, plant: Plant) -> Outputs:
        self.values = plant.values()
        self.decision = self.controller.step(plant.time, self.values, spans=self.spans, overrides=self.overrides)
        return {**self.decision.commands, **self.decision.setpoints}


class SilentPlanner(Planner):
    """The same control in less time, with no `decision` to read and no events or overrides."""

    def outputs(self, plant: Plant) -> Outputs:
        return self.controller.outputs(plant.time, plant.values())


@dataclass(frozen=True)
class Run:
    """What really happened, with one entry for each step and all tanks together."""

    times: Floats  # of each step's start, in seconds since the epoch
    step_seconds: float
    heater_kw: Floats
    building_kw: Floats  # heaters included
    drawn_litres: Floats
    unserved_litres: Floats
    usable_litres: Floats  # at each step's end

    def since(self, start: datetime) -> "Run":
        kept = self.times >= start.timestamp() - 1e-3
        return Run(self.times[kept], self.step_seconds, *(getattr(self, name)[kept] for name in _SERIES))


_SERIES = ("heater_kw", "building_kw", "drawn_litres", "unserved_litres", "usable_litres")


def joined(runs: Sequence[Run]) -> Run:
    """Runs that followed one another, as one."""
    times, *series = (np.concatenate([getattr(run, name) for run in runs]) for name in ("times", *_SERIES))
    return Run(times, runs[0].step_seconds, *series)


def replay(
    plant: Plant,
    strategy: Strategy,
    seconds: float,
    step_seconds: float = 60.0,
    hook: Callable[[Plant], object] | None = None,
) -> Run:
    """Run for `seconds`. `hook` is called each step, once the strategy has decided and before the plant moves on.

    A run can be continued by calling this again with the same plant and strategy.
    """
    steps = round(seconds / step_seconds)
    times = plant.time.timestamp() + step_seconds * np.arange(steps)
    drawn, unserved = plant.drawn_litres, plant.unserved_litres
    heaters = plant.heaters.values()
    rows = np.empty((steps, 5))
    for step in range(steps):
        for point, value in strategy.outputs(plant).items():
            plant.set_output(point, value)
        if hook:
            hook(plant)
        plant.advance(step_seconds)
        heater_kw, usable = plant.heater_kw, sum(heater.usable_litres for heater in heaters)
        rows[step] = heater_kw, heater_kw + plant.other_kw, plant.drawn_litres, plant.unserved_litres, usable
    drawn_each, unserved_each = np.diff(rows[:, 2], prepend=drawn), np.diff(rows[:, 3], prepend=unserved)
    return Run(times, step_seconds, rows[:, 0], rows[:, 1], drawn_each, unserved_each, rows[:, 4])
