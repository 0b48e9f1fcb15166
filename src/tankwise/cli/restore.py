"""`tankwise restore`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from tankwise.inputs.errors import InputError


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="Where the site file is, or is to go.")],
    backup: Annotated[Path, typer.Argument(metavar="FOLDER", help="What `tankwise backup` made.")],
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="The daemon's state folder.")] = None,
    site: Annotated[bool, typer.Option(help="Whether to put back the site's files, if the backup has them.")] = True,
    shared: Annotated[
        bool, typer.Option("--shared", help="Also replace those outside the site file's folder.")
    ] = False,
) -> None:
    """Put back a backup's state and site file, and keep what they replace. Stop the daemon first."""
    from tankwise import load_site
    from tankwise.daemon.lock import FolderInUse, exclusive_use
    from tankwise.store import default_state_folder
    from tankwise.store.restore import check_is_backup, restore
    from tankwise.store.site_copy import read_contents

    if site_file.is_dir():
        raise InputError("is a folder; give the site file first, and then the backup", site_file)
    check_is_backup(backup)
    contents = read_contents(backup) if site else None
    if contents:
        _refuse_another_site(site_file, contents.site_id, backup)
    folder = state or (contents and contents.state_folder(site_file)) or default_state_folder(load_site(site_file))
    try:
        with exclusive_use(folder):
            done = restore(backup, folder, site_file, contents, shared)
    except FolderInUse:
        raise InputError("is in use by a running daemon; stop it, and then restore", folder) from None

    print(f"Restored the state in {folder}{f'. What was there is in {done.state_aside}' if done.state_aside else ''}.")
    for path, aside in done.written:
        print(f"Restored {path}{f'. What was there is in {aside}' if aside else ''}.")
    for path, copy in done.left:
        print(f"{path} is left as it is, since others may use it. The backup's differs: see {copy}, or add --shared.")
    if contents is None:
        print("No site file was restored.")
        return
    for secret in contents.secrets_left_out:
        if not (site_file.parent / secret).exists():
            print(f"The backup holds no secrets. Put {site_file.parent / secret} in place yourself.")
    try:
        load_site(site_file)
    except InputError as error:
        print(f"Mend the site file before you start the daemon:\n{error}")


def _refuse_another_site(site_file: Path, site_id: str | None, backup: Path) -> None:
    from tankwise import load_site

    present = None
    with suppress(InputError):
        present = load_site(site_file).id
    if present and site_id and present != site_id:
        cause = f"is a backup of the site '{site_id}', but {site_file} describes '{present}'"
        raise InputError(f"{cause}; if you mean to replace that file, move it away first", backup)
