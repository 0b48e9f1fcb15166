"""Day-ahead events on a fleet of simulated sites: does it deliver what it offered?

python benchmarks/fleet.py [--sites 40] [--events 20] [--learn 7] [--seed 0]

The sites are the examples in turn, each with its own seed and from 0.7 to 1.2 times the example's hot water. One in
four is measured on its building's meter, and the rest on their heaters'. Each day has two events of three hours, one in
the early morning and one in the afternoon. At noon the day before, every site bids, and the fleet is asked for its
whole expected offer, so that no site is in reserve. Delivery is by the sites' own baselines, as in the fleet's record.

To keep it affordable, the step is 150 s, the longest that the controller takes for unbroken time, and a site plans
every three hours, or hourly around its events. Unlike a daemon, it does not forecast an event again after its bid.
"""

import argparse
import statistics
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.control.controller import Controller
from tankwise.control.planning.delivery import event_meter
from tankwise.control.requests import GridSpan
from tankwise.fleet.part import Measured, Part
from tankwise.fleet.performance import summed_intervals
from tankwise.fleet.sharing import LEAST_KW, Bid, share, stagger, summed
from tankwise.grid.baseline import baseline
from tankwise.grid.metering import quarters
from tankwise.grid.offers import like_days_kw, window_offer
from tankwise.grid.times import DAY, HOUR, moment_of
from tankwise.site.load import site_from
from tankwise_sim.plant import Plant
from tests.support.plants import example_document

ZONE = ZoneInfo("America/Los_Angeles")
FIRST_EVENT_DAY = datetime(2026, 7, 6, tzinfo=ZONE)  # a Monday
KINDS = ("hotel", "one-sensor", "care-home", "hotel", "apartments-heat-pump", "three-tank", "one-sensor")
KINDS += ("hotel-manifold", "process-tank", "care-home")
STEP, LENGTH, RECOVERY, PLAN_EVERY = 150.0, 3 * HOUR, 900.0, 3 * HOUR
HOURS = (6, 14, 5, 15, 7, 16)  # at which events start, two a day
LEAST_FIRM_SHARE, MOST_ERROR = 17 / 20, 0.15


class Log:
    """A meter's readings, in the form that the baseline takes."""

    def __init__(self, site, began):
        self.site, self._began, self.kw = site, began, []

    def means(self, _, periods):
        steps = ((round((start - self._began) / STEP), round((end - self._began) / STEP)) for start, end in periods)
        return np.array([np.mean(self.kw[a:b]) if 0 <= a < b <= len(self.kw) else np.nan for a, b in steps])


class Member:
    def __init__(self, number, began, seed):
        self.kind = KINDS[number % len(KINDS)]
        meter = "building" if (number + number // len(KINDS)) % 4 == 3 else "heaters"
        document = example_document(self.kind, {"id": f"site-{number}", "timezone": ZONE.key, "grid.meter": meter})
        scale = np.random.default_rng([seed, number]).uniform(0.7, 1.2)
        for group in ("tanks", "systems"):
            for drawn in document.data["simulation"].get(group, {}).values():
                if "use" in drawn:
                    amount, unit = drawn["use"].split()
                    drawn["use"] = f"{float(amount) * scale:.1f} {unit}"
        self.site = site_from(document)
        self.plant = Plant(self.site, began, 1000 * seed + number)
        self.controller = Controller(self.site, inline=False)
        self.heaters, self.building = Log(self.site, began.timestamp()), Log(self.site, began.timestamp())
        self.meter = self.building if event_meter(self.site) == "building" else self.heaters
        self.spans, self.windows, self._planned = (), [], -np.inf

    def run_until(self, until):
        while (now := self.plant.time.timestamp()) < until:
            self.spans = tuple(span for span in self.spans if span.end.timestamp() > now)
            decision = self.controller.step(self.plant.time, self.plant.values(), spans=self.spans)
            near = any(start - 2 * HOUR <= now <= end + HOUR / 2 for start, end in self.windows[-4:])
            if now - self._planned >= (HOUR if near else PLAN_EVERY) and (job := self.controller.planning_job()):
                self._planned = now
                self.controller.adopt(job())
            for point, value in (decision.commands | decision.setpoints).items():
                self.plant.set_output(point, value)
            heaters_kw = building_kw = 0.0
            for seconds in (30, 60, 60) if now % 60 else (60, 60, 30):  # the plant's own steps end on the minute
                self.plant.advance(seconds)
                heaters_kw += self.plant.heater_kw * seconds / STEP
                building_kw += self.plant.building_kw * seconds / STEP
            self.heaters.kw.append(heaters_kw)
            self.building.kw.append(building_kw)

    def bid(self, start):
        usual_kw = like_days_kw(self.heaters, (start, start + LENGTH), start, self.windows)
        offer = self.offer = window_offer(self.controller, moment_of(start), LENGTH, baseline_kw=usual_kw)
        return Bid(self.site.id, offer.expected_kw, offer.firm_kw, offer.cost / max(offer.expected_kw, LEAST_KW))

    def take(self, start, end, kw):
        kw = None if kw > self.offer.expected_kw - LEAST_KW else kw
        self.spans += (
            GridSpan(f"{start:.0f}", "shed", moment_of(start), moment_of(end), 3, kw, self.offer.baseline_kw),
        )
        self.windows.append((start, end))

    def part(self, start):
        periods = quarters(start, start + LENGTH)
        usual, actual = baseline(self.meter, periods, start, self.windows).kw, self.meter.means("load", periods)
        rows = zip(periods, usual, actual, usual - actual, strict=True)
        return Part(start, measured=tuple(Measured(*period, *kw) for period, *kw in rows))


class Outcome(NamedTuple):
    expected_kw: float
    firm_kw: float
    delivered_kw: float


def delivered_kw(parts, start):
    return statistics.fmean(
        [each["delivered_kw"] or 0.0 for each in summed_intervals(parts, start, start + LENGTH)] or [0]
    )


def call(members, start):
    """The bids of those that are given a share."""
    bids = {id: member.bid(start) for id, member in members.items()}
    shares = share(summed(bids.values())["expected_kw"] + LEAST_KW, bids.values())
    for id, delay in stagger(shares, RECOVERY).items():
        members[id].take(start, start + LENGTH + delay, shares[id])
    return [bids[id] for id in shares]


def judge(members, start, bids, by_kind):
    parts = {bid.site: members[bid.site].part(start) for bid in bids}
    for bid in bids:
        member = members[bid.site]
        row = by_kind.setdefault((member.kind, event_meter(member.site)), np.zeros(4))
        row += 1, bid.expected_kw, bid.firm_kw, delivered_kw([parts[bid.site]], start)
    offer = summed(bids)
    outcome = Outcome(offer["expected_kw"], offer["firm_kw"], delivered_kw(parts.values(), start))
    print(
        f"     {moment_of(start).astimezone(ZONE):%a %d %H:%M} {len(bids):5}",
        *(f"{kw:9.1f}" for kw in outcome),
        flush=True,
    )
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"sites": 40, "events": 20, "learn": 7, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    began = (FIRST_EVENT_DAY - timedelta(days=options.learn)).astimezone(UTC)
    members = {member.site.id: member for member in (Member(n, began, options.seed) for n in range(options.sites))}
    days = [FIRST_EVENT_DAY.timestamp() + number // 2 * DAY for number in range(options.events)]
    starts = [midnight + HOURS[number % len(HOURS)] * HOUR for number, midnight in enumerate(days)]
    agenda = [(midnight - 12 * HOUR, "call", start) for midnight, start in zip(days, starts, strict=True)]
    agenda += [(start + LENGTH, "judge", start) for start in starts]
    called, outcomes, by_kind = {}, [], {}
    print(" " * 17, "sites  expected      firm delivered")
    for moment, what, start in sorted(agenda):
        for member in members.values():
            member.run_until(moment)
        if what == "call":
            called[start] = call(members, start)
        else:
            outcomes.append(judge(members, start, called[start], by_kind))

    for (kind, meter), (count, *kw) in sorted(by_kind.items()):
        print(f"     {kind:21} on {meter:8} {count:4.0f} sheds, mean", *(f"{each / count:6.1f}" for each in kw))
    expected, firm, delivered = np.array(outcomes).T
    reached, error = (
        int(np.sum(delivered >= firm)),
        np.mean(np.abs(delivered - expected) / np.maximum(expected, LEAST_KW)),
    )
    unserved = sum(member.plant.unserved_litres for member in members.values()) / options.sites / len(outcomes)
    print(f"     means: {expected.mean():.0f} kW expected, {firm.mean():.0f} firm and {delivered.mean():.0f} delivered")
    print(f"     {unserved:.1f} L unserved for each site and event, from any cause; {time.process_time():.0f} CPU-s")
    verdicts = {
        f"delivery reached the firm offer in {reached} of {len(outcomes)}": reached >= LEAST_FIRM_SHARE * len(outcomes),
        f"delivery was off the expected offer by {error:.1%} as a mean absolute error "
        f"(in total, {delivered.sum() / expected.sum() - 1:+.1%})": error <= MOST_ERROR,
    }
    for text, met in verdicts.items():
        print("ok  " if met else "MISS", text)
    return not all(verdicts.values())


if __name__ == "__main__":
    sys.exit(main())
