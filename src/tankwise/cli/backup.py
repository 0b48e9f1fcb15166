"""`tankwise backup`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="The daemon's state folder.")] = None,
) -> None:
    """Copy the history, journal, state and accounts. The daemon may keep running."""
    from tankwise import load_site
    from tankwise.store import default_state_folder
    from tankwise.store.backup import back_up

    folder = state or default_state_folder(load_site(site_file))
    size = back_up(folder, target.resolve())
    print(f"Copied {folder} to {target} ({size / 1e6:.1f} MB).")
    print("To restore it, stop the daemon and put the copy in place of the state folder.")
