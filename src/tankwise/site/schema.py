"""The root of a site file."""

import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, PlainValidator

from tankwise.inputs.document import Place
from tankwise.inputs.errors import suggest
from tankwise.inputs.section import AnyCase, Section
from tankwise.site.alarms import Alarms
from tankwise.site.control import Building, Control
from tankwise.site.devices import Bus, Device
from tankwise.site.exchangers import Exchanger
from tankwise.site.grid import Grid
from tankwise.site.mqtt import Mqtt
from tankwise.site.pumps import Pump
from tankwise.site.simulation import Simulation
from tankwise.site.storage import Influx, Storage
from tankwise.site.tanks import Tank
from tankwise.site.tariff import TariffSection
from tankwise.site.web import Web


def _zone(value: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(value))
    except (ValueError, KeyError, OSError):
        zones = {name.lower(): name for name in available_timezones()}
    if (name := zones.get(str(value).strip().lower().replace(" ", "_"))) is None:
        raise ValueError(f"'{value}' is not a time zone{suggest(str(value), zones.values())}")
    return ZoneInfo(name)


class Site(Section):
    name: str = Field(min_length=1, max_length=200)
    given_id: str | None = Field(None, alias="id", pattern=r"^[A-Za-z0-9_-]{1,64}$")
    timezone: Annotated[ZoneInfo, PlainValidator(_zone)]
    mode: Annotated[Literal["shadow", "active"], AnyCase] = "shadow"
    units: Annotated[Literal["us", "si"], AnyCase] = "us"
    buses: dict[str, Bus] = Field(default_factory=dict)
    mqtt: Mqtt | None = None
    devices: dict[str, Device]
    building: Building = Building()
    tariff: TariffSection | None = None
    tanks: dict[str, Tank]
    pumps: dict[str, Pump] = Field(default_factory=dict)
    exchangers: dict[str, Exchanger] = Field(default_factory=dict)
    control: Control = Control()
    grid: Grid = Field(default_factory=Grid)
    storage: Storage = Field({}, validate_default=True)  # validated, since its folder depends on the file's
    influxdb: Influx | None = None
    web: Web = Field(default_factory=Web)
    alarms: Alarms = Field(default_factory=Alarms)
    simulation: Simulation = Field(default_factory=Simulation)

    @property
    def id(self) -> str:
        """The site's tag in InfluxDB and its level in MQTT topics."""
        return self.given_id or re.sub(r"[^a-z0-9]+", "-", self.name.lower()).strip("-")[:64] or "site"

    @property
    def rated_kw(self) -> float:
        return sum(tank.rated_kw for tank in self.tanks.values())

    @property
    def shadow(self) -> bool:
        return self.mode == "shadow"

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if not self.tanks:
            yield ("tanks",), "needs at least one tank"
        if self.control.tick * 3 > self.control.lease:
            yield ("control", "lease"), "must be at least three ticks long, or it would lapse between renewals"
        for place, section in self.sections():
            if hook := getattr(section, "site_mistakes", None):
                yield from (((*place, *within), cause) for within, cause in hook(self))

    def sections(self) -> Iterator[tuple[Place, Section]]:
        """Each top-level section, and each named member of one, with its place."""
        for key, value in self:
            if isinstance(value, Section):
                yield (key,), value
            elif isinstance(value, dict):
                yield from (((key, name), member) for name, member in value.items())

    def used_points(self) -> set[str]:
        """Every DEVICE.POINT that the site file refers to, by name or by naming a pump's device."""
        known = {f"{name}.{point}" for name, device in self.devices.items() for point in device.points}
        users = [section for place, section in self.sections() if place[0] not in ("devices", "simulation", "tariff")]
        return known & {*_texts(users), *(point for pump in self.pumps.values() for point in pump.device_points)}


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Section):
        yield from _texts([member for _, member in value])
    elif isinstance(value, dict | list | tuple):
        for member in value.values() if isinstance(value, dict) else value:
            yield from _texts(member)
