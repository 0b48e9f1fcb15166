"""`tankwise backup`."""

from pathlib import Path
from typing import Annotated

import typer

from tankwise.inputs.errors import InputError


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="The daemon's state folder.")] = None,
    site: Annotated[bool, typer.Option(help="Whether to copy the site file, with what it includes and names.")] = True,
    secrets: Annotated[
        bool, typer.Option("--secrets", help="Also copy its passwords, tokens and private keys, unencrypted.")
    ] = False,
) -> None:
    """Copy the history, journal, state, accounts and site file. The daemon may keep running."""
    from tankwise import load_site
    from tankwise.store import default_state_folder
    from tankwise.store.backup import back_up
    from tankwise.store.site_copy import SiteCopy

    if secrets and not site:
        raise InputError("does not go with --no-site", place="--secrets")
    folder = state or default_state_folder(load_site(site_file))
    copy = SiteCopy(site_file, secrets) if site else None
    size = back_up(folder, target.resolve(), copy)
    print(f"Copied {folder} to {target} ({size / 1e6:.1f} MB).")
    if copy:
        if kept := copy.contents.files:
            print(f"It holds {', '.join(str(file.path) for file in kept)}.")
        if left_out := copy.contents.secrets_left_out:
            print(f"Secrets are left out, unless you add --secrets: {', '.join(map(str, left_out))}.")
        for note in copy.notes:
            typer.echo(note, err=True)
    flag = f" --state {state}" if state else ""
    print(f"To put it back, stop the daemon and run: tankwise restore {site_file} {target}{flag}")
