"""tankwise fleet"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    fleet_file: Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")],
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where events and accounts are kept. Default: storage.folder.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Only read the fleet file, and say what it sets.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log details too.")] = False,
) -> None:
    """Serve many sites as one: a page of them all, their summed offer, and events shared out among them."""
    import logging

    from tankwise.daemon.process import tune_interpreter

    tune_interpreter()
    from tankwise.fleet.process import run
    from tankwise.fleet.settings import load_fleet

    fleet = load_fleet(fleet_file)
    if not check:
        raise typer.Exit(run(fleet, state, logging.DEBUG if verbose else logging.INFO))
    vtns = [vtn.url for vtn in (fleet.grid.openadr2, fleet.grid.openadr3) if vtn]
    print(f"{fleet.name} ({fleet.id}), in {fleet.timezone.key}")
    print(f"Broker    {fleet.mqtt.host} port {fleet.mqtt.port}, under {fleet.mqtt.prefix}/")
    print(f"Sites     {', '.join(fleet.sites) or 'all that publish there'}")
    print(f"Page      {fleet.web.host} port {fleet.web.port}")
    print(f"Events    {', '.join(['the API', *vtns])}; recovery over {fleet.grid.recovery / 60:g} min")
    for place, advice in fleet.advice():
        print(f"Warning   {'.'.join(map(str, place))}: {advice}")
