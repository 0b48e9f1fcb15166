"""tankwise run"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file. SIGHUP reads it again.")],
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where history and state are kept. Default: the site file's storage.folder."),
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log details too.")] = False,
) -> None:
    """Run the daemon until it is stopped. A stop releases every lockout."""
    import logging

    from tankwise.clock import Clock
    from tankwise.daemon.process import run

    raise typer.Exit(run(site_file, state, Clock.from_environment(), logging.DEBUG if verbose else logging.INFO))
