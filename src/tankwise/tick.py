"""Everything about one control tick, frozen, as handed to the store, the web server, alarms and the grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from tankwise.control.decision import Decision
from tankwise.readings import DeviceHealth, Reading


@dataclass(frozen=True, slots=True)
class Tick:
    time: datetime
    readings: Mapping[str, Reading]
    devices: Mapping[str, DeviceHealth]
    decision: Decision
    # Building kW with and without control. One is measured and the other replayed: which, depends on the mode.
    controlled_kw: float | None = None
    thermostat_kw: float | None = None
