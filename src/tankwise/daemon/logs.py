"""Logs for journald or a terminal: they never block, never repeat without bound and hold no secrets."""

import contextlib
import logging
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TextIO
from urllib.parse import quote

from pydantic import BaseModel

from tankwise.site.secrets import Secret

BURST = 10  # lines of one kind before they are rationed
FIRST_PAUSE, LONGEST_PAUSE = 10.0, 3600.0
MOST_KINDS = 2000
LONGEST_LINE = 8000
SHORTEST_SECRET = 4  # hiding anything shorter would garble ordinary words

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
_CREDENTIALS = re.compile(
    r"(?<=://)[^/\s@]+(?=@)|(?<=[?&]p=)[^&\s'\"]+|(?:(?<=token=)|(?<=secret=)|(?<=password=))[^&\s'\"]+"
    r"|(?-i:(?<=Bearer )|(?<=Basic )|(?<=Token ))[\w.~+/=-]{8,}",
    re.IGNORECASE,
)
_secrets: list[str] = []


def secrets_of(section: object) -> Iterator[Secret]:
    if isinstance(section, Secret):
        yield section
    elif isinstance(section, BaseModel | dict | tuple | list):
        members = vars(section) if isinstance(section, BaseModel) else section
        for member in members.values() if isinstance(members, dict) else members:
            yield from secrets_of(member)


def hide(secret: str) -> None:
    """Keep a secret out of the log, whichever library might quote it."""
    if len(secret) >= SHORTEST_SECRET:
        _secrets[:] = sorted({*_secrets, secret, quote(secret, safe=""), repr(secret)[1:-1]}, key=len, reverse=True)


@dataclass(slots=True)
class _Kind:
    last_seen: float
    written: int = 0
    withheld: int = 0
    quiet_until: float = 0.0
    pause: float = FIRST_PAUSE


class Rationing(logging.Filter):
    """Lines that differ only in their numbers come at ever longer intervals, until an hour passes without one."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._now = now
        self._kinds: dict[object, _Kind] = {}
        self._lock = threading.Lock()

    def filter(self, record: logging.LogRecord) -> bool:
        now = self._now()
        place = (record.pathname, record.lineno)
        try:
            wording = re.sub(r"\d+", "", record.getMessage()[:200])
        except (TypeError, ValueError):
            return False
        with self._lock:
            # One line of code that says something new each time is rationed too, after a longer burst.
            for key, burst in (((place, wording), BURST), (place, 30 * BURST)):
                kind = self._kind(key, now)
                if now < kind.quiet_until:
                    kind.withheld += 1
                    return False
                kind.written += 1
                if kind.written >= burst:
                    kind.quiet_until, kind.pause = now + kind.pause, min(2 * kind.pause, LONGEST_PAUSE)
                record.withheld = getattr(record, "withheld", 0) + kind.withheld
                kind.withheld = 0
        return True

    def _kind(self, key: object, now: float) -> _Kind:
        kind = self._kinds.pop(key, None) or _Kind(now)
        if now - kind.last_seen > LONGEST_PAUSE:
            kind = _Kind(now, withheld=kind.withheld)
        kind.last_seen = now
        self._kinds[key] = kind  # most recent last
        if len(self._kinds) > MOST_KINDS:
            del self._kinds[next(iter(self._kinds))]
        return kind


class LineFormat(logging.Formatter):
    """The journal stamps the time itself, and reads each line's priority from a prefix."""

    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        for secret in tuple(_secrets):
            text = text.replace(secret, "***")
        text = _CREDENTIALS.sub("***", text[:LONGEST_LINE])
        if withheld := getattr(record, "withheld", 0):
            text += f" ({withheld} more like this were not logged)"
        if not record.name.startswith("tankwise"):
            text = f"{record.name}: {text}"
        if self._journal:
            prefix = f"<{_PRIORITIES.get(record.levelno, 6)}>"
        else:
            prefix = f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(record.created))} {record.levelname:7} "
        # Later lines are indented, so that text from outside cannot pass for an entry of its own.
        return prefix + f"\n{prefix}  ".join(re.sub(r"[\x00-\x08\x1b]", "?", text).splitlines())


class BackgroundHandler(logging.Handler):
    """Writes from a thread, and drops lines rather than wait for a reader that has stalled."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._descriptor = stream.fileno()
        self._lines: queue.Queue[str | None] = queue.Queue(1000)
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put(None, timeout=1)
            self._writer.join(2)
        super().close()

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(self._descriptor, f"{line}\n".encode(errors="backslashreplace"))


def _goes_to_journal(stream: TextIO) -> bool:
    status = os.fstat(stream.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


@contextlib.contextmanager
def logging_to_stderr(level: int = logging.INFO) -> Iterator[None]:
    handler = BackgroundHandler(sys.stderr)
    handler.setFormatter(LineFormat(_goes_to_journal(sys.stderr)))
    handler.addFilter(Rationing())
    logging.getLogger().addHandler(handler)
    logging.getLogger("tankwise").setLevel(level)
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.close()
