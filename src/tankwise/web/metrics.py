"""Prometheus's text format. An unknown value is left out, never written as zero."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from tankwise.readings import Confirmation
from tankwise.store.sampling import hot_water_risk, other_sources
from tankwise.tick import Tick
from tankwise.web.sources import GatewaySources

# Each family's name after "tankwise_", and its help. Those that end in _total are counters.
FAMILIES = {
    "info": "Always 1; the labels give the site, mode and version",
    "healthy": "1 while ticks are on time",
    "last_tick_timestamp_seconds": "When the last decision was made",
    "alarms_active": "Active alarms",
    "overrides_active": "Operator overrides in force",
    "grid_events_active": "Grid events under way in which the site takes part",
    "influxdb_backlog_values": "Values not yet sent to InfluxDB",
    "influxdb_dropped_values_total": "Values dropped before InfluxDB took them",
    "building_power_kilowatts": "The billed meter, heaters included",
    "heater_power_kilowatts": "All heaters together",
    "demand_interval_kilowatts": "Mean of the open demand interval",
    "demand_cap_kilowatts": "The limit in force",
    "demand_peak_kilowatts": "Highest interval of the billing period",
    "sheddable_power_kilowatts": "Heater load that could be dropped now",
    "energy_price_per_kwh": "The price of energy now",
    "tank_usable_litres": "Hot water at the delivery temperature if heating stopped now",
    "tank_reserve_litres": "Usable water that control keeps in hand",
    "tank_time_left_seconds": "Until the water runs out if heating stopped now; at most a day",
    "tank_top_celsius": "Temperature of the top layer",
    "tank_heater_kilowatts": "Power of the tank's elements",
    "tank_draw_litres_per_minute": "Hot water in use",
    "tank_risk": "0 fine, 1 unknown or below the reserve, 2 run-out forecast, 3 empty",
    "tank_flow_share": "A tank's learned share of the flow, among those in parallel with it",
    "tank_transferring": "1 while a system's transfer pump is inferred to run",
    "source_heat_kilowatts": "Estimated heat from a heat pump or a watched source",
    "source_cop": "A heat pump's learned COP in the present air and water",
    "source_boosted": "1 while a heat pump is asked to load up",
    "source_drawing": "1 while a heat pump or a watched source is seen to run",
    "element_locked": "1 while a lockout is wanted, in shadow mode too",
    "element_unconfirmed": "1 while the element's relay has failed to confirm its command, or is not sent it",
    "element_drawing": "1 while a meter shows the element heating",
    "pump_flow_litres_per_minute": "Flow through the pump",
    "pump_return_celsius": "Return temperature of the pump's loop",
    "pump_fault": "1 while the pump reports a fault",
    "device_online": "1 while the device answers",
    "device_errors_total": "Failed exchanges with the device",
    "point_value": "A reading of good quality, in the API's units",
}
_LABEL_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class Sample(NamedTuple):
    family: str
    value: float | None
    labels: dict[str, str] | None = None


def service_samples(sources: GatewaySources, version: str) -> list[Sample]:
    """What must be read on the event loop."""
    severities = [alarm.severity for alarm in sources.alarms.active()]
    events = sum(event["status"] == "active" and event["opt"] != "out" for event in sources.grid.open_events())
    forwarder = sources.forwarder()
    return [
        Sample("info", 1, {"site": sources.site.id, "mode": sources.site.mode, "version": version}),
        Sample("healthy", sources.healthy()),
        *(Sample("alarms_active", severities.count(each), {"severity": each}) for each in ("critical", "warning")),
        Sample("overrides_active", len(sources.overrides.listing())),
        Sample("grid_events_active", events),
        Sample("influxdb_backlog_values", forwarder.backlog if forwarder else None),
        Sample("influxdb_dropped_values_total", forwarder.dropped if forwarder else None),
    ]


def _tick_samples(tick: Tick) -> Iterator[Sample]:
    decision, demand = tick.decision, tick.decision.demand
    yield Sample("last_tick_timestamp_seconds", tick.time.timestamp())
    yield Sample("building_power_kilowatts", demand.building_kw)
    yield Sample("heater_power_kilowatts", demand.heater_kw)
    yield Sample("demand_interval_kilowatts", demand.interval_kw)
    yield Sample("demand_cap_kilowatts", demand.cap_kw)
    yield Sample("demand_peak_kilowatts", demand.peak_kw)
    yield Sample("sheddable_power_kilowatts", demand.shed_kw)
    yield Sample("energy_price_per_kwh", demand.price)
    for name, tank in tick.storage.items():
        labels = {"tank": name}
        yield Sample("tank_usable_litres", tank.usable_litres, labels)
        yield Sample("tank_reserve_litres", tank.reserve_litres, labels)
        yield Sample("tank_time_left_seconds", None if tank.hours_left is None else tank.hours_left * 3600, labels)
        yield Sample("tank_top_celsius", tank.layers[-1] if tank.layers else None, labels)
        yield Sample("tank_heater_kilowatts", tank.heater_kw, labels)
        yield Sample("tank_draw_litres_per_minute", tank.draw_lpm, labels)
        yield Sample("tank_risk", hot_water_risk(tank) if name in tick.systems else None, labels)
        yield Sample("tank_flow_share", tank.flow_share, labels)
        yield Sample("tank_transferring", tank.transferring, labels)
    for key, source in other_sources(decision).items():
        labels = {"tank": source.tank, "source": key}
        yield Sample("source_heat_kilowatts", source.heat_kw, labels)
        yield Sample("source_cop", source.cop, labels)
        yield Sample("source_boosted", source.boosted, labels)
        yield Sample("source_drawing", source.drawing, labels)
    for output, element in decision.elements.items():
        labels, confirmation = {"tank": element.tank, "element": output}, tick.confirmation(output)
        yield Sample("element_locked", element.locked, labels)
        yield Sample("element_unconfirmed", confirmation in (Confirmation.UNCONFIRMED, Confirmation.WITHHELD), labels)
        yield Sample("element_drawing", element.drawing, labels)
    for name, pump in decision.pumps.items():
        yield Sample("pump_flow_litres_per_minute", pump.flow_lpm, {"pump": name})
        yield Sample("pump_return_celsius", pump.return_c, {"pump": name})
        yield Sample("pump_fault", pump.fault is not None, {"pump": name})
    for name, health in tick.devices.items():
        yield Sample("device_online", health.online, {"device": name})
        yield Sample("device_errors_total", health.errors, {"device": name})
    for name, reading in tick.readings.items():
        yield Sample("point_value", reading.value, {"point": name})


def exposition(samples: Iterable[Sample], tick: Tick | None) -> str:
    lines: dict[str, list[str]] = {family: [] for family in FAMILIES}
    for family, value, labels in chain(samples, _tick_samples(tick) if tick else ()):
        if value is not None and math.isfinite(value):
            pairs = ",".join(f'{key}="{text.translate(_LABEL_ESCAPES)}"' for key, text in (labels or {}).items())
            selector = f"{{{pairs}}}" if pairs else ""
            lines[family].append(f"tankwise_{family}{selector} {float(value):.13g}\n")
    return "".join(_heading(family) + "".join(own) for family, own in lines.items() if own)


def _heading(family: str) -> str:
    kind = "counter" if family.endswith("_total") else "gauge"
    return f"# HELP tankwise_{family} {FAMILIES[family]}\n# TYPE tankwise_{family} {kind}\n"
