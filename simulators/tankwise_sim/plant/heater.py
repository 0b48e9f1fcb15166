"""A tank with whatever is fitted in it: elements, watched coils, their thermostats, and a solar coil."""

from dataclasses import dataclass

from tankwise.site.hot_water import HotWater
from tankwise.site.simulation import SimulatedTank, Simulation
from tankwise.site.tanks import Tank, Watched
from tankwise_sim.plant.column import KWH_PER_LITRE_KELVIN, Column

STAGE_KELVIN = 0.5  # each further element at one height cuts in this much lower
HIGH_LIMIT = 88.0
OVERSHOOT_KELVIN = 1.0  # past its cut-out, a thermostat opens without waiting for the step to end
STILL_SECONDS = 180.0  # still water is cooled only this often, by less than a probe can show
DEFAULT_SOLAR_SHARE = 0.8  # of the elements' kW
UNFIRED_SOLAR_KW_PER_LITRE = 0.01


@dataclass
class HeatingElement:
    rated_kw: float
    height: float
    cut_in: float
    allowed_kw: float
    calling: bool = False
    kw: float = 0.0


@dataclass
class Coil:
    """A source that only its own thermostat switches."""

    settings: Watched
    height: float
    cut_out: float
    calling: bool = False


class Heater:
    """The figures without an underscore are the truth, as means over the last step or as running totals."""

    def __init__(self, tank: Tank, settings: SimulatedTank, simulation: Simulation) -> None:
        self._tank = tank
        self.litres, self.setpoint = tank.volume, tank.setpoint
        self.deadband, self.share = settings.deadband, settings.share
        self._disturbed = False
        self._stirred, self._unsettled_s = settings.stirred, 0.0
        self._room, self._thermostat_above = simulation.room, settings.thermostat_above
        self.mains = mains_temperature(tank, simulation)
        self.column = Column(
            tank.volume,
            tank.setpoint - settings.deadband / 3 if settings.initial is None else settings.initial,
            _loss_kw_per_k(tank, settings, simulation.room),
            tank.extra_heat_capacity,
            settings.inlet_mixing,
        )
        self._sound_insulation = self.column.loss_kw_per_k
        self.elements: dict[str, HeatingElement] = {}
        for element in tank.elements:
            height = settings.element_height if element.height is None else element.height
            stage = sum(other.height == height for other in self.elements.values())
            cut_in = tank.setpoint - settings.deadband - STAGE_KELVIN * min(stage, 6)
            self.elements[element.output] = HeatingElement(element.power, height, cut_in, element.power)
        self.coils = [
            Coil(each, settings.element_height if each.height is None else each.height, each.setpoint or tank.setpoint)
            for each in tank.watched
        ]
        usual_solar = DEFAULT_SOLAR_SHARE * tank.rated_kw or UNFIRED_SOLAR_KW_PER_LITRE * tank.volume
        default_solar = usual_solar if tank.solar_limit else 0.0
        self.solar_peak_kw = default_solar if settings.solar is None else settings.solar

        self.leak = 0.0  # L/min of tank water
        self.scale = 0.0  # share of the elements' heat that does not reach the water
        self.extra_loss = 0.0  # share added to the standing loss
        self.thermostat_stuck = False

        self.kw = self.solar_kw = self.outflow = self.draw = 0.0  # `draw` is its system's
        self._passed_litres = 0.0
        self.heater_kwh = self.solar_kwh = self.lost_kwh = 0.0
        self.coil_kwh = 0.0  # heat that is not metered as the tank's: from fuel, or a multi-pass heat pump
        self.delivered_kwh = 0.0  # what water has carried out, less what it has carried in

    @property
    def usable_litres(self) -> float:
        return self.column.usable_litres(self._tank.delivery, self.mains)

    @property
    def stored_kwh_when_full(self) -> float:
        return self.column.cell_capacity * len(self.column.cells) * (self._tank.setpoint - self.mains)

    def pass_up(self, minutes: float, flow: float, inlet: float, looped: float, back: float, height: float) -> None:
        """Take `flow` L/min in at the bottom, and `looped` L/min at `back` °C at `height`."""
        column, top = self.column, self.column.top
        column.flow(minutes * 60, flow * minutes, inlet, looped * minutes, back, column.cell_at(height))
        self.delivered_kwh += minutes * KWH_PER_LITRE_KELVIN * (flow * (top - inlet) + looped * (top - back))
        self._passed_litres += flow * minutes
        self._disturbed = True

    def pass_down(self, minutes: float, flow: float, inlet: float) -> None:
        self.delivered_kwh += minutes * KWH_PER_LITRE_KELVIN * flow * (self.column.bottom - inlet)
        self.column.flow_down(minutes * 60, flow * minutes, inlet)
        self._disturbed = True

    def warm(self, height: float, kwh: float) -> None:
        self.column.heat(self.column.cell_at(height), kwh)
        self.coil_kwh += kwh
        self._disturbed = True

    def step(self, seconds: float, sunshine: float = 0.0) -> None:
        """Heat and cool for up to a minute, once that time's water has passed."""
        self.outflow, self._passed_litres = self._passed_litres / (seconds / 60), 0.0
        self._heat(seconds)
        self._collect_sun(seconds, sunshine)
        self._unsettled_s += seconds
        if self._disturbed or self.kw or self.solar_kw or self._unsettled_s >= STILL_SECONDS:
            self._settle()

    def _settle(self) -> None:
        if self._stirred:
            self.column.stir()
        self.column.loss_kw_per_k = self._sound_insulation * (1 + self.extra_loss)
        self.lost_kwh += self.column.settle(self._unsettled_s, self._room)
        self._unsettled_s, self._disturbed = 0.0, False

    def _heat(self, seconds: float) -> None:
        column = self.column
        cut_out = HIGH_LIMIT if self.thermostat_stuck else self._tank.setpoint
        for element in self.elements.values():
            sensed = column.temperature_at(element.height + self._thermostat_above)
            element.calling = sensed < (cut_out if element.calling or self.thermostat_stuck else element.cut_in)
        for coil in self.coils:
            sensed = column.temperature_at(coil.height + self._thermostat_above)
            coil.calling = sensed < (coil.cut_out if coil.calling else coil.cut_out - self.deadband)
        self.kw = 0.0
        for coil in self.coils:
            kw = self._until_cut_out(coil, coil.settings.heat, coil.cut_out, seconds)
            if kw and coil.settings.electric_kw:
                column.heat(column.cell_at(coil.height), kw * seconds / 3600)
                self.kw += kw
            elif kw:
                self.warm(coil.height, kw * seconds / 3600)
        for element in self.elements.values():
            element.kw = self._until_cut_out(element, element.allowed_kw, cut_out, seconds)
            if element.kw:
                kwh = element.kw * seconds / 3600
                column.heat(column.cell_at(element.height), kwh * (1 - self.scale))
                self.lost_kwh += kwh * self.scale
                self.kw += element.kw
        self.heater_kwh += self.kw * seconds / 3600

    def _until_cut_out(self, source: HeatingElement | Coil, kw: float, cut_out: float, seconds: float) -> float:
        """A source's mean kW over a step, in the course of which its thermostat may open."""
        if not (source.calling and kw):
            return 0.0
        cell = self.column.cell_at(source.height)
        source.calling = kw * seconds / 3600 <= self.column.kwh_to_reach(cut_out + OVERSHOOT_KELVIN, cell)
        return kw if source.calling else self.column.kwh_to_reach(cut_out, cell) * 3600 / seconds

    def _collect_sun(self, seconds: float, sunshine: float) -> None:
        self.solar_kw = 0.0
        if sunshine and self.solar_peak_kw and self.column.top < (self._tank.solar_limit or self._tank.setpoint):
            # A collector gives less as the water that it is fed gets hotter.
            warm_feed = max(self.column.cells.item(0) - self._room, 0.0) / 200
            self.solar_kw = self.solar_peak_kw * sunshine * (1 - warm_feed)
            self.column.heat(0, self.solar_kw * seconds / 3600)
            self.solar_kwh += self.solar_kw * seconds / 3600


def mains_temperature(tank: Tank | HotWater, simulation: Simulation) -> float:
    return min(tank.mains if isinstance(tank.mains, float) else simulation.mains, tank.delivery - 1)


def _loss_kw_per_k(tank: Tank, settings: SimulatedTank, room: float) -> float:
    stated = tank.design.standing_loss if settings.standing_loss is None else settings.standing_loss
    if stated is None:
        return 0.003 * float((tank.volume / 450) ** (2 / 3))
    return stated / max(tank.setpoint - room, 5.0)
