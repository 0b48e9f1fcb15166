"""A system's modelled layers, summed up as the one tank that forecasts and the margin work on."""

from collections.abc import Sequence

from tankwise.equipment.layers import LAYERS
from tankwise.equipment.piping import Piping
from tankwise.equipment.sources import Duty
from tankwise.equipment.system import System
from tankwise.equipment.zones import TankModel, Zones
from tankwise.estimation.bank import Bank
from tankwise.estimation.losses import Losses
from tankwise.estimation.state import Storage, SystemState, TankStorage
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K

MODEL_ERROR = 0.05  # of a full tank

_UNKNOWN_BUILD = 0.08  # the same: it may hold less than its label, and its elements may sit higher or lower
_LOAD_UP_BAND, _LOAD_UP_LEVEL = 0.08, 0.92  # what a heat pump's own load-up mode is taken to keep
_UNCOMMANDED_COP = 1e4  # what takes no command is the building's load, and asks for no headroom


def tank_model(
    system: System, zones: Zones, banks: Sequence[Bank], losses: Losses, mains: float, uncertainty_kwh: float
) -> TankModel:
    whole, main = system.whole, [bank for bank in banks if bank.first in system.main]
    span, full_kwh = whole.setpoint - mains, zones.full_kwh
    heat_kw = sum([bank.rated_kw * bank.cop or bank.first.heat_kw for bank in main])
    electric_kw = sum([bank.rated_kw for bank in main if bank.first.commanded])
    cut_in = sum([bank.thermostat.cut_in for bank in main]) / len(main)
    cut_out = sum([bank.thermostat.cut_out for bank in main]) / len(main)
    if boosts := [bank.first.boost_setpoint or bank.first.setpoint for bank in main if bank.first.boost]:
        cut_out = max(cut_out, _LOAD_UP_LEVEL) + (max(boosts) - whole.setpoint) / span
        cut_in = cut_out - _LOAD_UP_BAND
    kept_kwh = (whole.reserve or 0.0) * (whole.delivery - mains) * WATER_KWH_PER_LITRE_K
    if whole.hygiene.floor is not None:  # which is judged at the highest sensor, so the water above cannot be used
        last = [system.tanks[name] for name in system.storing[-1]]
        above = max(1 - max(sensor.height for sensor in tank.sensors) for tank in last)
        kept_kwh += (above * sum(tank.volume for tank in last) / whole.volume + MODEL_ERROR) * full_kwh
    return TankModel(
        zones=zones,
        heat_kw=heat_kw,
        cop=heat_kw / electric_kw if electric_kw else _UNCOMMANDED_COP,
        loss_kw=losses.loss_kw,
        mixing_loss=losses.mixing_loss,
        drain_kw=losses.drain_kw,
        cut_in_kwh=max(cut_in, zones.usable_level * (not system.direct)) * full_kwh,
        cut_out_kwh=max(cut_out * full_kwh, 1.01 * zones.joining_kwh),
        ceiling_kwh=full_kwh * ((whole.solar_limit or whole.setpoint) - mains) / span,
        calling=any(bank.thermostat.calling for bank in main),
        kept_kwh=kept_kwh,
        uncertainty_kwh=uncertainty_kwh,
        may_stand_cold=bool(whole.ready_by),
        direct=system.direct,
        unit_kw=min([bank.rated_kw if bank.first.compressor and bank.first.commanded else 0.0 for bank in main]),
        backup_kw=sum([bank.rated_kw for bank in banks if bank.first.duty is Duty.BACKUP]),
    )


def usable_range(system: System, state: SystemState, storage: Storage) -> tuple[float, float]:
    """Litres. One sensor cannot show the layers, so then no more than the handbook's share is sure."""
    litres, full = storage.usable_litres, state.full_litres
    spread = _UNKNOWN_BUILD * full + storage.model.uncertainty_kwh * state.litres_per_usable_kwh
    sure = system.whole.draw_efficiency * litres if sum(map(len, state.probes.values())) == 1 else litres
    return max(min(litres - spread, sure), 0.0), min(litres + spread, max(litres, full))


def tank_storage(
    piping: Piping, name: str, zones: Zones, mains: float, delivery: float, litres_per_kwh: float
) -> TankStorage:
    layers = piping.tanks[name]
    return TankStorage(
        layers=tuple(layers.profile(LAYERS // 2)),  # which is enough to draw
        usable_litres=layers.hot_zone(mains, delivery)[1] * litres_per_kwh,
        level=zones.level,
        hot_level=min(zones.hot_kwh / zones.full_kwh, 1.0),
        element_height=layers.shape.element_height,
        flow_share=piping.shares[name],
    )
