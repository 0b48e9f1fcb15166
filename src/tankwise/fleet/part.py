"""One site's part in a dispatch: what it was asked, and what it has said."""

from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from tankwise.fleet.messages import Reply
from tankwise.grid.events import Opt

JUDGED_QUARTERS = 2  # the latest, by which a site is taken to go on
SHORTEST_JUDGED = 600.0


class Measured(NamedTuple):
    start: float
    end: float
    baseline_kw: float | None
    actual_kw: float | None
    delivered_kw: float | None


@dataclass(slots=True)
class Part:
    since: float  # when it was last asked for something else
    delay: float = 0.0  # for which it holds on after the end
    kw: float | None = None  # None is all that it can spare
    expected_kw: float = 0.0
    firm_kw: float = 0.0
    price: float = 0.0  # of its bid
    older: bool = False  # its gateway gives no performance record
    revision: int = 0
    released: bool = False  # it is no longer needed
    answered: bool = False  # to the latest revision
    holds: bool = False  # the site has the event
    told_end: float = 0.0  # the latest that it may be working to
    opt: Opt = "pending"
    reason: str = ""
    measured: tuple[Measured, ...] = ()
    final: bool = False  # no more is going to be measured

    @property
    def awaited(self) -> bool:
        return self.holds and not (self.final or self.older)

    def revise(self, now: float) -> None:
        self.since, self.revision, self.answered, self.final = now, self.revision + 1, False, False

    def worth_kw(self) -> float:
        """What it is delivering, or until that has been measured, what it expects to."""
        if self.released or self.opt == "out":
            return 0.0
        lately = [
            each.delivered_kw
            for each in self.measured[-JUDGED_QUARTERS:]
            if each.delivered_kw is not None
            and self.since <= each.start + 60
            and each.end - each.start >= SHORTEST_JUDGED
        ]
        return fmean(lately) if lately else self.expected_kw

    def note(self, reply: Reply, overdue: bool) -> None:
        """`overdue` says that a record would have come by now, if there were to be one."""
        self.holds, self.opt, self.reason = True, reply.opt, reply.reason
        if (offer := reply.offer) and self.answered:
            kw = offer.shed_kw if offer.expected_kw is None else offer.expected_kw
            self.expected_kw, self.firm_kw = kw, min(offer.firm_kw, kw)
        if performance := reply.performance:
            self.measured = tuple(Measured(**vars(each)) for each in performance.intervals)
            self.final = performance.final
        else:
            self.final = overdue or (reply.opt == "out" and reply.status != "scheduled")
