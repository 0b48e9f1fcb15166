"""Run a test VTN on loopback, and type events into it."""

import argparse
import asyncio
import contextlib
import sys
import threading
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from tankwise.inputs.units import parse_quantity, split_quantity
from tankwise_sim.vtn.base import Dispatch, Vtn
from tankwise_sim.vtn.certificates import Certificates
from tankwise_sim.vtn.openadr3 import SECRET, SECRET_VARIABLE, Vtn3

COMMANDS = """\
Type one of these, and Ctrl-C to stop:
  shed LEVEL for DURATION [in DELAY]     such as: shed 2 for 15min in 1min
  limit KW for DURATION [in DELAY]
  price PRICE for DURATION [in DELAY]
  emergency for DURATION [in DELAY]      DURATION may be: ever
  change ID EVENT                        such as: change event-1 shed 3 for 1h
  cancel ID
  withdraw ID"""

say = partial(print, flush=True)


def read_dispatch(text: str, now: float) -> Dispatch:
    what, _, timing = text.partition(" for ")
    kind: Any
    kind, _, value = what.partition(" ")
    duration, _, delay = timing.partition(" in ")
    if kind not in ("shed", "limit", "price", "emergency") or not duration or (kind != "emergency" and not value):
        raise ValueError(COMMANDS)
    amount = split_quantity(value)[0] if value else 0
    if kind == "shed" and amount not in (0, 1, 2, 3):
        raise ValueError("a level is 0, 1, 2 or 3")
    seconds = None if duration == "ever" else parse_quantity(duration, "duration")
    wait = parse_quantity(delay, "duration") if delay else 0
    if not 1 <= (seconds if seconds is not None else 1) <= 1e8 or not 0 <= wait <= 1e8:
        raise ValueError("a duration is from one second to three years")
    return Dispatch(kind, amount, now + wait, seconds)


def obey(vtn: Vtn, line: str) -> str:
    try:
        match line.lower().split():
            case ["cancel", id]:
                vtn.cancel(id)
            case ["withdraw", id]:
                vtn.withdraw(id)
            case ["change", id, *words]:
                vtn.change(id, read_dispatch(" ".join(words), vtn.clock.time()))
            case words:
                return f"sent {vtn.send(read_dispatch(' '.join(words), vtn.clock.time()))}"
    except KeyError as error:
        return f"there is no event {error}"
    except ValueError as error:
        return str(error)
    return "done"


async def serve(vtn: Vtn) -> None:
    await vtn.start()
    say(f"Add this to the site file:\n\n{yaml.safe_dump({'grid': vtn.settings()}, sort_keys=False)}")
    if isinstance(vtn, Vtn3):
        say(f"Start the daemon with {SECRET_VARIABLE}={SECRET} in its environment.\n")
    say(COMMANDS)
    loop = asyncio.get_running_loop()

    def read_lines() -> None:
        for line in sys.stdin:
            loop.call_soon_threadsafe(lambda line: say(obey(vtn, line)), line)

    threading.Thread(target=read_lines, daemon=True).start()
    try:
        await asyncio.Event().wait()
    finally:
        await vtn.stop()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tankwise_sim.vtn", description=__doc__)
    parser.add_argument("version", choices=("2.0b", "3.0.1", "3.1.0"))
    parser.add_argument("--port", type=int, default=8081)
    parser.add_argument("--tls", type=Path, metavar="FOLDER", help="use mutual TLS, with certificates made in FOLDER")
    options = parser.parse_args()
    try:
        certificates = Certificates.make(options.tls) if options.tls else None
        vtn: Vtn
        if options.version == "2.0b":
            from tankwise_sim.vtn.openadr2 import Vtn2

            vtn = Vtn2(options.port, tell=say, certificates=certificates)
        else:
            vtn = Vtn3(options.port, tell=say, certificates=certificates, version=options.version)
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(serve(vtn))
    except (OSError, OverflowError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
