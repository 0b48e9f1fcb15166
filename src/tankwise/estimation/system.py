"""What one hot-water system holds now: a model driven by flow and kW, and corrected by the sensors."""

from collections.abc import Collection, Mapping
from typing import Any

from tankwise.equipment.layers import Shape, heat_capacity
from tankwise.equipment.piping import Piping
from tankwise.equipment.sources import BOTTOM, Duty, Kind
from tankwise.equipment.system import System
from tankwise.equipment.zones import Zones
from tankwise.estimation.bank import Bank
from tankwise.estimation.calibration import Record
from tankwise.estimation.fullness import Fullness
from tankwise.estimation.losses import Losses
from tankwise.estimation.performance import Performance
from tankwise.estimation.readings import Values, plausible
from tankwise.estimation.split import FlowSplit
from tankwise.estimation.state import Storage, SystemState, Totals
from tankwise.estimation.storage import MODEL_ERROR, tank_model, tank_storage
from tankwise.estimation.supply import Mains, SustainedDraw
from tankwise.estimation.thermostat import COLD_K, must_call
from tankwise.estimation.unseen import UnseenDraws
from tankwise.estimation.vessel import CLEAR_OF_THE_ELEMENTS, Vessel
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K

_MODEL_STEP_S, _QUIET_STEP_S = 30.0, 300.0
_WORTH_A_STEP = 0.008  # of a full tank, drawn and heated together
_UNHINDERED_PATIENCE = 3  # times each bar for a step, since no decision waits on a tank that has all its elements
_NEWS_K, _JUMP_K = 0.15, 3.0  # at a sensor: a sign of what no meter shows, and a change that cannot wait
_LONGEST_BLIND_S = 1800.0  # the model is carried this long without a sensor, and then started afresh
_SOLAR_LAG_H = 0.3
_FRONT_FORMED = 0.85  # the hot zone's share of the volume
_NEAR_THE_TOP, _SENSOR_ERROR_K, _TOP_UNSEEN_S = 0.8, 3.0, 1200.0
_TRANSFER_BAND_K = 3.0
_NOTHING = Totals()


class SystemEstimator:
    def __init__(
        self, system: System, learned: Mapping[str, Any], live: Mapping[str, Any], fullness: Mapping[str, Any]
    ) -> None:
        """`learned` and `live` are by name, of the system, its tanks and its banks."""
        self._system, self._whole, own = system, system.whole, learned.get(system.name, {})
        self._capacity, self._mains = heat_capacity(system.whole), Mains(system.whole, live.get(system.name, {}))
        self.vessels = {}
        for name, tank in system.tanks.items():
            heights = [source.height for source in system.sources if name in source.heats] or [BOTTOM]
            expected = Shape.expected_of(system.whole)
            self.vessels[name] = Vessel(tank, heights, expected, learned.get(name, {}), live.get(name, {}))
        self.banks = {
            name: Bank(sources, self.vessels[sources[0].heats[0]], learned.get(name, {}))
            for name, sources in system.banks.items()
        }
        self._main = [bank for bank in self.banks.values() if bank.first in system.main]
        self._outlet = [self.vessels[name] for name in system.storing[-1]]
        full_kwh = self._capacity * (system.whole.setpoint - self._mains.temp)
        self._losses, self._split = Losses(system.whole, full_kwh, own), FlowSplit(system.stages, full_kwh, learned)
        self._pumps = [bank for bank in self._main if bank.first.compressor]
        self._performance = Performance(system.heat_kw, self._losses.loss_kw, own) if self._pumps else None
        self._unseen, self._sustained, self.fullness = UnseenDraws(system), SustainedDraw(), Fullness(fullness)
        self._flow_lpm: float | None = None
        self._zones: Zones | None = None
        self._storage: Storage | None = None
        self._totals, self._sensed, self._transferring = _NOTHING, False, False
        self._solar_kw = self._draw_kw = self._blind_s = self._top_cold_s = 0.0
        self._begin_step()

    def _begin_step(self) -> None:
        self._seconds = self._heat_kwh = self._pumped_kwh = self._litres = self._assumed_kwh = self._moved_litres = 0.0
        self._charged_kwh: dict[Bank, float] = {}

    def learned_state(self) -> list[tuple[str, dict[str, Any]]]:
        """Parts by name. A lone tank, its system and its elements have one name between them."""
        own = self._losses.state() | (self._performance.state() if self._performance else {})
        return [
            *((name, vessel.learned_state()) for name, vessel in self.vessels.items()),
            *((name, bank.thermostat.state()) for name, bank in self.banks.items()),
            *self._split.state().items(),
            (self._system.name, own),
        ]

    def live_state(self) -> list[tuple[str, dict[str, Any]]]:
        layers = [(name, vessel.layers.state()) for name, vessel in self.vessels.items() if vessel.layers]
        return [*layers, (self._system.name, self._mains.state())]

    def state(self) -> SystemState:
        mains, per_kwh = self._mains.temp, self._litres_per_usable_kwh
        storage, span = self._storage if self._sensed else None, self._whole.setpoint - mains
        room_kwh = self.fullness.room_kwh(storage.model.zones.full_kwh / span) if storage else None
        if storage and room_kwh is not None:  # so that a sensor which reads high cannot make a low tank seem full
            room_kwh = max(room_kwh, self._least_room * storage.model.zones.full_kwh)
        return SystemState(
            storage,
            {name: vessel.probes for name, vessel in self.vessels.items()},
            {name: bank.state() for name, bank in self.banks.items()},
            mains,
            (self._whole.delivery - mains) * WATER_KWH_PER_LITRE_K,
            per_kwh,
            self._capacity * span * per_kwh,
            room_kwh,
            self._flow_lpm,
            self._draw_kw,
            self._sustained.kw,
            sum([bank.kw for bank in self.banks.values() if bank.first.commanded]),
            min([bank.working_share for bank in self._main]),
            self._solar_kw,
            self._transferring,
            self._totals,
        )

    @property
    def _least_room(self) -> float:
        return self._main[0].thermostat.cut_out - MODEL_ERROR - self._main[0].level

    @property
    def _litres_per_usable_kwh(self) -> float:
        return self._whole.volume / self._capacity / (self._whole.delivery - self._mains.temp)

    def lose_track(self) -> None:
        for vessel in self.vessels.values():
            vessel.lose_track()
        self._zones = self._storage = None
        self._begin_step()
        if self._performance:
            self._performance.interrupt()

    def read(self, values: Values, seconds: float, permitted: Mapping[str, float], energised: Collection[str]) -> None:
        for vessel in self.vessels.values():
            vessel.read(values)
        self._sensed = any(vessel.probes for vessel in self.vessels.values())
        self._mains.read(values, seconds)
        flow = plausible(values, self._whole.flow, -1.0, self._whole.volume)
        self._flow_lpm = None if flow is None else max(flow, 0.0)
        for bank in self.banks.values():
            bank.read(values, permitted, bank.first.boost in energised)
            bank.cold = not bank.first.compressor and must_call(bank.vessel.probes, bank.first.setpoint, bank.height)
        if transfer := self._system.transfer:
            probes, was = self.vessels[transfer.to].probes, self._transferring
            calling = not probes or probes[0][1] < transfer.setpoint - _TRANSFER_BAND_K * (not was)
            self._transferring = calling and transfer.lockout not in energised

    def advance(
        self, seconds: float, permitted: Mapping[str, float], expected_draw_kw: float, night: bool, closing: bool
    ) -> None:
        """Account for the `seconds` that ended with the last `read`. `closing` brings the totals up to date."""
        self._totals, vessels = _NOTHING, self.vessels.values()
        for bank in self.banks.values():
            bank.advance(seconds, self._gained, learn=self._flow_lpm is not None)
        self._blind_s, moved_k = 0.0 if self._sensed else self._blind_s + seconds, max([v.moved_k for v in vessels])
        jumped = moved_k > _JUMP_K or not self._seconds
        if self._blind_s > _LONGEST_BLIND_S or (jumped and any(vessel.contradicted for vessel in vessels)):
            self.lose_track()
        if any(vessel.layers is None for vessel in vessels):
            if self._sensed:
                self._summarise(self._piping())
            return
        self._add_up(seconds, permitted, expected_draw_kw)
        if closing or self._step_due(moved_k):
            self._step(self._piping(), night)
        elif self._storage and self._storage.model.calling != any(bank.thermostat.calling for bank in self._main):
            self._summarise(self._piping())
        self._watch(seconds)

    def _piping(self) -> Piping:
        stand_in = max([vessel.probes for vessel in self.vessels.values()], key=len)
        tanks = {name: vessel.start(stand_in) for name, vessel in self.vessels.items()}
        return Piping(self._system.stages, tanks, self._split.shares)

    def _add_up(self, seconds: float, permitted: Mapping[str, float], expected_draw_kw: float) -> None:
        hours = seconds / 3600
        self._seconds += seconds
        for bank in self.banks.values():
            if not bank.heat_kw:
                continue
            self._heat_kwh += bank.heat_kw * hours
            if bank.first.kind is Kind.SINGLE_PASS:
                self._charged_kwh[bank] = self._charged_kwh.get(bank, 0.0) + bank.heat_kw * hours
            else:
                bank.heat_the_tank(hours, permitted)
            if self._performance and bank.first.compressor and bank.measured_kw is not None:
                self._pumped_kwh += bank.heat_kw * hours
                self._performance.see_running(bank.first, bank.air_c, _inlet_c(bank), bank.kw, bank.running_s, seconds)
        if self._transferring and self._system.transfer:
            self._moved_litres += self._system.transfer.flow * seconds / 60
        if self._flow_lpm is not None:
            self._litres += self._flow_lpm * seconds / 60
            self._draw_kw = self._wanted_kwh(self._flow_lpm * 60)
        elif any(b.thermostat.calling or not b.permitted_kw or b.level > b.thermostat.cut_in for b in self._main):
            self._assumed_kwh += expected_draw_kw * hours

    def _wanted_kwh(self, metered_litres: float) -> float:
        """Water that leaves too cool still counts as a draw at the delivery temperature."""
        top_c = self._storage.top_c if self._storage else self._whole.setpoint
        rise = max(top_c, self._whole.delivery) - self._mains.temp
        return metered_litres * self._losses.flow_gain * WATER_KWH_PER_LITRE_K * rise

    def _gained(self) -> float:
        return (self._heat_kwh - self._wanted_kwh(self._litres)) / self._zones.full_kwh if self._zones else 0.0

    def _step_due(self, moved_k: float) -> bool:
        if self._zones is None or moved_k > _JUMP_K or any(bank.thermostat.switched for bank in self.banks.values()):
            return True
        if self._seconds < _MODEL_STEP_S:
            return False
        patience = 1 if any(bank.permitted_kw < 0.99 * bank.rated_kw for bank in self._main) else _UNHINDERED_PATIENCE
        all_metered = self._flow_lpm is not None and self._whole.solar_limit is None
        if self._seconds >= patience * _QUIET_STEP_S or (not all_metered and moved_k > patience * _NEWS_K):
            return True
        moved_kwh = self._heat_kwh + self._assumed_kwh + self._solar_kw * self._seconds / 3600
        return moved_kwh + self._wanted_kwh(self._litres) > patience * _WORTH_A_STEP * self._zones.full_kwh

    def _step(self, piping: Piping, night: bool) -> None:
        hours, mains, losses, metered = self._seconds / 3600, self._mains.temp, self._losses, self._flow_lpm is not None
        before, zones_before, warm_hours = piping.energy(mains), self._zones, hours * losses.warmth(piping.top_c)
        wanted_kwh, solar_kwh, loss_kwh = (
            self._wanted_kwh(self._litres),
            self._solar_kw * hours,
            losses.loss_kw * warm_hours,
        )
        litres = self._litres * losses.flow_gain + piping.litres_for(self._assumed_kwh, mains, self._whole.delivery)
        given = self._move_water(piping, litres, solar_kwh, loss_kwh)
        draw_kwh, predicted = sum(given.values()), piping.energy(mains)
        if not metered:
            self._unseen.believe_thermostat(piping, self._main, self._heat_kwh + solar_kwh - loss_kwh - draw_kwh, mains)
        for name, vessel in self.vessels.items():
            if vessel.probes:
                given[name] += piping.tanks[name].energy(mains)
                vessel.correct(self._system.hottest_c)
                given[name] -= piping.tanks[name].energy(mains)
        self._split.see(given)
        after = piping.energy(mains)

        if self._whole.solar_limit is not None:
            self._solar_kw = max(self._solar_kw + (after - predicted) / _SOLAR_LAG_H, 0.0)
        amended = 0.0 if metered or self._solar_kw else predicted - after
        self._totals = Totals(wanted_kwh if metered else draw_kwh, amended, solar_kwh)
        if not metered and hours:
            self._draw_kw = self._unseen.draw_kw(draw_kwh, amended, hours)
        pinned = metered or not any(bank.thermostat.calling for bank in self._main)
        self._unseen.count(self._assumed_kwh, pinned, heated=bool(self._heat_kwh), vessels=self._outlet)
        self._summarise(piping)

        if self._sensed and hours and (night or self._whole.solar_limit is None):
            self._learn(zones_before, hours, warm_hours, draw_kwh, self._heat_kwh + before - after)
        self._close_step(piping, litres, solar_kwh, loss_kwh)

    def _move_water(self, piping: Piping, litres: float, solar_kwh: float, loss_kwh: float) -> dict[str, float]:
        """Returns the kWh that each tank gave to the draw."""
        given = piping.draw(litres, self._mains.temp)
        for bank, kwh in self._charged_kwh.items():
            piping.charge(bank.first.heats, kwh, (bank.boosted and bank.first.boost_setpoint) or bank.first.setpoint)
        if (transfer := self._system.transfer) and self._moved_litres:
            piping.transfer(transfer.from_, transfer.to, self._moved_litres)
        for name, vessel in self.vessels.items():
            sun, loss = self._system.shares_of_sun_and_loss[name]
            piping.tanks[name].exchange(vessel.heat_kwh + sun * solar_kwh, loss * loss_kwh, vessel.upper_kwh)
        return given

    def _close_step(self, piping: Piping, litres: float, solar_kwh: float, loss_kwh: float) -> None:
        system = self._system
        for name, vessel in self.vessels.items():
            # A replay knows only of draws from the mains, and of heat that enters as an element's does.
            if self._flow_lpm is not None and vessel.probes and name in system.stages[0] and not system.circulates:
                sun, loss = system.shares_of_sun_and_loss[name]
                flows = litres * piping.shares[name], vessel.heat_kwh + sun * solar_kwh, loss * loss_kwh
                record = Record(*flows, self._mains.temp, vessel.probes, vessel.upper_kwh)
                vessel.log.note(piping.tanks[name], self._seconds, record)
            else:
                vessel.log.interrupt()
            vessel.close_step()
        for bank in self.banks.values():
            if bank.thermostat.switched and not bank.thermostat.calling and not self._whole.flow:
                bank.vessel.see_cut_out()
            bank.thermostat.switched = False
        self._begin_step()

    def _learn(self, was: Zones | None, hours: float, warm_hours: float, draw_kwh: float, spent_kwh: float) -> None:
        losses, now, lead = self._losses, self._zones, self._main[0]
        unheated = self._heat_kwh < 0.05 * lead.smallest_kw * hours
        if self._flow_lpm is None:
            vessel = self._outlet[0]
            self._judge_stirring(vessel, hours)
            same_sensors = vessel.probes and len(vessel.modelled_probes) == len(vessel.probes)
            if unheated and same_sensors and lead.level > lead.thermostat.cut_in - 0.05:
                losses.see_cooling(warm_hours, vessel.modelled_probes[-1][1] - vessel.probes[-1][1])
        elif self._performance and all(bank.measured_kw is not None for bank in self._pumps):
            self._performance.see_balance(warm_hours, draw_kwh - spent_kwh + self._pumped_kwh)
            losses.loss_kw = self._performance.loss_kw
        else:
            losses.see_balance(draw_kwh / losses.flow_gain, warm_hours, spent_kwh)
        if self._flow_lpm is None or self._system.direct:
            return
        # The first draw from a full tank chills the whole inlet zone at once, which says nothing of later ones.
        if unheated and was and now and now.hot_kwh > 0.1 * now.full_kwh and was.hot_share < _FRONT_FORMED:
            cooled_kwh = losses.loss_kw * warm_hours * now.hot_share**0.5
            losses.see_depletion(draw_kwh, hours, was.hot_kwh - now.hot_kwh - draw_kwh - cooled_kwh)
        else:
            losses.end_depletion()

    def _judge_stirring(self, vessel: Vessel, hours: float) -> None:
        heated = [temp for height, temp in vessel.probes if height > vessel.shape.element_height] or [0.0]
        was_stirred = self._losses.stirred
        self._losses.see_sensors((heated[-1] - heated[0]) / (self._whole.setpoint - self._mains.temp), hours)
        if self._losses.stirred != was_stirred:
            vessel.adopt(Shape.expected_of(self._whole, layered=was_stirred))

    def _watch(self, seconds: float) -> None:
        """What the sensors and meters say by themselves, apart from the model."""
        self._sustained.see(self._draw_kw, seconds)
        tops, cold_c = [each.probes[-1] for each in self._outlet if each.probes], self._whole.delivery - _SENSOR_ERROR_K
        top_cold = any(height >= _NEAR_THE_TOP and temp < cold_c for height, temp in tops)
        self._top_cold_s = self._top_cold_s + seconds if top_cold else 0.0
        lead = self._main[0]
        # A paused thermostat could not show a draw, so this needs both meters.
        if len(self.banks) == len(self.vessels) == 1 and lead.first.kind is Kind.ELEMENT:
            lowest, both = lead.height + CLEAR_OF_THE_ELEMENTS, None not in (lead.measured_kw, self._flow_lpm)
            heated = [temp for height, temp in lead.vessel.probes if height > lowest] if both else []
            spent_kwh = (self._draw_kw + self._losses.loss_kw - lead.heat_kw) * seconds / 3600
            cut_out = lead.thermostat.just_cut_out and self._least_room < 0
            self.fullness.see(sum(heated) / len(heated) if heated else None, spent_kwh, cut_out)

    def _summarise(self, piping: Piping) -> None:
        system, whole, mains = self._system, self._whole, self._mains.temp
        self._zones, own = zones, _ = piping.zones(system.storing, mains, system.coolest(mains), whole.setpoint)
        for bank in self.banks.values():
            first = bank.first
            if first.duty is not Duty.MAIN:
                felt_c = piping.tanks[first.tank].at(bank.height + CLEAR_OF_THE_ELEMENTS)
                bank.level = (felt_c - mains) / max(first.setpoint - mains, COLD_K)
            else:
                bank.level = zones.level if system.circulates else own[first.heats[0]].level
            if self._performance and first.compressor:
                bank.rated_kw, bank.cop = self._performance.rating(first, bank.air_c, _inlet_c(bank))
        if self._top_cold_s > _TOP_UNSEEN_S:  # hot water above a cold sensor is not believed in for long
            zones = zones._replace(hot_kwh=0.0, hot_share=0.0)
        model = tank_model(system, zones, list(self.banks.values()), self._losses, mains, self._unseen.uncertainty_kwh)
        per_kwh = self._litres_per_usable_kwh
        tanks = {name: tank_storage(piping, name, own[name], mains, whole.delivery, per_kwh) for name in own}
        learned = self._losses.learned or bool(self._performance and self._performance.learned)
        self._storage = Storage(
            model, tanks, piping.top_c, sum([each.usable_litres for each in tanks.values()]), learned
        )


def _inlet_c(bank: Bank) -> float:
    return bank.vessel.layers.temps[1] if bank.vessel.layers else bank.first.setpoint
