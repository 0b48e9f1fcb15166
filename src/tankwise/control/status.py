"""The controller's view of each source, tank and system, and of the site's demand, as a facility manager reads it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from tankwise.control.command import Command, Relay
from tankwise.control.decision import Cause, DemandStatus, ElementStatus, TankStatus
from tankwise.control.limiter.budget import Budget
from tankwise.control.limiter.demand_meter import DemandMeter
from tankwise.control.system import SystemControl
from tankwise.equipment.layers import heat_capacity
from tankwise.equipment.sources import HeatSource
from tankwise.equipment.system import System
from tankwise.estimation.state import BankState, SiteState, SystemState
from tankwise.estimation.storage import usable_range

_WATCHED = Command(math.inf, Cause.NORMAL, "Watched only: it heats by its own thermostat.")


def source_status(
    source: HeatSource, command: Command | None, bank: BankState, relays: Sequence[Relay], boosted: bool
) -> ElementStatus:
    """`relays` are those of its bank, as they stood in the time just measured."""
    command = command or _WATCHED
    reason = f"{command.reason} Asked to load up." if boosted else command.reason
    drawing = None if bank.measured_kw is None else _drawing(source, command, bank.measured_kw, relays)
    if not source.commanded and source.running:
        drawing = bank.calling
    heat_kw, cop = (bank.heat_kw, bank.cop if source.compressor else None) if len(relays) < 2 else (None, None)
    return ElementStatus(
        source.tank, source.name, source.electric_kw, command.locked, command.cause, reason, drawing,
        source.system, source.kind.value, boosted, heat_kw, cop,
    )  # fmt: skip


def _drawing(source: HeatSource, command: Command, measured_kw: float, relays: Sequence[Relay]) -> bool | None:
    smallest_kw = min([source.electric_kw, *[relay.source.electric_kw for relay in relays]])
    if not command.locked:
        return measured_kw > 0.25 * min(smallest_kw, command.kw)
    stray_kw = measured_kw - 1.1 * sum([relay.kw for relay in relays])
    locked = [relay.source for relay in relays if relay.locked]
    if source not in locked or stray_kw < 0.4 * smallest_kw:
        return False
    # With less, the meter cannot tell which of those that are locked out it is.
    return stray_kw > sum([each.electric_kw for each in locked]) - 0.6 * smallest_kw or None


def system_status(system: System, state: SystemState, control: SystemControl) -> TankStatus:
    storage, margin = state.storage, control.margin
    low, high = usable_range(system, state, storage) if storage else (None, None)
    return TankStatus(
        usable_litres=storage.usable_litres if storage else None,
        full_litres=state.full_litres,
        reserve_litres=max(margin.reserve_kwh, 0.0) * state.litres_per_usable_kwh,
        layers=storage.tanks[system.storing[-1][0]].layers if storage else (),
        heater_kw=state.heater_kw,
        draw_lpm=state.draw_kw / 60 / state.kwh_per_litre if storage else None,
        hours_left=margin.hours_left if storage else None,
        runs_out_at=_moment(margin.runs_out_at),
        hygiene_done_at=_moment(control.hygiene.done_at),
        hygiene_due_at=_moment(control.hygiene.due_at),
        loss_kw=storage.model.loss_kw if storage and storage.losses_learned else None,
        solar_kw=state.solar_kw,
        transferring=state.transferring if system.transfer else None,
        usable_low_litres=low,
        usable_high_litres=high,
    )


def tank_statuses(system: System, state: SystemState, whole: TankStatus) -> dict[str, TankStatus]:
    """The reserve, range, time left and losses are the system's, so a tank that is piped into one has none."""
    if list(system.tanks) == [system.name]:
        return {system.name: whole}
    statuses = {}
    for name, tank in system.tanks.items():
        own = state.storage.tanks[name] if state.storage else None
        banks = {source.bank for source in system.sources if source.tank == name and source.commanded}
        statuses[name] = replace(
            whole,
            usable_litres=own.usable_litres if own else None,
            full_litres=heat_capacity(tank) * (tank.setpoint - state.mains) * state.litres_per_usable_kwh,
            reserve_litres=0.0,
            layers=own.layers if own else (),
            heater_kw=sum([state.banks[bank].kw for bank in banks]),
            draw_lpm=own.flow_share * whole.draw_lpm if own and whole.draw_lpm is not None else None,
            hours_left=None,
            runs_out_at=None,
            loss_kw=None,
            solar_kw=whole.solar_kw * system.shares_of_sun_and_loss[name][0],
            transferring=None,
            flow_share=own.flow_share if own else None,
            usable_low_litres=None,
            usable_high_litres=None,
        )
    return statuses


def demand_status(
    state: SiteState, controls: Mapping[str, SystemControl], budget: Budget, meter: DemandMeter, price: float | None
) -> DemandStatus:
    used_kwh, left = budget.intervals[-1]
    begun, cap = budget.interval_hours - left, min(budget.cap_kw, budget.ceiling_kw)
    sheddable = [
        (state.systems[name].heater_kw, control.margin.spare_hours)
        for name, control in controls.items()
        if not control.forced and control.margin.spare_hours
    ]
    drawing = [(kw, hours) for kw, hours in sheddable if kw]
    return DemandStatus(
        building_kw=state.building.kw,
        heater_kw=state.heater_kw,
        interval_kw=used_kwh / begun if begun > 1e-4 and state.building.kw is not None else state.building.kw,
        cap_kw=cap if math.isfinite(cap) else None,
        peak_kw=meter.highest,
        peak_at=_moment(meter.highest_at),
        price=price,
        shed_kw=sum([kw for kw, _ in drawing]),
        shed_minutes=60 * min([hours for _, hours in drawing or sheddable], default=0.0),
    )


def _moment(time: float | None) -> datetime | None:
    return None if time is None else datetime.fromtimestamp(time, UTC)
