"""Readiness, status and watchdog messages for systemd. Without systemd, nothing is sent."""

import contextlib
import os
import socket
import time

WATCHDOG_TICKS = 3  # that may be missed before systemd restarts the daemon


class Notifier:
    def __init__(self, address: str | None = None, watchdog_seconds: float = 0.0) -> None:
        self._address = "\0" + address[1:] if address and address.startswith("@") else address
        self._watchdog_seconds = watchdog_seconds

    @classmethod
    def from_environment(cls) -> "Notifier":
        return cls(os.environ.get("NOTIFY_SOCKET"), int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6)

    def ready(self, status: str, tick_seconds: float) -> None:
        lines = ["READY=1", "STATUS=" + " ".join(status.split())]
        if self._watchdog_seconds:  # a slow tick must not look like a hang
            lines.append(f"WATCHDOG_USEC={max(self._watchdog_seconds, WATCHDOG_TICKS * tick_seconds) * 1e6:.0f}")
        self._send(*lines)

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def feed_watchdog(self) -> None:
        self._send("WATCHDOG=1")

    def _send(self, *lines: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto("\n".join(lines).encode(), self._address)
