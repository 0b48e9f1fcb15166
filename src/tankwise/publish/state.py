"""The state message. Its names and units are those of the stored history."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Any

from tankwise.alarms.book import Alarm
from tankwise.control.decision import TankStatus
from tankwise.site.schema import Site
from tankwise.store.sampling import (
    DEMAND_FIELDS,
    PIPING_FIELDS,
    PUMP_FIELDS,
    SOURCE_FIELDS,
    TANK_FIELDS,
    hot_water_risk,
)
from tankwise.tick import Tick

Json = dict[str, Any]

_ELEMENT_FIELDS = ("tank", "name", "rated_kw", "locked", "cause", "reason", "system", "kind", *SOURCE_FIELDS)
_VERSION = version("tankwise")


@dataclass(frozen=True, slots=True)
class TickWithSaving(Tick):
    """The saving comes from the stored history, which a tick knows nothing of."""

    saving: Json | None = None


def state_message(site: Site, tick: Tick, alarms: Sequence[Alarm]) -> Json:
    decision = tick.decision
    systems = {name: _tank(system) for name, system in tick.systems.items()}
    tanks = {name: systems.get(name) or _tank(tank) | {"risk": None} for name, tank in decision.tanks.items()}
    return {
        "time": _plain(tick.time),
        "name": site.name,
        "mode": site.mode,
        "version": _VERSION,
        "url": site.web.link,
        "saving": tick.saving if isinstance(tick, TickWithSaving) else None,
        "risk": max((system["risk"] for system in systems.values()), default=None),
        **_fields(decision.demand, DEMAND_FIELDS),
        "systems": systems,
        "tanks": tanks,
        "elements": {output: _fields(element, _ELEMENT_FIELDS) for output, element in decision.elements.items()},
        "watched": {key: _fields(source, _ELEMENT_FIELDS) for key, source in decision.watched.items()},
        "pumps": {name: _fields(pump, (*PUMP_FIELDS, "fault", "reason")) for name, pump in decision.pumps.items()},
        "devices": {name: {"online": health.online} for name, health in tick.devices.items()},
        "alarms": [alarm.to_json() for alarm in alarms],
    }


def _tank(tank: TankStatus) -> Json:
    return {
        **_fields(tank, (*TANK_FIELDS, *PIPING_FIELDS, "runs_out_at", "hygiene_done_at", "hygiene_due_at")),
        "top_c": _plain(tank.layers[-1]) if tank.layers else None,
        "min_c": _plain(min(tank.layers, default=None)),
        "risk": hot_water_risk(tank),
    }


def _fields(status: object, names: Iterable[str]) -> Json:
    return {name: _plain(getattr(status, name)) for name in names}


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value
