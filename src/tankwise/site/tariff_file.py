"""A tariff from any file that holds one: a URDB record, a tariff file or a site file."""

from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from tankwise.inputs.document import read_document
from tankwise.inputs.errors import InputError
from tankwise.inputs.text import read_text
from tankwise.site.tariff import TariffSection
from tankwise.tariff import Tariff
from tankwise.tariff.urdb import MAX_BYTES, read_urdb


def load_tariff(path: Path | str) -> Tariff:
    return load_tariff_and_zone(Path(path))[0]


def load_tariff_and_zone(path: Path) -> tuple[Tariff, ZoneInfo | None]:
    """Only a site file has a zone."""
    suffix, braced = path.suffix.lower(), read_text(path, MAX_BYTES).lstrip().startswith(("{", "["))
    if suffix == ".json" or (braced and suffix not in (".yaml", ".yml")):
        return read_urdb(path), None
    document = read_document(path)
    if "tanks" not in document.top_keys:
        return document.validate(TariffSection, in_tariff_file=True).schedule, None

    from tankwise.site.load import site_from

    site = site_from(document)
    if site.tariff is None:
        raise InputError("has no 'tariff' section", path)
    return site.tariff.schedule, site.timezone


def zone_named(name: str) -> ZoneInfo:
    """A zone given on the command line, read as the site file's would be."""
    from tankwise.site.schema import Site

    adapter: TypeAdapter[Any] = TypeAdapter(Site.model_fields["timezone"].rebuild_annotation())
    try:
        zone: ZoneInfo = adapter.validate_python(name)
    except ValidationError as failure:
        raise InputError(str(failure.errors()[0]["ctx"]["error"]), place="--timezone") from None
    return zone
