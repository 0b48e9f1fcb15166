"""Loading a site file."""

from pathlib import Path

from tankwise.inputs.document import read_document
from tankwise.site.schema import Site


def load_site(path: str | Path) -> Site:
    """Read and validate a site file. Raises InputError, which lists every mistake with its line."""
    return read_document(Path(path)).validate(Site)
