"""Learning how a tank stratifies, by replaying its last day under slightly different shapes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tankwise.forecast.correction import Probe, correct
from tankwise.forecast.layers import Layers, Shape

_STEPS = {  # step, lowest, highest
    "inlet_mixing": (0.04, 0.04, 1.0),
    "dispersion": (0.08, 0.0, 0.5),
    "element_height": (0.04, 0.0, 0.8),
    "top_loss": (0.25, 0.0, 1.0),
}
_WORTH_CHANGING = 0.98
# A lower element promises more hot water, in a part of the tank that sensors seldom see.
_WORTH_PROMISING_MORE = 0.8
_MOST_STEPS = 4
_CORRECT_EVERY = 6  # records; errors must be left to grow for a wrong shape to show


class Record(NamedTuple):
    """About five minutes of a tank's life."""

    litres: float
    heat_kwh: float
    loss_kwh: float
    mains: float
    probes: tuple[Probe, ...]


@dataclass(frozen=True)
class Diary:
    capacity_kwh_k: float
    shape: Shape
    first_temps: Sequence[float]
    first_carry: float
    records: Sequence[Record]
    element_height_declared: bool

    def misfit(self, shape: Shape) -> float:
        layers = Layers(self.capacity_kwh_k, shape, self.first_temps, self.first_carry)
        total = 0.0
        for index, record in enumerate(self.records, 1):
            layers.draw(record.litres / 2, record.mains)
            layers.exchange(record.heat_kwh, record.loss_kwh)
            layers.draw(record.litres / 2, record.mains)
            total += sum(abs(layers.at(height) - measured) for height, measured in record.probes)
            if index % _CORRECT_EVERY == 0:
                correct(layers, record.probes)
        return total

    def best_shape(self) -> Shape:
        shape, misfit = self.shape, self.misfit(self.shape)
        for name, (step, lowest, highest) in _STEPS.items():
            if name == "element_height" and self.element_height_declared:
                continue
            for direction in (step, -step):
                began = shape
                for _ in range(_MOST_STEPS):
                    trial = replace(shape, **{name: min(max(getattr(shape, name) + direction, lowest), highest)})
                    lower = trial.element_height < min(shape.element_height, Shape().element_height) - 1e-6
                    needed = misfit * (_WORTH_PROMISING_MORE if lower else _WORTH_CHANGING)
                    if trial == shape or (score := self.misfit(trial)) > needed:
                        break
                    shape, misfit = trial, score
                if shape != began:
                    break
        return shape
