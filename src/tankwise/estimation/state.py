"""What is true at one tick, frozen. Control and forecasts know the plant only through these."""

from collections.abc import Mapping
from typing import NamedTuple

from tankwise.equipment.zones import TankModel
from tankwise.estimation.building import BuildingReading
from tankwise.estimation.correction import Probe


class Totals(NamedTuple):
    """kWh that came to light at this tick."""

    drawn: float = 0.0
    amended: float = 0.0  # drawn at some time since the water was last pinned down
    solar: float = 0.0


class TankStorage(NamedTuple):
    layers: tuple[float, ...]  # °C of equal volumes, bottom first
    usable_litres: float
    level: float  # its heat as a share of a full tank's, as is the next
    hot_level: float
    element_height: float  # of its lowest source, as declared or learned
    flow_share: float  # among the tanks in parallel with it


class Storage(NamedTuple):
    """The water as modelled, which moves on far less often than the ticks come."""

    model: TankModel
    tanks: Mapping[str, TankStorage]
    top_c: float  # of what leaves for the taps
    usable_litres: float
    losses_learned: bool


class BankState(NamedTuple):
    """Sources that answer to one thermostat."""

    calling: bool
    measured_kw: float | None  # of electricity
    kw: float  # the same, or else inferred
    heat_kw: float
    rated_kw: float  # what they would draw now, all running
    cop: float
    running_s: float  # of a compressor, as is the next
    starts: float  # in about the last day


class SystemState(NamedTuple):
    """One hot-water system."""

    storage: Storage | None  # None with no trustworthy temperature
    probes: Mapping[str, tuple[Probe, ...]]  # by tank, lowest first
    banks: Mapping[str, BankState]
    mains: float
    kwh_per_litre: float  # at the delivery temperature
    litres_per_usable_kwh: float  # less than water alone would give, where steel or parts hold some of the heat
    full_litres: float
    room_kwh: float | None  # short of where the thermostat cuts out; None unless both meters can tell
    flow_lpm: float | None  # None with no flow meter that works
    draw_kw: float  # measured, or else inferred
    sustained_draw_kw: float  # the least of the last ten minutes
    heater_kw: float  # of electricity, by the sources that take commands
    working_share: float  # of the sources' kW, that flows when they must be calling
    solar_kw: float
    transferring: bool  # inferred
    totals: Totals


class SiteState(NamedTuple):
    systems: Mapping[str, SystemState]
    building: BuildingReading
    heater_kw: float  # electric, measured or inferred
    load_noise_kw: float  # by which the rest of the building wanders in half a demand interval
    power_factor: float | None  # of the building at its busier times; None with no `apparent`

    @property
    def other_kw(self) -> float | None:
        """The building without its heaters."""
        return None if self.building.kw is None else self.building.kw - self.heater_kw

    def sees_draws(self, name: str) -> bool:
        """Whether any meter shows a system's water or heat. A thermostat hides most draws from the sensors alone."""
        system = self.systems[name]
        if self.building.kw is not None or system.flow_lpm is not None:
            return True
        return any(bank.measured_kw is not None for bank in system.banks.values())
