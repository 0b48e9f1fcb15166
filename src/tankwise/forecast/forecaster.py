"""Learning a site's days: each system's draws and sun, and the rest of the building's load."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from typing import Any

import numpy as np

from tankwise.equipment.layers import heat_capacity
from tankwise.equipment.system import System
from tankwise.estimation.state import SiteState, SystemState
from tankwise.forecast.draws import DrawPattern
from tankwise.forecast.draws_today import DrawsToday
from tankwise.forecast.forgetting import half_life_days
from tankwise.forecast.history import History, Past, Slot
from tankwise.forecast.patterns import Patterns, SystemPatterns
from tankwise.forecast.scenarios import RECENT_QUARTERS, Pattern, guessed_days, without_spikes
from tankwise.quarters import QUARTER_S, QUARTERS, Doubles
from tankwise.site.schema import Site

_LOAD_VARIATION, _SUN_VARIATION = 0.02, 0.1
_CAUTIOUS_DUTY = 0.3  # with nothing known, draws are taken to keep the elements on this share of the time
_LONGEST_UNCERTAIN_QUARTERS = 24
_EVENLY = 0.3  # a late draw is spread like the known ones, and by this much over all the quarters alike


def _slot_of(local: datetime) -> Slot:
    return Slot(local.toordinal(), local.hour * 4 + local.minute // 15)


class SystemHistory:
    def __init__(self, system: System, learned: Mapping[str, Any], state: SystemState) -> None:
        self.tank, self._heat_kw, self._state = system.whole, system.heat_kw, state
        self.draws, self.sun = History(learned.get("draws")), History(learned.get("sun"))
        self._seconds = self._drawn_kwh = self._amended_kwh = self._solar_kwh = self._unplaced_kwh = 0.0
        self._unseen_s = 0.0
        self._uncertain: deque[Slot] = deque(maxlen=_LONGEST_UNCERTAIN_QUARTERS)
        self._busyness: float | None = None  # today's draws over the usual

    def see(self, seconds: float, state: SystemState, draws_seen: bool) -> None:
        self._state = state
        self._unseen_s += 0.0 if draws_seen else seconds
        self._seconds += seconds if state.storage else 0.0
        self._drawn_kwh += state.totals.drawn
        self._amended_kwh += state.totals.amended
        self._solar_kwh += state.totals.solar

    def expected_kw(self, pattern: DrawPattern, slot: Slot) -> float:
        if self._state.flow_lpm is not None:
            self._busyness = None
        elif self._busyness is None or slot.quarter % 2 == 0:
            self._busyness = DrawsToday(pattern, slot, self.draws.recent(slot, RECENT_QUARTERS)).busyness()
        return float(pattern.usual(slot.day)[slot.quarter]) * (self._busyness or 1.0)

    def close_quarter(self, slot: Slot | None) -> None:
        hours = self._seconds / 3600
        if slot and self._seconds >= QUARTER_S / 2:
            if self.tank.solar_limit is not None:
                self.sun.set(slot, self._solar_kwh / hours)
            if self._unseen_s > QUARTER_S / 2:
                self.draws.set(slot, math.nan)  # unknown days still push old ones out
            else:
                self.draws.set(slot, self._drawn_kwh / hours)
                self._uncertain.append(slot)
                self._amend(self._amended_kwh)
        self._drawn_kwh = self._amended_kwh = self._solar_kwh = self._seconds = self._unseen_s = 0.0

    def forget(self, slots: Iterable[Slot]) -> None:
        """These quarters, and the open one."""
        for slot in slots:
            self.draws.forget(slot)
            self.sun.forget(slot)
        self.close_quarter(None)
        self._uncertain.clear()
        self._unplaced_kwh, self._busyness = 0.0, None

    def _amend(self, kwh: float) -> None:
        """Spread a draw that came to light late over the quarters in which it could have been hiding."""
        self._unplaced_kwh += kwh
        if self._unplaced_kwh:
            known = [0.0 if math.isnan(kw) else kw for kw in map(self.draws.get, self._uncertain)]
            evenly = _EVENLY * sum(known) / len(known) + 1e-9
            per_weight = 4 * self._unplaced_kwh / (sum(known) + evenly * len(known))
            for slot, kw in zip(self._uncertain, known, strict=True):
                self.draws.set(slot, amended := max(kw + per_weight * (kw + evenly), 0.0))
                self._unplaced_kwh -= (amended - kw) / 4
            self._unplaced_kwh = max(self._unplaced_kwh, -10 * heat_capacity(self.tank))
        if not (self._state.storage and self._state.storage.model.uncertainty_kwh):
            self._uncertain = deque([self._uncertain[-1]], maxlen=_LONGEST_UNCERTAIN_QUARTERS)

    def prior(self, day: int) -> Doubles:
        """Scenarios for a day, while there are too few real ones."""
        if not self.tank.demand:
            return guessed_days(np.full(QUARTERS, _CAUTIOUS_DUTY * self._heat_kw), 0.5, day)
        midnight = datetime.combine(date.fromordinal(day), time())
        minutes = [midnight + timedelta(minutes=minute) for minute in range(0, 1440, 5)]
        flow = [sum(each.flow for each in self.tank.demand if each.covers(minute)) for minute in minutes]
        return guessed_days(np.reshape(flow, (QUARTERS, -1)).mean(axis=1) * 60 * self._state.kwh_per_litre, 0.3, day)


class Forecaster:
    def __init__(self, site: Site, systems: Mapping[str, System], learned: Mapping[str, Any], state: SiteState) -> None:
        self._site, self._state = site, state
        self._systems = {
            name: SystemHistory(system, learned.get("tanks", {}).get(name, {}), state.systems[name])
            for name, system in systems.items()
        }
        self._load = History(learned.get("load"))
        self._last_other_kw = 0.0
        self._slot = Slot(0, 0)
        self._quarter: int | None = None
        self._load_kw_s = self._load_s = 0.0
        self.expected_kw: dict[str, float] = {}
        self._draw_patterns: dict[str, DrawPattern] = {}
        self._sun_patterns: dict[str, Pattern] = {}
        self._load_pattern: Pattern | None = None
        self._is_holiday: Callable[[int], bool] = cache(self._holiday)

    def learned_state(self) -> dict[str, Any]:
        tanks = {name: {"draws": each.draws.state(), "sun": each.sun.state()} for name, each in self._systems.items()}
        return {"tanks": tanks, "load": self._load.state()}

    def forget_load(self, times: Iterable[float]) -> None:
        """In the quarter hours that begin at these times, since the meter was wrong in them."""
        for each in times:
            self._load.forget(_slot_of(datetime.fromtimestamp(each, self._site.timezone)))
        self._load_pattern = None

    def forget(self, since: float, until: float, systems: Iterable[str], load: bool) -> None:
        """The draws of these systems, and perhaps the load, since an instrument was wrong between these times."""
        times = [n * QUARTER_S for n in range(int(since // QUARTER_S), int(until // QUARTER_S) + 1)]
        for name in systems:
            self._systems[name].forget(_slot_of(datetime.fromtimestamp(each, self._site.timezone)) for each in times)
        self._draw_patterns, self._sun_patterns = {}, {}
        if load:
            self.forget_load(times)
            self._load_kw_s = self._load_s = 0.0

    def patterns(self, names: Iterable[str]) -> Patterns:
        """A frozen copy, for these systems."""
        slot, systems = self._slot, {}
        for name in names:
            history = self._systems[name]
            sun = None if history.tank.solar_limit is None else self._sun(name)
            recent_draws, recent_sun = (each.recent(slot, RECENT_QUARTERS) for each in (history.draws, history.sun))
            systems[name] = SystemPatterns(self._draws(name), recent_draws, sun, recent_sun)
        return Patterns(slot, systems, self._building(), self._load.recent(slot, RECENT_QUARTERS), self._state.other_kw)

    def expected_draw_kw(self, local: datetime) -> Mapping[str, float]:
        """By system, in the quarter hour that is open."""
        if self._quarter is None:
            self._open_quarter(local)
        return self.expected_kw

    def see(self, local: datetime, seconds: float, state: SiteState, learn: bool) -> None:
        self._state = state
        for name, history in self._systems.items():
            history.see(seconds, state.systems[name], state.sees_draws(name))
        if (other_kw := state.other_kw) is not None:
            self._last_other_kw = other_kw
            self._load_kw_s, self._load_s = self._load_kw_s + other_kw * seconds, self._load_s + seconds
        if int(local.timestamp() // QUARTER_S) != self._quarter:
            if learn and self._load_s >= QUARTER_S / 2:
                self._load.set(self._slot, self._load_kw_s / self._load_s)
            for history in self._systems.values():
                history.close_quarter(self._slot if learn else None)
            self._open_quarter(local)

    def _open_quarter(self, local: datetime) -> None:
        self._quarter = int(local.timestamp() // QUARTER_S)
        if local.toordinal() != self._slot.day:
            self._draw_patterns, self._sun_patterns, self._load_pattern = {}, {}, None
        self._slot = _slot_of(local)
        self._load_kw_s = self._load_s = 0.0
        for name, history in self._systems.items():
            self.expected_kw[name] = history.expected_kw(self._draws(name), self._slot)

    def _holiday(self, day: int) -> bool:
        site = self._site
        noon = datetime.combine(date.fromordinal(day), time(12), site.timezone).timestamp()
        return bool(site.tariff and site.tariff.schedule.holidays([noon], site.timezone)[0])

    def _draws(self, name: str) -> DrawPattern:
        if name not in self._draw_patterns:
            history = self._systems[name]
            days, kw = history.draws.past(self._slot.day)
            # Ready-by times go by the weekday alone, and a shift that has been heated for may well be worked.
            is_holiday = (lambda _: False) if history.tank.ready_by else self._is_holiday
            # A draw from a tank that is colder than the mains was taken to be is inferred as negative.
            self._draw_patterns[name] = DrawPattern(Past(days, np.maximum(kw, 0.0)), is_holiday, history.prior)
        return self._draw_patterns[name]

    def _sun(self, name: str) -> Pattern:
        if name not in self._sun_patterns:
            past = self._systems[name].sun.past(self._slot.day)
            self._sun_patterns[name] = Pattern(past, self._is_holiday, None, _SUN_VARIATION)
        return self._sun_patterns[name]

    def _building(self) -> Pattern:
        past = self._load.past(self._slot.day)
        if not len(past.days):
            prior = partial(guessed_days, np.full(QUARTERS, self._last_other_kw), 0.0)
            return Pattern(past, self._is_holiday, prior, 0.0)
        if self._load_pattern is None:
            past = without_spikes(past)
            half_life = half_life_days(past, self._is_holiday)
            self._load_pattern = Pattern(past, self._is_holiday, None, _LOAD_VARIATION, half_life)
        return self._load_pattern
