"""The files that make up a site: its site file, and all that it includes and names."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tankwise.inputs.document import Document, read_document
from tankwise.inputs.errors import InputError
from tankwise.inputs.paths import paths_in

ENVIRONMENT_FILE = "secrets.env"  # beside the site file, where the systemd unit looks for it


class SiteFile(NamedTuple):
    path: Path
    secret: bool = False


def site_files(document: Document) -> list[SiteFile]:
    """The site file comes first. A file that is named is listed whether or not it exists."""
    found = [SiteFile(path) for path in (document.path, *document.included)]
    found += _named(document)
    secrets = {each.path for each in found if each.secret}
    return [SiteFile(path, path in secrets) for path in dict.fromkeys(each.path for each in found)]


def _named(document: Document) -> Iterator[SiteFile]:
    for place, text in paths_in(document.data).items():
        if place[-1] == "folder":
            continue
        path = document.path.parent / text
        yield SiteFile(path, place[-1] == "key" or (place[-1] == "file" and place[0] != "tariff"))
        if place[-1] in ("profile", "feed") or place[-2:-1] == ("feed",) or place == ("tariff", "file"):
            yield from _named_by_part(path)


def _named_by_part(path: Path) -> Iterator[SiteFile]:
    """A tariff file may name prices, and any YAML file may include others."""
    with suppress(InputError):
        if path.suffix.lower() != ".json":
            part = read_document(path)
            yield from map(SiteFile, part.included)
            yield from (SiteFile(path.parent / text) for text in paths_in(part.data).values())
