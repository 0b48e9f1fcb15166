"""The fleet's summed load, as the history and the forecasts from which the utility's reports are made."""

import math
from collections.abc import Sequence

import numpy as np

from tankwise.control.decision import Decision, DemandStatus
from tankwise.fleet.roster import Roster
from tankwise.grid.metering import QUARTER, Floats, Meter, Period, Quantity
from tankwise.grid.times import DAY, moment_of
from tankwise.site.schema import Site
from tankwise.store import Store
from tankwise.tick import Tick

MOST_HELD = 0.1  # of the sites; with more of them silent, the sum is unknown


def summed_tick(roster: Roster, now: float) -> Tick:
    """A site that has gone silent counts as it last was, for a day, so that its silence does not pass for a shed."""
    recent = [(each.state, roster.online(each)) for each in roster.members.values() if now - each.heard < DAY]
    states = [(state, online) for state, online in recent if state]
    building = heaters = shed = math.nan
    if states and sum(not online for _, online in states) <= MOST_HELD * len(states):
        heaters = sum(state.heater_kw or 0.0 for state, _ in states)
        building = sum(
            (state.heater_kw or 0.0) if state.building_kw is None else state.building_kw for state, _ in states
        )
    if states:
        shed = sum(state.shed_kw or 0.0 for state, online in states if online and state.mode == "active")
    return Tick(moment_of(now), {}, {}, Decision({}, {}, DemandStatus(building, heaters, None, None, None, None, shed)))


class FleetMeter(Meter):
    def __init__(self, site: Site, store: Store, roster: Roster) -> None:
        super().__init__(site, store)
        self._roster = roster

    def forecast(self, quantity: Quantity, periods: Sequence[Period]) -> Floats:
        """The shed is the summed offer. Gateways publish no forecast of their load."""
        start, (expected, _), _ = self._roster.summed_offer()
        edges = start + QUARTER * np.arange(len(expected) + 1)
        seconds = np.array([np.diff(np.clip(edges, *period)) for period in periods])
        covered = np.where(seconds.any(axis=1) & (quantity == "shed"), seconds.sum(axis=1), np.nan)
        return np.asarray(seconds @ expected / covered)
