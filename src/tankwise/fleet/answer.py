"""What the fleet tells the utility of an event, from what its sites have told it."""

from collections.abc import Sequence

from tankwise.fleet.dispatch import TOLERANCE, Dispatch
from tankwise.fleet.sharing import Bid, summed
from tankwise.grid.events import Json, Opt


def offer_of(dispatches: Sequence[Dispatch], now: float) -> Json:
    """Of the present run, or else the next."""
    dispatch = _first(dispatches)
    parts = dispatch.counted(now)
    figures = summed(Bid(site, part.expected_kw, part.firm_kw) for site, part in parts.items())
    return figures | {"asked_kw": dispatch.request.kw, "sites": len(parts)}


def answer_of(dispatches: Sequence[Dispatch], now: float) -> tuple[Opt, str] | None:
    """None while the sites are making up their minds."""
    if not dispatches:
        return "in", "Nothing is asked of the sites yet: it is too far ahead, or another event outranks it."
    dispatch = _first(dispatches)
    parts, kw = dispatch.counted(now).values(), dispatch.request.kw
    if taking_part := [part for part in parts if part.opt == "in"]:
        sites = "1 site takes" if len(taking_part) == 1 else f"{len(taking_part):,} sites take"
        expected = sum(part.expected_kw for part in taking_part)
        short = kw and expected < (1 - TOLERANCE) * kw
        return "in", f"{sites} part" + (f", with {expected:,.0f} of the {kw:,.0f} kW." if short else ".")
    if kw == 0:
        return "in", "No shed is needed so far."
    return ("out", "No site that is online can take part.") if dispatch.searched and not parts else None


def _first(dispatches: Sequence[Dispatch]) -> Dispatch:
    return min(dispatches, key=lambda each: (each.request.kind in ("price", "peak_warning"), each.request.start))
