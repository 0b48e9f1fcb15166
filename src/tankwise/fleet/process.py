"""The fleet service as a process."""

import asyncio
import logging
import os
from pathlib import Path

from tankwise.clock import Clock
from tankwise.daemon.lock import FolderInUse
from tankwise.daemon.logs import logging_to_stderr
from tankwise.daemon.process import STOP_SIGNALS
from tankwise.daemon.systemd import Notifier
from tankwise.fleet.service import FleetService
from tankwise.fleet.settings import Fleet
from tankwise.inputs.errors import InputError

log = logging.getLogger(__name__)


def run(fleet: Fleet, folder: Path | None, level: int) -> int:
    """The exit status. As for the daemon, it is 1, from InputError, only for what a restart cannot mend."""
    with logging_to_stderr(level):
        try:
            asyncio.run(_serve(FleetService(fleet, folder, Clock.from_environment(), Notifier.from_environment())))
        except Exception as error:
            in_use = isinstance(error, FolderInUse)
            if isinstance(error, InputError) and not in_use:
                raise
            log.error("The fleet service cannot run: %s", error, exc_info=not in_use)
            return os.EX_TEMPFAIL if in_use else os.EX_SOFTWARE
    return os.EX_OK


async def _serve(service: FleetService) -> None:
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await service.start()
    await stop.wait()
    await service.stop()
