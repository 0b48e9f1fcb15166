"""Everything that is risky about a valid site file. Nothing here opens a socket."""

from collections.abc import Iterable, Iterator

from tankwise.advice.capacity import capacity_advice
from tankwise.advice.pulses import pulse_advice
from tankwise.advice.systems import shared_meter_advice, system_advice
from tankwise.advice.tanks import tank_advice
from tankwise.inputs.document import Document, Place
from tankwise.inputs.errors import InputError, Problem
from tankwise.inputs.section import Section
from tankwise.site.device_advice import bus_advice, device_advice
from tankwise.site.devices import Bus, Device
from tankwise.site.grid import Grid
from tankwise.site.schema import Site
from tankwise.site.secrets import Secret


def risks(site: Site, document: Document) -> list[Problem]:
    """Warnings in the order of the file's lines."""
    found = list(_site_advice(site))
    for place, section in site.sections():
        found += [((*place, *within), text) for within, text in section_advice(site, section)]
    for name, system in site.hot_water.items():
        found += [*tank_advice(site, system), *system_advice(site, system), *capacity_advice(site, name)]
    found += [*shared_meter_advice(site), *pulse_advice(site)]
    mentioned = {place for place, _ in found}
    found += [(place, text) for place, text in _unset_secrets(site, ()) if place not in mentioned]
    return document.in_order(document.problem(*each) for each in found)


def section_advice(site: Site, section: Section) -> Iterable[tuple[Place, str]]:
    """What is risky about one section, by its place within it."""
    match section:
        case Bus():
            return bus_advice(site, section)
        case Device():
            return device_advice(site, section)
        case Grid():
            return section.advice(site.shadow)
    advice = getattr(section, "advice", None)
    return advice() if advice else ()


def _site_advice(site: Site) -> Iterator[tuple[Place, str]]:
    if site.shadow:
        yield ("mode",), "is shadow: decisions are recorded, but nothing is switched or saved until 'mode: active'"
    if site.building.meter is None:
        yield (
            ("building",),
            "has no 'power' meter or 'energy' total, so the building's peak is unseen: the heaters can be kept "
            "to cheap hours and windows, but not out of the quarter hour that sets the demand charge",
        )
    if site.tariff is None:
        yield ("tariff",), "is missing, so there are no prices to plan against, and no saving can be reported"


def _unset_secrets(value: object, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(value, Secret):
        try:
            value.reveal()
        except InputError as error:
            yield place, f"{error}; the service cannot sign in without it"
    elif isinstance(value, Section):
        for name, field in type(value).model_fields.items():
            yield from _unset_secrets(getattr(value, name), (*place, field.alias or name))
    elif isinstance(value, dict | tuple | list):
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unset_secrets(member, (*place, key))
