"""Who sheds how much of a request, and who comes back when. Nothing here does I/O or reads a clock."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

LEAST_KW = 0.1  # a smaller share is not worth an event


class Bid(NamedTuple):
    """What a site can shed in a window, and what that costs its owner."""

    site: str
    expected_kw: float
    firm_kw: float = 0.0
    price: float = 0.0  # per kW
    at_risk: bool = False  # of running short of hot water already


def merit_order(bids: Iterable[Bid]) -> list[Bid]:
    """Those that can best afford it first. Among equals the larger, so that fewer sites are troubled."""
    return sorted(bids, key=lambda bid: (bid.at_risk, bid.price, -bid.expected_kw, bid.site))


def share(kw: float, bids: Iterable[Bid]) -> dict[str, float]:
    """The kW of each site that is needed, in merit order. All but the last give their whole bid."""
    shares = {}
    for bid in merit_order(bids):
        if (taken := min(bid.expected_kw, kw)) >= LEAST_KW:
            shares[bid.site] = taken
            kw -= taken
    return shares


def stagger(shares: Mapping[str, float], seconds: float) -> dict[str, int]:
    """How long each holds on after the end, so that the load returns as a ramp. The last in merit returns first."""
    total, before, delays = sum(shares.values()), 0.0, {}
    for site, kw in reversed(list(shares.items())):
        delays[site] = round(seconds * (before + kw / 2) / total)
        before += kw
    return delays


def summed(bids: Iterable[Bid]) -> dict[str, float]:
    """Firm kW are added as they are, since sites may all fall short on the same day."""
    useful = [bid for bid in bids if bid.expected_kw >= LEAST_KW]
    return {
        "expected_kw": round(sum(bid.expected_kw for bid in useful), 2),
        "firm_kw": round(sum(bid.firm_kw for bid in useful), 2),
        "sites": len(useful),
    }
