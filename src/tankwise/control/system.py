"""One hot-water system's way from its state to its requests: margin, hygiene, ready-by times, priorities."""

from collections.abc import Mapping
from typing import Any

from tankwise.control.command import Allowance, Headroom, Mode, Relay, Request, Ruling
from tankwise.control.decision import Cause
from tankwise.control.hygiene import HygieneWatch, Need
from tankwise.control.margin import Level, MarginKeeper
from tankwise.control.moment import Moment
from tankwise.control.planning.peak_draws import PeakDraw
from tankwise.control.priorities import Facts, Latch, ruling_for, ruling_for_backup
from tankwise.control.ready_by import ReadyByWatch
from tankwise.control.top_up import top_up
from tankwise.equipment.sources import Duty, HeatSource
from tankwise.equipment.system import System
from tankwise.estimation.state import SystemState
from tankwise.site.schema import Site

_LOADING_UP = (Cause.HYGIENE, Cause.HOT_WATER, Cause.READY_BY, Cause.LOAD_UP)
_AFTER_THE_HEAT_PUMP = 100.0  # hours, added to a backup's priority
_SPARE_THE_COMPRESSOR_AT = 8.0  # starts in a day, beyond which it is not asked to load up for cost alone
_ON_THE_SURPLUS = Ruling(Mode.FREE, Cause.SOLAR, "Heating on solar power that would otherwise be exported.")
_STARTS_AT, _KEEPS_TO = 0.8, 0.4  # of a source's kW, that the surplus must cover


def _within_the_surplus(source: HeatSource, surplus_kw: float, waiting: Ruling) -> Allowance:
    step_kw = 0.0 if source.variable else source.electric_kw
    return Allowance(surplus_kw - _KEEPS_TO * step_kw, surplus_kw - _STARTS_AT * step_kw, waiting[1:3])


class SystemControl:
    def __init__(self, site: Site, system: System, hygiene: Mapping[str, Any]) -> None:
        self._system = system
        self._windows = [each for each in site.control.windows if any(map(system.named_by, each.tanks or [None]))]
        self._banks = {name: sources[0] for name, sources in system.banks.items() if sources[0].commanded}
        self._outputs = [source.output for source in system.sources if source.commanded]
        self.hygiene, self.ready_by = HygieneWatch(system, hygiene), ReadyByWatch(system.whole)
        self._margin = MarginKeeper(system.name)
        self._latch, self._backup_latches = Latch(), {name: Latch() for name in self._banks}
        self.margin, self.forced, self.boost = self._margin.margin, False, False

    def requests(
        self,
        moment: Moment,
        state: SystemState,
        headroom: Headroom,
        relays: Mapping[str, Relay],
        could_heat: bool,
    ) -> dict[str, Request]:
        """By bank. `could_heat` is whether any source was permitted in the time just gone."""
        plan, system = moment.plan, self._system
        planned = plan.systems.get(system.name) if plan else None
        self.margin = margin = self._margin.judge(moment.time, state, plan, headroom.kw)
        self.hygiene.observe(moment.time, moment.elapsed, state, could_heat)
        hygiene = self.hygiene.need(moment.time, state, planned.quiet_start if planned else None)
        ready_by = None
        if system.whole.ready_by and state.storage:
            ready_by = self.ready_by.ruling(moment.local, state, state.storage.model)
        facts = Facts(system, moment, state, margin, hygiene, ready_by, self._windows)
        ruling = self._latch.hold(ruling_for(facts), facts)
        self.forced = ruling.mode is Mode.FORCED

        peak_draw = planned.peak_draw[plan.quarter(moment.time)] if plan and planned else PeakDraw.DISTANT
        self.boost = self._boosts(ruling, hygiene, peak_draw, state)
        pause = None
        if ruling.mode is Mode.FREE and hygiene is Need.NONE and state.room_kwh is not None:
            pause = top_up(
                state, peak_draw, max([0.0, *[relays[o].wear for o in self._outputs if not relays[o].source.variable]])
            )
        pressed = margin.level is not Level.OK or bool(plan and plan.tight)
        requests, needed_kw = {}, margin.needed_kw * (ruling.mode is Mode.FREE)
        surplus_kw = headroom.surplus_kw
        priorities = {name: self._priority(name, state) for name in self._banks}
        for name in sorted(self._banks, key=lambda name: (priorities[name], not state.banks[name].kw)):
            source, bank, own = self._banks[name], state.banks[name], ruling
            if source.duty is not Duty.MAIN:
                own = self._backup_latches[name].hold(ruling_for_backup(source, ruling, facts), facts)
            kw = min(needed_kw, bank.rated_kw) * (source.duty is not Duty.SWING and own.mode is Mode.FREE)
            if source.compressor:  # which runs whole or not at all
                kw = bank.rated_kw * (kw > bank.rated_kw / 2)
            needed_kw, allowance = max(needed_kw - kw, 0.0), pause
            if own.cause is Cause.PRICE and source.duty is Duty.MAIN and surplus_kw > 0:
                own, allowance = _ON_THE_SURPLUS, _within_the_surplus(source, surplus_kw, own)
                surplus_kw -= bank.kw
            unit_kw, insists = bank.rated_kw * source.compressor, bool(kw) and margin.short
            requests[name] = Request(
                own,
                bank.calling or (self.boost and bool(source.boost)),
                priorities[name],
                pressed,
                kw,
                margin.under_reserve,
                allowance,
                unit_kw,
                insists,
                state.storage.model.loss_kw if state.storage else bank.rated_kw,
            )
        return requests

    def _boosts(self, ruling: Ruling, hygiene: Need, peak_draw: PeakDraw, state: SystemState) -> bool:
        if ruling.mode is Mode.HELD or ruling.hands_off:
            return False
        if ruling.mode is Mode.FORCED or ruling.cause in _LOADING_UP or hygiene is not Need.NONE:
            return True
        return (
            peak_draw is not PeakDraw.DISTANT
            and max([bank.starts for bank in state.banks.values()]) < _SPARE_THE_COMPRESSOR_AT
        )

    def _priority(self, bank: str, state: SystemState) -> float:
        """The hours left, marked down for a low tank, which one unforeseen draw could finish."""
        source, storage = self._banks[bank], state.storage
        if storage is None:
            return 0.0
        zones = storage.model.zones
        level = min(zones.hot_kwh / zones.full_kwh, 1.0)
        if not self._system.circulates and len(storage.tanks) > 1:
            own = storage.tanks[source.tank]
            level = (own.hot_level + min(own.level, 1.0)) / 2
        return self.margin.hours_left * level**3 + _AFTER_THE_HEAT_PUMP * (source.duty is Duty.BACKUP)
