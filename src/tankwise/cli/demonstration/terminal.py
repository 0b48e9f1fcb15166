"""The demo at a terminal: where to look, how to log in, and a line for each change of a relay."""

import asyncio
import contextlib
import logging
import signal
import socket
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from tankwise.cli.demonstration.parts import EVENT_AT, Demonstration
from tankwise.daemon.logs import logging_to_stderr
from tankwise.inputs.errors import InputError

USUAL_PORT = 8080


def present(port: int | None, example: str | None = None, fleet: int | None = None) -> None:
    port = _choose_port(port)
    with TemporaryDirectory(prefix="tankwise-demo-") as folder, logging_to_stderr(logging.WARNING):
        if fleet:
            asyncio.run(_present_fleet(Path(folder), fleet, port))
        else:
            asyncio.run(_present(Demonstration(Path(folder), port, example=example)))


def _choose_port(asked: int | None) -> int:
    port = USUAL_PORT if asked is None else asked
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        if asked is None:
            return 0
        cause = (error.strerror or "").partition(" (")[0]
        raise InputError(f"cannot listen on port {port}: {cause}; give another, or 0 for any", place="--port") from None
    return port


def _on_signals(callback: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, callback)


async def _present_fleet(folder: Path, count: int, port: int) -> None:
    from tankwise.cli.demonstration.portfolio import FleetDemonstration

    logging.getLogger("tankwise.mqtt").setLevel(logging.ERROR)  # the embedded broker drops some first connections
    demo = FleetDemonstration(folder, count, port, tell=lambda line: print(line, flush=True))

    async def show() -> None:
        await demo.start()
        print(
            f"\n  Fleet      {demo.url}\n  User       {demo.user}\n  Password   {demo.password}\n\n"
            f"Looking needs no login, and each site's name leads to its own dashboard. Time runs "
            f"{demo.clock.speed:g} times as fast.\nPress Ctrl-C to stop.\n",
            flush=True,
        )
        await asyncio.Event().wait()

    showing = asyncio.create_task(show())  # many sites are slow to start, so that too can be interrupted
    _on_signals(showing.cancel)
    try:
        with contextlib.suppress(asyncio.CancelledError):
            await showing
    finally:
        await demo.stop()


async def _present(demo: Demonstration) -> None:
    stop = asyncio.Event()
    _on_signals(stop.set)
    await demo.start()
    try:
        print(
            f"\n  Dashboard  {demo.url}\n  User       {demo.user}\n  Password   {demo.password}\n\n"
            f"Looking needs no login. Time runs {demo.clock.speed:g} times as fast, and the utility has asked for "
            f"a shed at {EVENT_AT:%H:%M}.\nPress Ctrl-C to stop.\n",
            flush=True,
        )
        shown: dict[str, str] = {}
        while not stop.is_set():
            _narrate(demo, shown)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 0.5)
    finally:
        await demo.stop()


def _narrate(demo: Demonstration, shown: dict[str, str]) -> None:
    if not (demo.daemon and (tick := demo.daemon.latest)):
        return
    for output, element in tick.decision.elements.items():
        state = "locked out" if element.locked else "boosted   " if element.boosted else "permitted "
        if shown.get(output) != state:
            shown[output] = state
            local = tick.time.astimezone(demo.site.timezone)
            print(f"{local:%a %H:%M}  {element.name} {state}  {element.reason}", flush=True)
