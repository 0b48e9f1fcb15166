"""One round of asking sites what they could shed in a window."""

from collections.abc import Iterable

from tankwise.fleet.messages import Reply
from tankwise.fleet.sharing import LEAST_KW, Bid
from tankwise.grid.events import Json
from tankwise.grid.times import time_text
from tankwise.site.grid import Payment

Outgoing = list[tuple[str, Json]]  # each for a site's command topic


class Bidding:
    def __init__(self, id: str, start: float, end: float, pays: Payment | None, now: float) -> None:
        self.opened = now
        self.bids: dict[str, Bid] = {}
        self.unanswered: set[str] = set()
        self._inquiry: Json = {"kind": "offer", "id": id, "start": time_text(start), "duration": round(end - start)}
        self._inquiry |= {"pays": pays.model_dump()} if pays else {}

    def ask(self, sites: Iterable[str]) -> Outgoing:
        """Those that have not been asked yet."""
        new = [site for site in sites if site not in self.bids and site not in self.unanswered]
        self.unanswered.update(new)
        return [(site, self._inquiry) for site in new]

    def hear(self, site: str, reply: Reply) -> None:
        if site in self.unanswered:
            self.unanswered.remove(site)
            kw = max(reply.expected_kw or 0.0, 0.0)
            self.bids[site] = Bid(site, kw, min(max(reply.firm_kw, 0.0), kw), reply.cost / max(kw, LEAST_KW))
