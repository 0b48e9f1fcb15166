"""Loading a site file."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tankwise.inputs.document import Document, Place, read_document
from tankwise.inputs.errors import InputError
from tankwise.site.devices import Bus, Device
from tankwise.site.links import Links
from tankwise.site.points import PointKind
from tankwise.site.schema import Site


def load_site(path: str | Path) -> Site:
    """Read and validate a site file. Raises InputError, which lists every mistake with its line."""
    return site_from(read_document(Path(path)))


def site_from(document: Document) -> Site:
    # The devices are read first, and leniently, so that a mistake in one does not hide those in references to it.
    context: dict[str, Any] = {"folder": document.path.parent, "profiles": {}}
    entries = _members(listed := _key(document.data, "devices"))
    devices = {name: device for name, entry in entries.items() if (device := _lenient(entry, context))}
    points: dict[str, Mapping[str, PointKind] | None] = dict.fromkeys(entries)
    points |= {name: device.kinds for name, device in devices.items()}
    buses = _key(document.data, "buses")
    problems = [document.problem(*mistake) for mistake in _links(document.data, devices).mistakes()]
    try:
        site = document.validate(
            Site,
            **context,
            piped={name for _, name in _piped(document.data)},
            points=points if isinstance(listed, dict) else None,
            buses=_members(buses) if buses is None or isinstance(buses, dict) else None,
        )
    except InputError as error:
        problems[:0] = error.problems
    if problems:
        raise InputError(document.in_order(problems))
    return site


def _lenient(entry: object, context: dict[str, Any]) -> Device | None:
    """The device, or a likeness with the same points when the mistake lies in how it is reached."""
    with suppress(ValidationError):
        return Device.model_validate(entry, context=context)
    likeness = {"profile": _key(entry, "profile"), "points": _key(entry, "points"), "allow_no_timer": True}
    for route in ({"bus": "any"}, {"topic": "any"}, {"bus": "any", "instance": 0}, {}):
        with suppress(ValidationError):
            return Device.model_validate(likeness | route, context=context)
    return None


def _links(data: object, devices: Mapping[str, Device]) -> Links:
    buses = {}
    for name, entry in _members(_key(data, "buses")).items():
        with suppress(ValidationError):
            buses[name] = Bus.model_validate(entry)
    tanks = _members(_key(data, "tanks"))
    outputs: list[tuple[Place, str]] = [
        (("tanks", name, "elements", index), str(output))
        for name, tank in tanks.items()
        for index, element in enumerate(_items(_key(tank, "elements")))
        if (output := _key(element, "lockout") or _key(element, "modulate"))
    ]
    systems = _members(_key(data, "systems"))
    for name, system in systems.items():
        drivers: list[tuple[Place, object]] = [(("transfer",), _key(system, "transfer"))]
        drivers[:0] = [(("heat_pumps", index), pump) for index, pump in enumerate(_items(_key(system, "heat_pumps")))]
        outputs += [
            (("systems", name, *place, key), str(output))
            for place, driver in drivers
            for key in ("lockout", "boost")
            if (output := _key(driver, key))
        ]
    named: list[tuple[Place, object]] = [
        (("pumps", name, "tank"), _key(pump, "tank")) for name, pump in _members(_key(data, "pumps")).items()
    ]
    for index, window in enumerate(_items(_key(_key(data, "control"), "windows"))):
        named += [(("control", "windows", index, "tanks"), tank) for tank in _items(_key(window, "tanks"))]
    references = [(place, str(tank)) for place, tank in named if tanks and isinstance(tank, str | int | float)]
    references = [(place, name) for place, name in references if name not in systems] + (_piped(data) if tanks else [])
    return Links(buses, devices, _key(data, "mqtt") is not None, tanks, outputs, references)


def _piped(data: object) -> list[tuple[Place, str]]:
    """The tanks that any `piping` names, even one with a mistake."""
    return [
        (("systems", name, "piping", index), str(tank))
        for name, system in _members(_key(data, "systems")).items()
        for index, stage in enumerate(_items(_key(system, "piping")))
        for member in _items(stage)
        for tank in _items(member)
        if isinstance(tank, str | int | float)
    ]


def _items(data: object) -> list[Any]:
    return data if isinstance(data, list) else [data]


def _members(data: object) -> dict[str, Any]:
    return data if isinstance(data, dict) else {}


def _key(data: object, name: str) -> Any:
    return next((value for key, value in _members(data).items() if key.lower() == name), None)
