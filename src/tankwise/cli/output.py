"""Files that commands write."""

import os
from pathlib import Path

from tankwise.inputs.errors import InputError


def check_writable(path: Path, *inputs: Path | None) -> None:
    """Refuse now, before any long work, a report that could not be written or would replace one of the inputs."""
    if path.is_dir():
        raise InputError("is a folder; give the name of a file", path)
    if not path.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder '{path.parent}'", path)
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError("cannot be written: permission denied", path)
    if path.exists() and any(given and given.exists() and given.samefile(path) for given in inputs):
        raise InputError("is one of the files being read; give the report another name", path)


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
