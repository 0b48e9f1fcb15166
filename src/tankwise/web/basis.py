"""Which figures were measured. A figure is unknown if it is null, estimated if it is named here, and else measured."""

from collections.abc import Iterable

from tankwise.site.hot_water import HotWater
from tankwise.site.schema import Site
from tankwise.tick import Tick

# Of a tank or a system, whatever its instruments.
MODELLED = (
    *("usable_litres", "full_litres", "reserve_litres", "hours_left", "runs_out_at", "risk", "layers"),
    *("loss_kw", "solar_kw", "flow_share", "transferring", "usable_low_litres", "usable_high_litres"),
)
OF_A_SOURCE = ("heat_kw", "cop")

Meters = set[str | None]  # None stands for a part that no meter reads


def flow_meters(site: Site, name: str) -> Meters:
    """Of a tank or a system. A meter that others share does not measure any one of them."""
    system = site.hot_water.get(name)
    own = system and sum(each.flow == system.flow for each in site.hot_water.values()) == 1
    return {system.flow if system and own else None}


def power_meters(site: Site, name: str | None) -> Meters:
    """Of a tank or a system, or with no name of every heater together."""
    own: Meters = set()
    others: Meters = set()
    for system in site.hot_water.values():
        for source in system.sources:
            if source.electric_kw:
                (own if _holds(system, source.heats, name) else others).add(source.meter)
    return {None if meter in others else meter for meter in own}


def _holds(system: HotWater, heats: tuple[str, ...], name: str | None) -> bool:
    return name in (None, system.name, heats[-1])


def estimated_of_storage(site: Site, tick: Tick, name: str) -> list[str]:
    meters = {"draw_lpm": flow_meters(site, name), "heater_kw": power_meters(site, name)}
    return [*MODELLED, *(field for field, points in meters.items() if not _all_read(tick, points))]


def estimated_of_demand(site: Site, tick: Tick) -> list[str]:
    estimated = ["shed_kw", "shed_minutes"]
    if not _all_read(tick, power_meters(site, None)):
        estimated.append("heater_kw")
    if not _all_read(tick, [site.building.power]):
        estimated += ["building_kw", "interval_kw"]
    if site.building.power is None:
        estimated.append("peak_kw")
    return estimated


def _all_read(tick: Tick, points: Iterable[str | None]) -> bool:
    return all(tick.measured(point) is not None for point in points)
