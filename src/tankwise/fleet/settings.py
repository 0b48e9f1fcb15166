"""The fleet file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, TypeAdapter

from tankwise.inputs.document import Place, read_document
from tankwise.inputs.section import AnyCase, OneOrMany, Section
from tankwise.site.grid import Grid, OpenAdr2, OpenAdr3, Pays
from tankwise.site.mqtt import Mqtt
from tankwise.site.quantities import Duration
from tankwise.site.schema import Site
from tankwise.site.storage import Storage
from tankwise.site.tariff import TariffSection
from tankwise.site.web import Web

MOST_SITES = 5000
SITE_ID = r"^[A-Za-z0-9_-]{1,64}$"

Id = Annotated[str, Field(pattern=SITE_ID)]
_ZONE: TypeAdapter[ZoneInfo] = TypeAdapter(Site.model_fields["timezone"].rebuild_annotation())


class FleetGrid(Section):
    meter: Annotated[Literal["building", "heaters"], AnyCase] = "building"
    pays: Pays | None = None
    recovery: Duration = Field(900.0, ge=0, le=7200)
    patience: Duration = Field(10.0, ge=0.1, le=600)  # real seconds, like other network timeouts
    openadr2: OpenAdr2 | None = None
    openadr3: OpenAdr3 | None = None


class Fleet(Section):
    name: str = Field(min_length=1, max_length=200)
    id: Id = "fleet"
    timezone: Annotated[ZoneInfo, PlainValidator(_ZONE.validate_python)]
    units: Annotated[Literal["us", "si"], AnyCase] = "us"
    currency: str = Field("USD", pattern=r"^[A-Za-z]{3}$")
    mqtt: Mqtt
    sites: Annotated[tuple[Id, ...], OneOrMany] = Field((), max_length=MOST_SITES)  # left out, whoever publishes
    grid: FleetGrid = Field(default_factory=FleetGrid)
    web: Web = Field(default_factory=Web)
    storage: Storage = Field(default_factory=Storage)

    def advice(self) -> Iterable[tuple[Place, str]]:
        yield from self.as_site().grid.advice(shadow=False)
        yield from ((("web", *place), text) for place, text in self.web.advice())

    def as_site(self) -> Site:
        """To the utility, the store and the web server a fleet is one site, with no plant of its own."""
        grid = Grid.model_construct(**{key: value for key, value in self.grid if key in Grid.model_fields})
        tariff = TariffSection.model_validate({"currency": self.currency, "energy": [{"price": 0}]})
        own = {key: getattr(self, key) for key in ("name", "id", "timezone", "units", "web", "storage")}
        return Site.model_construct(**own, mode="active", devices={}, tanks={}, grid=grid, tariff=tariff)


def load_fleet(path: str | Path) -> Fleet:
    """Read and validate a fleet file. Raises InputError, which lists every mistake with its line."""
    document = read_document(Path(path))
    return document.validate(Fleet, folder=document.path.parent)
