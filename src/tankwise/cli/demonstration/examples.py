"""The sites that the demo can run: its own hotel, and the examples of config/sites."""

from pathlib import Path

from tankwise.inputs.document import Document, read_document
from tankwise.inputs.errors import InputError, suggest
from tankwise.site.load import load_site, site_from
from tankwise.site.schema import Site

_HERE = Path(__file__).parent
# A wheel has config/sites and config/tariffs copied in here. A checkout has them where they are kept.
_PACKAGED = _HERE / "config"
_PERIOD, _LEASE = "15 s", "5 min"  # which suit a fast clock


def examples() -> dict[str, Path]:
    config = _PACKAGED if _PACKAGED.is_dir() else _HERE.parents[3] / "config"
    return {path.stem: path for path in sorted((config / "sites").glob("*.yaml"))}


def demo_site(name: str | None) -> Site:
    return load_site(_HERE / "hotel.yaml") if name is None else site_from(example_document(name))


def example_document(name: str, period: str = _PERIOD) -> Document:
    known, name = examples(), name.strip().lower().removesuffix(".yaml")
    if name not in known:
        raise InputError(f"there is no example '{name[:40]}'{suggest(name, known)}", place="--site")
    document = read_document(known[name])
    data = document.data
    data.setdefault("control", {}).update(tick=period, lease=_LEASE)
    for polled in (
        *data.get("buses", {}).values(),
        *(device for device in data["devices"].values() if "bus" not in device),
    ):
        polled["poll"] = period
    return document
