"""tankwise demo"""

from typing import Annotated

import typer

from tankwise.inputs.errors import InputError


def command(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The dashboard's port. Default: 8080, or else a free one.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="An example of config/sites, such as apartments-heat-pump.")
    ] = None,
    fleet: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=40, help="Show a fleet of so many sites of mixed kinds.")
    ] = None,
) -> None:
    """Show the daemon and its dashboard on a simulated hotel or another example, with nothing to set up."""
    from tankwise.daemon.process import tune_interpreter

    if fleet and site:
        raise InputError("does not go with --fleet, whose sites are a mix of the examples", place="--site")
    print(f"Starting a simulated {'fleet' if fleet else 'site' if site else 'hotel'} ...", flush=True)
    tune_interpreter()
    from tankwise.cli.demonstration.terminal import present

    present(port, site, fleet)
