"""Learning where a tank's heat goes: standing and loop losses, the flow meter's error, and hot water lost to mixing."""

from collections.abc import Mapping
from typing import Any

from tankwise.forecast.layers import ROOM_C, heat_capacity
from tankwise.forecast.regression import Regression
from tankwise.site.tanks import Tank

_BLOCK_HOURS = 3.0
_USUAL_COOLING_K_H = 0.5
_FASTEST_COOLING_K_H = 4.0


class Losses:
    def __init__(self, tank: Tank, full_kwh: float, state: Mapping[str, Any]) -> None:
        self._capacity = heat_capacity(tank)
        self._full_kwh = full_kwh
        self._setpoint = tank.setpoint
        loss_kw = tank.design.standing_loss or _USUAL_COOLING_K_H * self._capacity
        # heat in − heat stored = gain × metered draw + loss × hours
        self._balance = Regression((1.0, loss_kw), (0.2 * full_kwh**2, 2.0), 0.97, state.get("balance"))
        # usable heat lost beyond the draw and the cooling = smear × draw + drain × hours
        smear = 1.5 if tank.ready_by else 0.15
        self._depletion = Regression((smear, 0.0), (0.1 * full_kwh**2, 30.0), 0.99, state.get("depletion"))
        self._block = [0.0, 0.0, 0.0]
        self._spell = [0.0, 0.0, 0.0]
        self._cooling = [0.0, 0.0]

    def state(self) -> dict[str, Any]:
        return {"balance": self._balance.sums, "depletion": self._depletion.sums}

    @property
    def learned(self) -> bool:
        return self._balance.sums[2] > 6 * _BLOCK_HOURS**2

    @property
    def flow_gain(self) -> float:
        return min(max(self._balance.a, 0.7), 1.4)

    @property
    def loss_kw(self) -> float:
        """With the top of the tank at its setpoint."""
        return max(self._balance.b, 0.0)

    @property
    def smear(self) -> float:
        """Usable heat that mixes away for each kWh drawn."""
        return min(max(self._depletion.a, 0.03), 3.0)

    @property
    def drain_kw(self) -> float:
        """Usable heat that mixes away with no draw, as when a loop returns to the tank."""
        return max(self._depletion.b, 0.0)

    def warmth(self, top_c: float) -> float:
        """Losses now, as a multiple of those at the setpoint."""
        return min(max(top_c - ROOM_C, 0.0) / max(self._setpoint - ROOM_C, 5.0), 2.0)

    def see_balance(self, metered_kwh: float, warm_hours: float, spent_kwh: float) -> None:
        self._block = [a + b for a, b in zip(self._block, (metered_kwh, warm_hours, spent_kwh), strict=True)]
        if self._block[1] >= _BLOCK_HOURS:
            self._balance.add(*self._block)
            self._block = [0.0, 0.0, 0.0]

    def see_cooling(self, warm_hours: float, fall_k: float) -> None:
        """With no flow meter: draws leave the top of a full, unheated tank as it is, so its cooling is all loss."""
        self._cooling = [self._cooling[0] + warm_hours, self._cooling[1] + fall_k]
        hours, fall = self._cooling
        if hours >= _BLOCK_HOURS / 3:
            if fall / hours < _FASTEST_COOLING_K_H:
                self._balance.add(0.0, _BLOCK_HOURS, fall / hours * _BLOCK_HOURS * self._capacity)
            self._cooling = [0.0, 0.0]

    def see_depletion(self, draw_kwh: float, hours: float, mixed_away_kwh: float) -> None:
        self._spell = [a + b for a, b in zip(self._spell, (draw_kwh, hours, mixed_away_kwh), strict=True)]

    def end_depletion(self) -> None:
        if self._spell[0] > 0.1 * self._full_kwh or self._spell[1] > 1:
            self._depletion.add(*self._spell)
        self._spell = [0.0, 0.0, 0.0]
