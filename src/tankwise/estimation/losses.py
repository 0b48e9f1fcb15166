"""Learning where a tank's heat goes: standing and loop losses, the flow meter's error, and hot water lost to mixing."""

import math
from collections.abc import Mapping
from typing import Any

from tankwise.equipment.layers import ROOM_C, heat_capacity
from tankwise.estimation.regression import Regression
from tankwise.site.tanks import Tank

_BLOCK_HOURS = 3.0
USUAL_COOLING_K_H = 0.5
_FASTEST_COOLING_K_H = 4.0
_LAYERED_MIXING_LOSS, _STIRRED_MIXING_LOSS = 0.15, 3.0
_LAYERED_APART, _LAYERS_REMEMBERED_H = 0.15, 14 * 24.0  # of the span from the mains to the setpoint


class Losses:
    def __init__(self, tank: Tank, full_kwh: float, state: Mapping[str, Any]) -> None:
        self._capacity = heat_capacity(tank)
        self._full_kwh = full_kwh
        self._setpoint = tank.setpoint
        loss_kw = tank.design.standing_loss or USUAL_COOLING_K_H * self._capacity
        # heat in − heat stored = gain × metered draw + loss × hours
        self._balance = Regression((1.0, loss_kw), (0.2 * full_kwh**2, 2.0), 0.97, state.get("balance"))
        # usable heat lost beyond the draw and the cooling = mixing_loss × draw + drain × hours
        mixing_loss = _STIRRED_MIXING_LOSS / 2 if tank.ready_by and tank.flow else _LAYERED_MIXING_LOSS
        self._depletion = Regression((mixing_loss, 0.0), (0.1 * full_kwh**2, 30.0), 0.99, state.get("depletion"))
        self._read_balance()
        self._judged_by_sensors = bool(tank.ready_by) and not tank.flow
        self._apart: float = state.get("apart", 0.0)
        self._block = [0.0, 0.0, 0.0]
        self._spell = [0.0, 0.0, 0.0]
        self._cooling = [0.0, 0.0]

    def state(self) -> dict[str, Any]:
        return {"balance": self._balance.sums, "depletion": self._depletion.sums, "apart": self._apart}

    @property
    def learned(self) -> bool:
        return self._balance.sums[2] > 6 * _BLOCK_HOURS**2

    def _read_balance(self) -> None:
        self.flow_gain = min(max(self._balance.factors[0], 0.7), 1.4)
        self.loss_kw = max(self._balance.factors[1], 0.0)  # with the top of the tank at its setpoint

    @property
    def stirred(self) -> bool:
        """With no flow meter to learn from, a process tank is taken to be so unless its sensors have shown layers."""
        return self._judged_by_sensors and self._apart < _LAYERED_APART

    @property
    def mixing_loss(self) -> float:
        """Usable heat that mixes away for each kWh drawn."""
        return (
            _STIRRED_MIXING_LOSS if self.stirred else min(max(self._depletion.factors[0], 0.03), _STIRRED_MIXING_LOSS)
        )

    @property
    def drain_kw(self) -> float:
        """Usable heat that mixes away with no draw, as when a loop returns to the tank."""
        return max(self._depletion.factors[1], 0.0)

    def warmth(self, top_c: float) -> float:
        """Losses now, as a multiple of those at the setpoint."""
        return min(max(top_c - ROOM_C, 0.0) / max(self._setpoint - ROOM_C, 5.0), 2.0)

    def see_balance(self, metered_kwh: float, warm_hours: float, spent_kwh: float) -> None:
        self._block = [a + b for a, b in zip(self._block, (metered_kwh, warm_hours, spent_kwh), strict=True)]
        if self._block[1] >= _BLOCK_HOURS:
            self._balance.add(*self._block)
            self._read_balance()
            self._block = [0.0, 0.0, 0.0]

    def see_cooling(self, warm_hours: float, fall_k: float) -> None:
        """With no flow meter: draws leave the top of a full, unheated tank as it is, so its cooling is all loss."""
        self._cooling = [self._cooling[0] + warm_hours, self._cooling[1] + fall_k]
        hours, fall = self._cooling
        if hours >= _BLOCK_HOURS / 3:
            if fall / hours < _FASTEST_COOLING_K_H:
                self._balance.add(0.0, _BLOCK_HOURS, fall / hours * _BLOCK_HOURS * self._capacity)
                self._read_balance()
            self._cooling = [0.0, 0.0]

    def see_sensors(self, apart: float, hours: float) -> None:
        self._apart = max(apart, self._apart * math.exp(-hours / _LAYERS_REMEMBERED_H))

    def see_depletion(self, draw_kwh: float, hours: float, mixed_away_kwh: float) -> None:
        self._spell = [a + b for a, b in zip(self._spell, (draw_kwh, hours, mixed_away_kwh), strict=True)]

    def end_depletion(self) -> None:
        if self._spell[0] > 0.1 * self._full_kwh or self._spell[1] > 1:
            self._depletion.add(*self._spell)
        self._spell = [0.0, 0.0, 0.0]
