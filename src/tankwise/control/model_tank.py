"""A heater with a thermostat of its own, built on the controller's tank model, for replays."""

import statistics
from collections import deque
from collections.abc import Mapping
from typing import Any

from tankwise.forecast.layers import LAYERS, ROOM_C, Layers, Shape, heat_capacity
from tankwise.site.tanks import Tank
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K

_USUAL_BAND_K, _DIFFERENTIAL_K, _USUAL_COOLING_K_H = 1.5, 3.0, 0.5
_OVERHEATED_K, _SATISFIED_WITHIN_K, _UNSERVED_UNDER_K = 3.0, 1.5, 2.0
_LAYERS_UP_TO_THERMOSTAT = 2
_FEWEST_RESTS, _RESTS_KEPT = 3, 25


class Band:
    """How much can be drawn before a resting thermostat cuts in, in kWh, learned from the real heater.

    It sets the length of the heater's bursts, and so how much of a demand interval one can fill. Draws trip the
    thermostat early, as cold water reaches it. Losses must cool the whole tank through its differential.
    """

    def __init__(self, tank: Tank, rests: list[float]) -> None:
        self.rests = deque(rests, maxlen=_RESTS_KEPT)
        self._capacity = heat_capacity(tank)
        self.drawing = False
        self._rest: tuple[float, float] | None = None  # kWh drawn and lost since the real heater cut out
        self._settle()

    def used(self, drawn_kwh: float, lost_kwh: float) -> float:
        """The share of the way from cutting out to cutting in."""
        return drawn_kwh / self._kwh + lost_kwh / (_DIFFERENTIAL_K * self._capacity)

    def see(self, drawing: bool | None, drawn_kwh: float, lost_kwh: float) -> None:
        """`drawing` is None when a lockout or a gap hides what the thermostat wants."""
        rest = (0.0, 0.0) if self.drawing and not drawing else self._rest
        self._rest, self.drawing = None, bool(drawing)
        if rest is None or drawing is None:
            return
        if not drawing:
            self._rest = (rest[0] + drawn_kwh, rest[1] + lost_kwh)
        elif (by_losses := self.used(0, rest[1])) < 0.5:
            self.rests.append(round((rest[0] + drawn_kwh / 2) / (1 - by_losses), 3))
            self._settle()

    def _settle(self) -> None:
        learned = statistics.median(self.rests) if len(self.rests) >= _FEWEST_RESTS else _USUAL_BAND_K * self._capacity
        self._kwh = min(max(learned, 0.1 * self._capacity), 15 * self._capacity)


class ModelTank:
    """The thermostats go by the heat that is owed, since one layer of the model can hold more than their whole band."""

    def __init__(self, tank: Tank, state: Mapping[str, Any]) -> None:
        self.tank = tank
        self.mains = min(10.0, tank.delivery - 1) if isinstance(tank.mains, str) else tank.mains
        self.loss_kw = tank.design.standing_loss or _USUAL_COOLING_K_H * heat_capacity(tank)
        self.band = Band(tank, state.get("rests", []))
        self._layers = Layers(
            heat_capacity(tank), Shape.expected_of(tank), state.get("temps", [tank.setpoint] * LAYERS)
        )
        lowest = self._layers.shape.element_height
        # An upper element's thermostat sees nothing until the cold water has risen to it.
        self._above = {element.output: max((element.height or 0) - lowest, 0.0) for element in tank.elements}
        self._calling: set[str] = set(state.get("calling_outputs", ()))
        self._owed_kwh: float = state.get("owed_kwh", 0.0)
        self._lost_kwh = 0.0  # the part of what is owed that was lost since the last cut-out
        self.kw = self.flow_lpm = self.unserved_litres = 0.0

    def state(self) -> dict[str, Any]:
        return {
            "temps": [round(temp, 1) for temp in self._layers.temps],
            "calling_outputs": sorted(self._calling),
            "owed_kwh": round(self._owed_kwh, 2),
            "rests": list(self.band.rests),
        }

    def hot_litres(self, litres: float, top: float) -> float:
        """What the mixing valve takes from the tank to deliver `litres`."""
        return litres * (self.tank.delivery - self.mains) / (max(top, self.tank.delivery) - self.mains)

    def kwh_to_replace(self, hot_litres: float) -> float:
        return hot_litres * WATER_KWH_PER_LITRE_K * (self.tank.setpoint - self.mains)

    def advance(self, seconds: float, litres: float, permitted_kw: Mapping[str, float], solar_kw: float = 0.0) -> None:
        """`litres` are at the delivery temperature, and `permitted_kw` is by output."""
        tank, layers, hours = self.tank, self._layers, seconds / 3600
        top = layers.temps[-1]
        self.unserved_litres += litres * (top < tank.delivery - _UNSERVED_UNDER_K)
        hot_litres = self.hot_litres(litres, top)
        self.flow_lpm = hot_litres * 60 / seconds
        layers.draw(hot_litres, self.mains)
        solar_kwh = solar_kw * hours * (top < (tank.solar_limit or 0))
        loss_kwh = self.loss_kw * hours * max(top - ROOM_C, 0.0) / max(tank.setpoint - ROOM_C, 5.0)

        if tank.delivery <= top <= tank.setpoint + _OVERHEATED_K:
            self._owed_kwh += self.kwh_to_replace(hot_litres) + loss_kwh - solar_kwh
            self._lost_kwh += loss_kwh
            if self._calling and top < tank.setpoint - _SATISFIED_WITHIN_K:  # so that no error in the count lasts
                self._owed_kwh = max(self._owed_kwh, 1e-3)
        else:  # what leaves a spent or a sun-heated tank is not what the elements must put back
            sensed = layers.temps[layers.first_heated + _LAYERS_UP_TO_THERMOSTAT :]
            self._owed_kwh = sum(max(tank.setpoint - temp, 0.0) for temp in sensed) * layers.parcel_kwh_k
            self._lost_kwh = 0.0
        full_kwh = layers.parcel_kwh_k * LAYERS * (tank.setpoint - self.mains)
        self._calling = {output for output, above in self._above.items() if self._calls(output, above * full_kwh)}
        self.kw = sum(kw for output, kw in permitted_kw.items() if output in self._calling)
        layers.exchange(self.kw * hours + solar_kwh, loss_kwh)
        self._owed_kwh -= self.kw * hours
        self._lost_kwh *= not self._calling

    def cut_out(self) -> None:
        """Fall into step with a real thermostat that has just been satisfied."""
        self._layers.exchange(self._owed_kwh, 0.0)
        self._owed_kwh = self._lost_kwh = 0.0
        self._calling = set()

    def _calls(self, output: str, unseen_kwh: float) -> bool:
        owed = self._owed_kwh - unseen_kwh
        return owed > 0 and (output in self._calling or self.band.used(owed - self._lost_kwh, self._lost_kwh) >= 1)

    def readings(self) -> dict[str, float | None]:
        tank = self.tank
        values: dict[str, float | None] = {sensor.point: self._layers.at(sensor.height) for sensor in tank.sensors}
        for point, value in ((tank.flow, self.flow_lpm), (tank.power, self.kw), (tank.mains, self.mains)):
            if isinstance(point, str):
                values[point] = value
        return values
