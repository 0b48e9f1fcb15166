"""What would have happened otherwise: the same draws and load, replayed on the controller's own tank model."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from tankwise.control.controller import Controller
from tankwise.control.decision import Decision, TankStatus
from tankwise.control.model_tank import ModelTank
from tankwise.control.plan import Plan
from tankwise.control.timekeeper import LONGEST_STEP_S
from tankwise.forecast.scenarios import Doubles
from tankwise.site.schema import Site
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K

_STEP_S = 60.0
_RECOVERED_SHARE = 0.75  # of a full tank; below it, a thermostat that seems to cut out is not believed
_IDLE_SHARE = 0.05  # of the elements' kW


class ModelSite:
    """Model tanks under their thermostats alone, or under a controller of their own."""

    def __init__(self, site: Site, controlled: bool, state: Mapping[str, Any], inline: bool = True) -> None:
        self._site = site
        self.tanks = {name: ModelTank(tank, state.get("tanks", {}).get(name, {})) for name, tank in site.tanks.items()}
        active = site.model_copy(update={"mode": "active", "pumps": {}, "exchangers": {}})
        self.controller = Controller(active, state.get("controller"), inline=inline) if controlled else None
        self._permitted_kw = {name: {e.output: e.power for e in tank.elements} for name, tank in site.tanks.items()}
        self.kw = 0.0

    def state(self) -> dict[str, Any]:
        tanks = {name: tank.state() for name, tank in self.tanks.items()}
        return {"version": 1, "tanks": tanks, "controller": self.controller and self.controller.state()}

    def advance(
        self,
        end: datetime,
        seconds: float,
        litres: Mapping[str, float],
        other_kw: float | None,
        solar_kw: Mapping[str, float],
    ) -> None:
        for name, tank in self.tanks.items():
            tank.advance(seconds, litres[name], self._permitted_kw[name], solar_kw.get(name, 0.0))
        self.kw = sum(tank.kw for tank in self.tanks.values())
        if self.controller is None:
            return
        values = {point: value for tank in self.tanks.values() for point, value in tank.readings().items()}
        if self._site.building.power and other_kw is not None:
            values[self._site.building.power] = other_kw + self.kw
        decision = self.controller.step(end, values)
        for output, element in decision.elements.items():
            kw = decision.setpoints.get(output, 0.0 if element.locked else element.rated_kw)
            self._permitted_kw[element.tank][output] = element.rated_kw if kw is None else kw


class Twin:
    """The site's other life: under its thermostats while control is active, and under control in shadow mode."""

    def __init__(self, site: Site, state: Mapping[str, Any] | None = None, *, inline: bool = True) -> None:
        self._site = site
        self._model = ModelSite(site, site.shadow, state or {}, inline)
        self._last: float | None = None
        self._seconds = 0.0
        self._litres = dict.fromkeys(site.tanks, 0.0)
        self._free = set(site.tanks)  # tanks whose thermostats were in charge during the time just measured
        # Tanks that no lockout has disturbed since they were last full. They are their own best replay.
        self._undisturbed = set() if state or site.shadow else set(site.tanks)

    def state(self) -> dict[str, Any]:
        return self._model.state()

    def planning_job(self) -> Callable[[], Plan] | None:
        return self._model.controller.planning_job() if self._model.controller else None

    def adopt(self, plan: Plan) -> None:
        if self._model.controller:
            self._model.controller.adopt(plan)

    def step(self, now: datetime, decision: Decision) -> tuple[float | None, float | None]:
        """The building's kW with control and with the thermostats alone."""
        time, demand = now.timestamp(), decision.demand
        seconds = time - self._last if self._last is not None and 0 < time - self._last <= LONGEST_STEP_S else 0.0
        self._last, self._seconds = time, self._seconds + seconds
        actual_kw = demand.building_kw if self._site.building.power else demand.heater_kw
        other_kw = None if actual_kw is None else actual_kw - demand.heater_kw
        for name, status in decision.tanks.items():
            self._follow(name, status, seconds)
        held = {element.tank for element in decision.elements.values() if element.locked and not self._site.shadow}
        self._undisturbed &= self._free
        self._free = set(decision.tanks) - held
        if self._seconds >= _STEP_S - 1:
            solar_kw = {name: status.solar_kw for name, status in decision.tanks.items()}
            self._model.advance(now, self._seconds, self._litres, other_kw, solar_kw)
            self._seconds, self._litres = 0.0, dict.fromkeys(self._litres, 0.0)
        if other_kw is None:
            return None, None
        replayed_kw = other_kw + sum(
            (decision.tanks[name].heater_kw or 0.0) if name in self._undisturbed else tank.kw
            for name, tank in self._model.tanks.items()
        )
        return (replayed_kw, actual_kw) if self._site.shadow else (actual_kw, replayed_kw)

    def _follow(self, name: str, status: TankStatus, seconds: float) -> None:
        tank, hours = self._model.tanks[name], seconds / 3600
        tank.loss_kw = tank.loss_kw if status.loss_kw is None else status.loss_kw
        if status.draw_lpm is None:
            # The real tank is on its thermostat, so what it takes in is the best guess at what it gives out.
            kwh = max((status.heater_kw or 0.0) - tank.loss_kw, 0.0) * hours
            self._litres[name] += kwh / WATER_KWH_PER_LITRE_K / (tank.tank.delivery - tank.mains)
            tank.band.see(None, 0.0, 0.0)
            return
        self._litres[name] += (litres := status.draw_lpm * seconds / 60)
        drawing = None
        if seconds and name in self._free and status.heater_kw is not None and not status.solar_kw:
            drawing = status.heater_kw > _IDLE_SHARE * tank.tank.rated_kw
        hot_litres = tank.hot_litres(litres, max(status.layers, default=tank.tank.setpoint))
        cut_out = tank.band.drawing and drawing is False
        tank.band.see(drawing, tank.kwh_to_replace(hot_litres), tank.loss_kw * hours)
        if cut_out and not self._site.shadow and (status.usable_litres or 0) >= _RECOVERED_SHARE * status.full_litres:
            self._undisturbed.add(name)
            tank.cut_out()


class Replayed(NamedTuple):
    heater_kw: Doubles  # each minute
    unserved_litres: float


def replay(
    site: Site,
    start: datetime,
    draws: Mapping[str, Sequence[float] | Doubles],
    other_kw: Sequence[float] | Doubles,
    controlled: bool,
) -> Replayed:
    """`draws` are litres at the delivery temperature in each minute, and `other_kw` the rest of the building."""
    model = ModelSite(site, controlled, {})
    heater_kw = np.empty(len(other_kw))
    begin = datetime.fromtimestamp(start.timestamp(), UTC)
    for minute, kw in enumerate(np.asarray(other_kw).tolist()):
        litres = {name: float(draws[name][minute]) for name in site.tanks}
        model.advance(begin + timedelta(minutes=minute + 1), _STEP_S, litres, kw, {})
        heater_kw[minute] = model.kw
    return Replayed(heater_kw, sum(tank.unserved_litres for tank in model.tanks.values()))
