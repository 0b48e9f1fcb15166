"""One request, shared out among the sites and kept up. It does no I/O: replies go in, and commands come out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tankwise.fleet.bidding import Bidding, Outgoing
from tankwise.fleet.messages import Reply
from tankwise.fleet.part import Part
from tankwise.fleet.requests import CUTS, Request
from tankwise.fleet.roster import Presence
from tankwise.fleet.sharing import LEAST_KW, Bid, share, stagger
from tankwise.grid.events import Json
from tankwise.grid.times import DAY, FOREVER, HOUR, time_text
from tankwise.quarters import QUARTER_S

TOLERANCE = 0.03  # of the request: a smaller shortfall is not made up
NEAR = HOUR  # to the start; before that, a site's silence or its low tank says little
MEASURING = 300.0  # within which a site reports on a quarter hour, and a shed shows in the summed load
ENDLESS = 4 * HOUR  # a shed with no end is bid for by its next hours
PATIENCES_TO_ANSWER = 3
LAST_RECORD, LAST_CANCELLATION = DAY, 30 * DAY  # after the end: how long a silent site is waited for


@dataclass(slots=True)
class _Contact:
    """Not stored, so that after a restart every site is asked how it stands."""

    due: float = -FOREVER
    tries: int = 0
    asked: float = FOREVER  # since when an answer has been owed
    missing: float = FOREVER  # since when it has been offline


@dataclass
class Dispatch:
    id: str  # of the event at each site
    request: Request
    recovery: float
    patience: float  # plant seconds that a site has to answer
    parts: dict[str, Part] = field(default_factory=dict)
    stopped: float | None = None  # when it was cut short or called off
    began: float = FOREVER  # the first moment that it covers, through any revision

    def __post_init__(self) -> None:
        self.began = self.request.start if self.began == FOREVER else self.began
        self.changed: set[str] = set()  # the sites whose parts have yet to be stored
        self.searched = False  # whether the sites have had their chance to bid
        self._contacts: dict[str, _Contact] = {}
        self._bidding: Bidding | None = None
        self._shared, self._first_called = -FOREVER, FOREVER

    @property
    def end(self) -> float:
        return self.request.end if self.stopped is None else self.stopped

    def revise(self, request: Request, now: float) -> None:
        before, self.request, self._bidding = self.request, request, None
        self.began = self.began if self.began <= now else max(request.start, now // 1)
        if request.kw is not None and request.kw < (before.kw or 0.0):
            self._trim(request.kw, now)
        if replace(request, kw=None, limit=None) != replace(before, kw=None, limit=None):
            for site in [site for site, part in self.parts.items() if not part.released]:
                self._revise(site, now)

    def stop(self, now: float) -> None:
        """A shed that has begun still ends site by site."""
        if now < self.end:
            self.stopped = now // 1
            begun = self.request.start < self.stopped
            self.request = self.request.until(self.stopped) if begun else self.request
            for site, part in self.parts.items():
                part.released |= not begun
                self._revise(site, now)

    def steer(self, now: float, sites: Mapping[str, Presence], excess_kw: float = 0.0) -> Outgoing:
        """What to send now. `sites` are those online, and `excess_kw` is by how much they are over a limit."""
        for site in self.parts:
            contact = self._contact(site)
            if site in sites:
                contact.missing = FOREVER
            else:
                contact.missing, contact.due, contact.tries = min(contact.missing, now), -FOREVER, 0
        inquiries: Outgoing = []
        if now < self.end and self.request.kw is None:
            self._call_everyone(now, sites)
        elif now < self.end - 60:
            inquiries = self._make_up(now, sites, excess_kw)
        return inquiries + [(site, body) for site in self.parts if site in sites and (body := self._due(site, now))]

    def lose_touch(self) -> None:
        """While the fleet itself is cut off, no site is to blame for its silence."""
        self._contacts, self._bidding = {}, None

    def hear(self, site: str, reply: Reply, now: float) -> None:
        if reply.kind == "offer":
            if self._bidding:
                self._bidding.hear(site, reply)
        elif part := self.parts.get(site):
            self.changed.add(site)
            if reply.error is None:
                self._take_answer(part, reply, now)
            else:
                self._take_refusal(part, reply.error, now)
            if part.answered:
                own_end = self.end + part.delay
                next_report = min(max(now, self.request.start) + QUARTER_S, max(own_end, now))
                self._contacts[site] = _Contact(due=next_report + MEASURING)

    def is_lost(self, site: str, now: float) -> bool:
        """Whether it cannot be counted on. It may be shedding all the same."""
        contact = self._contact(site)
        silent = now - contact.missing > self.patience and now > self.request.start - NEAR
        return silent or now - contact.asked > PATIENCES_TO_ANSWER * self.patience

    def counted(self, now: float) -> dict[str, Part]:
        parts = ((site, part) for site, part in self.parts.items() if not part.released and part.opt != "out")
        return {site: part for site, part in parts if not self.is_lost(site, now)}

    def measured(self, now: float) -> bool:
        """Whether every record has come that is going to."""
        awaited = any(part.awaited and not self._called_off(part) for part in self.parts.values())
        return now >= self.end + (LAST_RECORD if awaited else 0.0)

    def finished(self, now: float) -> bool:
        """Not while a site may be working to an end that has been brought forward."""
        uninformed = any(not part.answered and part.told_end > now for part in self.parts.values())
        return self.measured(now) and not (uninformed and now < self.end + LAST_CANCELLATION)

    def _call_everyone(self, now: float, sites: Mapping[str, Presence]) -> None:
        switches = self.request.kind not in ("price", "peak_warning")
        new = [site for site, each in sites.items() if site not in self.parts and (each.active or not switches)]
        order = dict.fromkeys(sorted(new, key=lambda site: (sites[site].at_risk, site)), 1.0)
        for site, delay in stagger(order, self.recovery if self.request.kind in CUTS else 0.0).items():
            self.parts[site] = Part(now, delay, older=not (sites[site].offers and switches))
            self.changed.add(site)
        self._first_called = min(self._first_called, now)  # just after a start, the sites are still being heard
        self.searched = now >= self._first_called + self.patience

    def _make_up(self, now: float, sites: Mapping[str, Presence], excess_kw: float) -> Outgoing:
        """The first sharing is the making up of the whole request."""
        counted, kw = self.counted(now), self.request.kw or 0.0
        short = kw - sum(part.worth_kw() for part in counted.values())
        if excess_kw > 0 and now > max(self._shared, self.request.start) + MEASURING:
            short = max(short, excess_kw)
        if short < max(TOLERANCE * kw, LEAST_KW) or now < self._shared + self.patience:
            self.searched = True
            return []
        # Those that are not in it, and the one that gives less than it could.
        spare = {site: 0.0 for site, each in sites.items() if each.active and each.offers and site not in self.parts}
        spare |= {site: part.kw for site, part in counted.items() if part.kw is not None and site in sites}
        spare |= {site: 0.0 for site, part in self.parts.items() if part.released and part.answered and site in sites}
        bidding = self._open_bidding(now)
        inquiries = bidding.ask(spare)
        if (bidding.unanswered or not spare) and now < bidding.opened + self.patience:
            return inquiries
        self.searched, near = True, now > self.request.start - NEAR
        bids = [bidding.bids[site] for site in spare if site in bidding.bids]
        more = [
            bid._replace(expected_kw=bid.expected_kw - spare[bid.site], at_risk=near and sites[bid.site].at_risk)
            for bid in bids
        ]
        shares = share(short, more)
        for site, delay in stagger(shares, self.recovery).items():
            self._assign(bidding.bids[site], spare[site] + shares[site], delay, now)
        return inquiries

    def _open_bidding(self, now: float) -> Bidding:
        bidding, start = self._bidding, max(self.request.start, now)
        life = 0.0 if bidding is None or bidding.unanswered else HOUR if start - now > NEAR else QUARTER_S
        if bidding is None or now > bidding.opened + max(life, 2 * PATIENCES_TO_ANSWER * self.patience):
            end = start + ENDLESS if self.end == FOREVER else min(self.end, start + DAY)
            bidding = self._bidding = Bidding(self.id, start, max(end, start + 60), self.request.pays, now)
        return bidding

    def _assign(self, bid: Bid, kw: float, delay: float, now: float) -> None:
        part = self.parts.setdefault(bid.site, Part(now, delay))
        part.kw = None if kw > bid.expected_kw - LEAST_KW else round(kw, 2)
        part.expected_kw, part.firm_kw, part.price = kw, min(bid.firm_kw, kw), bid.price
        part.released, part.opt, self._shared = False, "pending", now
        self._revise(bid.site, now)

    def _trim(self, kw: float, now: float) -> None:
        counted = self.counted(now)
        bids = {site: Bid(site, part.expected_kw, part.firm_kw, part.price) for site, part in counted.items()}
        shares = share(kw, bids.values())
        for site, bid in bids.items():
            if site not in shares:
                self.parts[site].released = True
                self._revise(site, now)
            elif shares[site] <= bid.expected_kw - LEAST_KW:
                self._assign(bid, shares[site], 0.0, now)

    def _revise(self, site: str, now: float) -> None:
        self.parts[site].revise(now)
        self._contacts[site] = _Contact(missing=self._contact(site).missing)
        self.changed.add(site)

    def _contact(self, site: str) -> _Contact:
        return self._contacts.get(site) or self._contacts.setdefault(site, _Contact())

    def _called_off(self, part: Part) -> bool:
        return part.released and part.since <= self.began

    def _to_cancel(self, part: Part, now: float) -> bool:
        return part.released or now >= self.end + part.delay

    def _due(self, site: str, now: float) -> Json | None:
        """The broker keeps nothing, so each message is repeated until it is answered, less and less often."""
        part, contact = self.parts[site], self._contact(site)
        if now < contact.due or (part.answered and (not part.awaited or self._called_off(part))):
            return None
        contact.due = now + min(self.patience * 2 ** min(contact.tries, 10), max(QUARTER_S, self.patience))
        contact.tries, contact.asked = contact.tries + 1, min(contact.asked, now)
        named = {"id": self.id, "expires": time_text(now + QUARTER_S + self.patience)}
        if part.answered:
            return named | {"kind": "status"}
        if self._to_cancel(part, now):
            return named | {"kind": "cancel"}
        if part.told_end < self.end + part.delay:
            part.told_end = self.end + part.delay
            self.changed.add(site)
        terms = {"kw": part.kw, "pays": self.request.pays and self.request.pays.model_dump()}
        terms = {key: value for key, value in terms.items() if value is not None and not part.older}
        return named | self.request.command(part.delay) | terms | {"revision": part.revision}

    def _take_answer(self, part: Part, reply: Reply, now: float) -> None:
        """A reply names no revision, so it answers the latest only if it agrees with it."""
        over, end = reply.status not in ("scheduled", "active"), self.end + part.delay
        if self._to_cancel(part, now):
            part.answered |= over
        elif reply.status != "cancelled":
            part.answered |= reply.kw == part.kw and (reply.end or FOREVER) == end
        part.note(reply, overdue=over and now >= (reply.end or now) + MEASURING)

    def _take_refusal(self, part: Part, error: str, now: float) -> None:
        if self._to_cancel(part, now):  # it has ended there, or never arrived
            part.final |= part.answered and error.startswith("there is no event")
            part.answered = True
        elif part.answered and part.holds:  # the gateway has lost its state
            part.answered = part.holds = False
        else:
            part.answered, part.holds, part.opt, part.reason = True, False, "out", f"It refused the command: {error}."
