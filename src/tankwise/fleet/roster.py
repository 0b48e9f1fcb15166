"""The sites, as they last described themselves. A site is known by its topic, which the broker vouches for."""

import logging
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from tankwise.clock import Clock
from tankwise.fleet.messages import StandingOffer, State
from tankwise.fleet.settings import MOST_SITES, SITE_ID, Fleet
from tankwise.grid.events import Json
from tankwise.grid.times import HOUR, time_text
from tankwise.quarters import QUARTER_S, QUARTERS, Doubles

OFFERED_QUARTERS = 2 * QUARTERS
SILENCE, LEAST_REAL_SILENCE = 300.0, 30.0  # after which a site that has not said goodbye is offline
OFFER_LIFE = HOUR
ALARMS_SHOWN = 3

log = logging.getLogger(__name__)


class Presence(NamedTuple):
    """Of a site that is online."""

    active: bool = True
    offers: bool = True  # an older gateway knows no offers, `kw`, `pays` or `status`
    at_risk: bool = False


class Offered(NamedTuple):
    time: float
    start: float
    kw: Doubles  # expected and firm, by the quarter hour


@dataclass(slots=True)
class Member:
    id: str
    state: State | None = None
    offer: Offered | None = None
    heard: float = -math.inf
    gone: bool = False  # by its own word, or its last will
    cut_off: bool = False  # its bridge is down

    @property
    def label(self) -> str:
        return f"{self.state.name} {self.state.version or ''}" if self.state else self.id


class Roster:
    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        self.members = {id: Member(id) for id in fleet.sites}
        self._closed = bool(fleet.sites)
        self._clock = clock
        self._silence = max(SILENCE, LEAST_REAL_SILENCE * clock.speed)

    def hear(self, site: str, topic: str, payload: bytes, retained: bool) -> None:
        if (member := self._member(site) if payload else self.members.get(site)) is None:
            return
        try:
            self._note(member, topic, payload, retained)
        except ValidationError as failure:
            first = failure.errors()[0]
            log.warning("The %s of %s was ignored: %s %s", topic, site, ".".join(map(str, first["loc"])), first["msg"])

    def online(self, member: Member) -> bool:
        return not (member.gone or member.cut_off) and self._clock.time() - member.heard < self._silence

    def present(self) -> dict[str, Presence]:
        return {
            id: Presence(member.state.mode == "active", member.offer is not None, bool(member.state.risk))
            for id, member in self.members.items()
            if member.state and self.online(member)
        }

    def summed_offer(self) -> tuple[float, Doubles, int]:
        """The present quarter's start, expected and firm kW from then on, and how many sites they are of."""
        now = self._clock.time()
        start, total, sites = now // QUARTER_S * QUARTER_S, np.zeros((2, OFFERED_QUARTERS)), 0
        for member in list(self.members.values()):  # reports are made in another thread
            if (offer := member.offer) and self.online(member) and abs(now - offer.time) < OFFER_LIFE:
                lead = round((offer.start - start) / QUARTER_S)
                room = total[:, max(lead, 0) :]
                kw = offer.kw[:, max(-lead, 0) :][:, : room.shape[1]]
                room[:, : kw.shape[1]] += kw
                sites += bool(kw.any())
        return start, total, sites

    def worst_first(self, search: str = "") -> list[Member]:
        """Those with `search` in their name, id or version."""
        words = search.strip().casefold()
        found = (each for each in self.members.values() if words in f"{each.id} {each.label}".casefold())
        return sorted(found, key=self._rank)

    def row(self, member: Member) -> Json:
        state = member.state or _NOTHING
        return {
            "id": member.id,
            "name": state.name or member.id,
            "online": self.online(member),
            "heard": time_text(member.heard) if member.state else None,
            "mode": state.mode if member.state else None,
            **{key: getattr(state, key) for key in ("risk", "building_kw", "heater_kw", "peak_kw", "version", "url")},
            "saving": state.saving and vars(state.saving),
            "alarm_count": len(state.alarms),
            "critical": state.critical,
            "alarms": [vars(alarm) for alarm in state.alarms[:ALARMS_SHOWN]],
        }

    def _member(self, site: str) -> Member | None:
        if site not in self.members and not self._closed and re.fullmatch(SITE_ID, site):
            if len(self.members) < MOST_SITES:
                self.members[site] = Member(site)
            else:
                log.warning("The site %s is left out: a fleet has at most %d", site, MOST_SITES)
        return self.members.get(site)

    def _note(self, member: Member, topic: str, payload: bytes, retained: bool) -> None:
        if topic == "availability":
            member.gone = payload == b"offline"
        elif topic == "bridge":
            member.cut_off = payload == b"0"
        elif topic == "offer":
            member.offer = _offered(StandingOffer.model_validate_json(payload)) if payload else None
        elif payload:
            member.state, now = State.model_validate_json(payload), self._clock.time()
            member.heard = min(member.state.time, now) if retained else now
            if not retained:
                member.gone = member.cut_off = False
        elif self._closed:
            self.members[member.id] = Member(member.id)
        else:
            del self.members[member.id]

    def _rank(self, member: Member) -> tuple[object, ...]:
        """Cold water, then water that will be, then silence, which may hide either, then alarms."""
        state, online = member.state or _NOTHING, self.online(member)
        risk = (state.risk or 0) * online
        return -risk * (risk > 1), online, not state.critical, -risk, -len(state.alarms), member.label.casefold()


_NOTHING = State.model_construct(time=0.0)


def _offered(offer: StandingOffer) -> Offered:
    quarters = min(len(offer.expected_kw), len(offer.firm_kw))
    return Offered(offer.time, offer.start, np.maximum([offer.expected_kw[:quarters], offer.firm_kw[:quarters]], 0.0))
