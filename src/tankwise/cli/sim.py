"""`tankwise sim`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    site: Annotated[Path, typer.Argument(help="The site file.", metavar="SITE")],
    write_site: Annotated[
        Path | None, typer.Option(help="Write a copy of the site file that points at the simulated devices.")
    ] = None,
    free_ports: Annotated[
        bool, typer.Option("--free-ports", help="Listen on free ports, not the site file's.")
    ] = False,
    own_broker: Annotated[
        bool, typer.Option("--own-broker", help="Start an MQTT broker even if the site file's is running here.")
    ] = False,
    fault: Annotated[
        list[str] | None, typer.Option(help="FAULT:SUBJECT[=SEVERITY][@SECONDS], such as silence:meter@600.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(help="Append each command and each change of an output to this file, as JSON lines.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the draws and the building's load.")] = 0,
) -> None:
    """Serve simulated devices for a site file, on loopback only."""
    from tankwise_sim.servers.process import Options, simulate

    simulate(site, Options(write_site, free_ports, own_broker, fault or [], record, seed))
