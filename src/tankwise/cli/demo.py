"""tankwise demo"""

from typing import Annotated

import typer


def command(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The dashboard's port. Default: 8080, or else a free one.")
    ] = None,
) -> None:
    """Show the daemon and its dashboard on a simulated hotel, with nothing to set up."""
    from tankwise.daemon.process import tune_interpreter

    print("Starting a simulated hotel ...", flush=True)
    tune_interpreter()
    from tankwise.cli.demonstration.terminal import present

    present(port)
