"""Cuts the demand charges of electric water heating without running out of hot water."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tankwise.control.controller import Controller
    from tankwise.control.decision import Decision
    from tankwise.inputs.errors import InputError
    from tankwise.site.load import load_site

__all__ = ["Controller", "Decision", "InputError", "load_site"]

_HOMES = {
    "Controller": "control.controller",
    "Decision": "control.decision",
    "InputError": "inputs.errors",
    "load_site": "site.load",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `tankwise --help` does not wait for numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'tankwise' has no attribute {name!r}")
    return getattr(import_module(f"tankwise.{_HOMES[name]}"), name)
