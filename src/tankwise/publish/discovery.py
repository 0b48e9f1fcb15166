"""Home Assistant's discovery message: one device, whose entities all read the state message."""

import hashlib
import json
import re
from collections.abc import Iterator
from importlib.metadata import version

from tankwise.publish.state import Json
from tankwise.site.schema import Site


def _measure(device_class: str, unit: str, decimals: int) -> Json:
    return {
        "device_class": device_class,
        "unit_of_measurement": unit,
        "state_class": "measurement",
        "suggested_display_precision": decimals,
    }


_KW, _LITRES = _measure("power", "kW", 1), _measure("volume_storage", "L", 0)
_CELSIUS, _FLOW = _measure("temperature", "°C", 1), _measure("volume_flow_rate", "L/min", 1)

_SITE = {
    "building_kw": ("Building power", _KW),
    "heater_kw": ("Heater power", _KW),
    "cap_kw": ("Demand cap", _KW),
    "peak_kw": ("Billing peak", _KW),
    "shed_kw": ("Shed available", _KW),
    "mode": ("Mode", {"device_class": "enum", "options": ["shadow", "active"], "entity_category": "diagnostic"}),
}
_TANK = {
    "usable_litres": ("usable hot water", _LITRES),
    "hours_left": ("hot water left", _measure("duration", "h", 1)),
    "top_c": ("top temperature", _CELSIUS),
    "heater_kw": ("heater power", _KW),
    "draw_lpm": ("draw", _FLOW),
}
_PUMP = {
    "flow_lpm": ("flow", _FLOW),
    "head_kpa": ("head", _measure("pressure", "kPa", 0)),
    "return_c": ("return temperature", _CELSIUS),
}
_PROBLEM = {"device_class": "problem"}


def discovery_message(site: Site, state_topic: str, availability_topic: str) -> Json:
    device = device_id(site)
    return {
        "device": {"identifiers": [device], "name": site.name, "model": "tankwise", "sw_version": version("tankwise")},
        "origin": {"name": "tankwise"},
        "state_topic": state_topic,
        "availability_topic": availability_topic,
        "components": {key: {**entity, "unique_id": f"{device}_{key}"} for key, entity in _entities(site)},
    }


def device_id(site: Site) -> str:
    return f"tankwise_{site.id}"


def _entities(site: Site) -> Iterator[tuple[str, Json]]:
    for field, (label, options) in _SITE.items():
        yield field, _sensor(label, f"value_json.{field}", options)
    yield "alarm", _binary_sensor("Alarm", "value_json.alarms", _PROBLEM)
    for name, tank in site.tanks.items():
        key, status = _member("tanks", name)
        for field, (label, options) in _TANK.items():
            yield f"{key}_{field}", _sensor(f"{name} {label}", f"{status}.{field}", options)
        yield f"{key}_risk", _binary_sensor(f"{name} hot water at risk", f"{status}.risk", _PROBLEM)
        for number, element in enumerate(tank.elements, 1):
            key, status = _member("elements", element.output)
            label = f"{name} {element.name or f'element {number}'}"
            yield f"{key}_locked", _binary_sensor(f"{label} locked out", f"{status}.locked", {})
            # Home Assistant refuses a state of more than 255 characters.
            yield f"{key}_reason", _sensor(f"{label} reason", f"{status}.reason[:255]", {})
    for name in site.pumps:
        key, status = _member("pumps", name)
        for field, (label, options) in _PUMP.items():
            yield f"{key}_{field}", _sensor(f"{name} {label}", f"{status}.{field}", options)


def _member(group: str, name: str) -> tuple[str, str]:
    """A plain key that no other name shares, and the template's path to this member of the state."""
    slug = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40]
    digest = hashlib.sha256(name.encode()).hexdigest()[:6]
    return f"{group}_{slug}_{digest}", f"value_json.{group}[{json.dumps(name, ensure_ascii=False)}]"


def _sensor(name: str, value: str, options: Json) -> Json:
    # A null renders as None, which Home Assistant shows as unknown.
    return {"platform": "sensor", "name": name, "value_template": f"{{{{ {value} }}}}", **options}


def _binary_sensor(name: str, value: str, options: Json) -> Json:
    return {**_sensor(name, f"'ON' if {value} else 'OFF'", options), "platform": "binary_sensor"}
