"""The one place where a user's file becomes text."""

from pathlib import Path

from tankwise.inputs.errors import InputError

MEGABYTE = 1 << 20


def read_text(path: Path, max_bytes: int = MEGABYTE) -> str:
    """The file's text with plain newlines, whether saved as UTF-8, Windows-1252, or UTF-16 or 32 with its mark."""
    from bs4 import UnicodeDammit

    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(raw) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes / MEGABYTE:g} MB", path)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive; save it as plain text or CSV", path)
    text = UnicodeDammit(raw, user_encodings=["utf-8", "cp1252"]).unicode_markup or ""
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("holds NUL bytes; delete them, or save it again as UTF-8 text or CSV", path, line)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
