"""One daemon to a state folder. The kernel drops the lock when its holder dies, so it is never stale."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from tankwise.inputs.errors import InputError


class FolderInUse(InputError):
    pass


@contextlib.contextmanager
def exclusive_use(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o750)
        # The folder itself is locked, which needs no space and cannot be undone by deleting a file.
        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot be the state folder: {cause}; choose another with --state", folder) from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "another tankwise daemon is already using this state folder; stop it, or give another --state"
            raise FolderInUse(cause, folder) from None
        yield
    finally:
        os.close(handle)
