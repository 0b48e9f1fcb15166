"""Loading a site file."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tankwise.inputs.document import Document, read_document
from tankwise.inputs.errors import InputError
from tankwise.site.devices import Device
from tankwise.site.points import PointKind
from tankwise.site.schema import Site, timer_mistakes


def load_site(path: str | Path) -> Site:
    """Read and validate a site file. Raises InputError, which lists every mistake with its line."""
    return site_from(read_document(Path(path)))


def site_from(document: Document) -> Site:
    # The devices are read first, and leniently, so that a mistake in one does not hide those in references to it.
    context: dict[str, Any] = {"folder": document.path.parent, "profiles": {}}
    entries = _members(_key(document.data, "devices"))
    devices = {name: device for name, entry in entries.items() if (device := _lenient(entry, context))}
    points: dict[str, Mapping[str, PointKind] | None] = dict.fromkeys(entries)
    points |= {name: device.kinds for name, device in devices.items()}
    buses = _key(document.data, "buses")
    try:
        return document.validate(
            Site,
            **context,
            points=points if entries else None,
            buses=_members(buses) if buses is None or isinstance(buses, dict) else None,
        )
    except InputError as error:
        more = [document.problem(*mistake) for mistake in timer_mistakes(devices, _outputs(document.data))]
        problems = dict.fromkeys([*error.problems, *more])
        raise InputError(sorted(problems, key=lambda p: (p.file != document.path, p.line or 0))) from None


def _lenient(entry: object, context: dict[str, Any]) -> Device | None:
    """The device, or a likeness with the same points when the mistake lies in how it is reached."""
    with suppress(ValidationError):
        return Device.model_validate(entry, context=context)
    likeness = {"profile": _key(entry, "profile"), "points": _key(entry, "points"), "allow_no_timer": True}
    for route in ("bus", "topic"):
        with suppress(ValidationError):
            return Device.model_validate({**likeness, route: "any"}, context=context)
    return None


def _outputs(data: object) -> list[str]:
    lists = [_key(tank, "elements") for tank in _members(_key(data, "tanks")).values()]
    elements = [element for listed in lists if isinstance(listed, list) for element in listed]
    return [str(_key(element, "lockout") or _key(element, "modulate")) for element in elements]


def _members(data: object) -> dict[str, Any]:
    return data if isinstance(data, dict) else {}


def _key(data: object, name: str) -> Any:
    return next((value for key, value in _members(data).items() if key.lower() == name), None)
