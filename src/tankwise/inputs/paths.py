"""Which values of a user's file are paths. This needs no valid file, and so works before it is checked."""

from collections.abc import Callable
from typing import Any

from tankwise.inputs.yaml_file import Place, folded

PATH_KEYS = frozenset(("file", "folder", "urdb", "ca", "certificate", "key"))
_PATH_OR_SHIPPED_NAME = ("profile", "feed")
_PATH_OR_EVENTS = ("prices", "export_prices")
_OF_THE_USERS_NAMING = ("settings", "points")


def with_paths(data: Any, change: Callable[[Place, str], str], place: Place = ()) -> Any:
    """A copy of `data` in which each path has been through `change`."""
    if isinstance(data, dict):
        return {key: with_paths(value, change, (*place, folded(key))) for key, value in data.items()}
    if isinstance(data, list):
        return [with_paths(value, change, (*place, index)) for index, value in enumerate(data)]
    return change(place, data.replace("\\", "/")) if isinstance(data, str) and _is_path(place, data) else data


def paths_in(data: Any) -> dict[Place, str]:
    found: dict[Place, str] = {}
    with_paths(data, found.setdefault)
    return found


def _is_path(place: Place, text: str) -> bool:
    key = next((part for part in reversed(place) if isinstance(part, str)), None)
    if key in _PATH_OR_SHIPPED_NAME:
        return text.lower().endswith((".yaml", ".yml"))
    if len(place) > 1 and place[-2] in _OF_THE_USERS_NAMING:
        return False
    return key in PATH_KEYS or (key in _PATH_OR_EVENTS and text.strip().lower() != "events")
