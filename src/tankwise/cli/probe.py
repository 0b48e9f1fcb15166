"""`tankwise probe`"""

from typing import Annotated

import typer


def command(
    target: Annotated[str, typer.Argument(help="HOST[:PORT], a serial port, or a site file.", metavar="TARGET")],
    device: Annotated[str | None, typer.Option(help="With a site file, read only this device.")] = None,
    unit: Annotated[int | None, typer.Option(min=1, max=255, help="The unit id to read.  [default: 1]")] = None,
    profile: Annotated[str | None, typer.Option(help="Read the unit through this profile or .yaml file.")] = None,
    address: Annotated[str | None, typer.Option(help="Read raw from this address, counted from 0.")] = None,
    count: Annotated[int, typer.Option(min=1, max=125, help="Registers or bits to read raw.")] = 2,
    table: Annotated[str, typer.Option(help="holding, input, coil or discrete.")] = "holding",
    units: Annotated[str | None, typer.Option(help="The unit ids to scan.  [default: 1-247]")] = None,
    rtu: Annotated[bool, typer.Option("--rtu", help="Send RTU frames over TCP, as to a serial converter.")] = False,
    baud: Annotated[int | None, typer.Option(help="[default: 9600]")] = None,
    parity: Annotated[str | None, typer.Option(help="none, even or odd.  [default: none]")] = None,
    stop_bits: Annotated[int | None, typer.Option(help="1 or 2.  [default: 1]")] = None,
    timeout: Annotated[float | None, typer.Option(help="Seconds to wait for a reply.  [default: 1; scan: 0.2]")] = None,
) -> None:
    """Scan a bus for unit ids, or read devices with every decoding side by side. It never writes."""
    import asyncio

    from tankwise.devices.probe_request import Request, run

    line = {"framing": "rtu" if rtu else None, "baud": baud, "parity": parity, "stop_bits": stop_bits}
    line["timeout"] = None if timeout is None else f"{timeout} s"
    asyncio.run(run(Request(target, line, device, unit, profile, address, count, table, units)))
