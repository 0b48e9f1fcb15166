"""Wires the devices, the controller, the store and the services into one running process."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tankwise.daemon.daemon import Daemon

__all__ = ["Daemon"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `commission` can take the lock, and the web an override, without the rest.
    if name != "Daemon":
        raise AttributeError(f"module 'tankwise.daemon' has no attribute {name!r}")
    from tankwise.daemon.daemon import Daemon

    return Daemon
