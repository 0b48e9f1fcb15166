"""What the controller decides each tick, and why."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum


class Cause(StrEnum):
    """Why an element is permitted or locked out. The wording is in `ElementStatus.reason`."""

    NORMAL = "normal"
    NO_TEMPERATURE = "no_temperature"
    OVERRIDE = "override"
    HYGIENE = "hygiene"
    HOT_WATER = "hot_water"
    READY_BY = "ready_by"
    LOAD_UP = "load_up"
    GRID_EVENT = "grid_event"
    WINDOW = "window"
    DEMAND = "demand"
    PRICE = "price"
    SOLAR = "solar"
    BACKUP = "backup"  # held off while a heat pump can do the work
    PRIMED = "primed"  # paused just short of full, so that the thermostat keeps calling
    WAITING = "waiting"  # for its minimum time, or its turn to be released


@dataclass(frozen=True, slots=True)
class ElementStatus:
    tank: str
    name: str
    rated_kw: float
    locked: bool
    cause: Cause
    reason: str
    drawing: bool | None  # None when no meter can tell
    system: str | None = None
    kind: str = "element"  # or single_pass, multi_pass, watched
    boosted: bool = False  # asked to load up
    heat_kw: float | None = None  # estimated; None for one of several elements, which no meter tells apart
    cop: float | None = None  # of a heat pump in the present air and water, as learned


@dataclass(frozen=True, slots=True)
class TankStatus:
    usable_litres: float | None  # None with no trustworthy temperature
    full_litres: float  # usable litres when the whole tank is at its setpoint
    reserve_litres: float
    layers: tuple[float, ...]  # °C of equal volumes, bottom first; empty when unknown
    heater_kw: float | None  # measured, or else inferred
    draw_lpm: float | None  # at the delivery temperature; measured, or else inferred
    hours_left: float | None  # at the expected draw if heating stopped now; 24 means a day or more
    runs_out_at: datetime | None  # when the plan itself expects cold water within a day
    hygiene_done_at: datetime | None  # the end of the last cycle proved by measured temperature
    hygiene_due_at: datetime | None  # None when hygiene is off
    loss_kw: float | None = None  # learned standing and loop losses, with the tank at its setpoint
    solar_kw: float = 0.0  # inferred unmetered heat
    transferring: bool | None = None  # inferred, of a system with a transfer pump
    flow_share: float | None = None  # learned, of a tank in a system, among those in parallel with it
    usable_low_litres: float | None = None  # with the next, the range that the truth is likely to be in
    usable_high_litres: float | None = None


@dataclass(frozen=True, slots=True)
class PumpStatus:
    reason: str
    setpoint_kpa: float | None  # None leaves the pump in local control
    flow_lpm: float | None
    head_kpa: float | None
    speed_rpm: float | None
    power_kw: float | None
    return_c: float | None
    heat_kw: float | None  # carried or lost by the loop
    fault: str | None


@dataclass(frozen=True, slots=True)
class DemandStatus:
    building_kw: float | None  # measured, heaters included
    heater_kw: float
    interval_kw: float | None  # mean of the open demand interval so far
    cap_kw: float | None  # the limit in force now; None when nothing limits
    peak_kw: float | None  # highest interval of this billing period
    price: float | None  # per kWh
    shed_kw: float = 0.0  # heater load that could be dropped now
    shed_minutes: float = 0.0  # and for how long
    peak_at: datetime | None = None  # the quarter hour in which `peak_kw` was set, if that is known


@dataclass(frozen=True, slots=True)
class TankOutlook:
    usable_litres: tuple[float, ...]
    low_litres: tuple[float, ...]
    high_litres: tuple[float, ...]
    heater_kw: tuple[float, ...]
    draw_lpm: tuple[float, ...]
    locked_share: tuple[float, ...]  # of the tank's rated kW that the plan withholds


@dataclass(frozen=True, slots=True)
class Outlook:
    """The plan's next 24 hours. Entry i covers the step that begins at start + i × step_seconds."""

    start: datetime
    step_seconds: int
    tanks: dict[str, TankOutlook]  # by system
    building_kw: tuple[float, ...]  # heaters included
    cap_kw: tuple[float | None, ...]
    price: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Finding:
    """A condition that holds now and may deserve an alarm. Delays and notices are the alarms' business."""

    kind: str
    subject: str  # a tank, pump, exchanger or point
    message: str


@dataclass(frozen=True, slots=True)
class Decision:
    commands: dict[str, bool]  # for every lockout and boost point; True is energised
    usable_litres: dict[str, float | None]  # by system
    demand: DemandStatus
    setpoints: dict[str, float | None] = field(default_factory=dict)  # kW or kPa; None hands back to the device
    elements: dict[str, ElementStatus] = field(default_factory=dict)  # by output point
    tanks: dict[str, TankStatus] = field(default_factory=dict)
    pumps: dict[str, PumpStatus] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    outlook: Outlook | None = None
    systems: dict[str, TankStatus] = field(default_factory=dict)  # a tank that is in none is one by itself
    watched: dict[str, ElementStatus] = field(default_factory=dict)  # sources with no lockout
