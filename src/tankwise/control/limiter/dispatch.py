"""Which sources to permit within the budget, with few switchings and releases one by one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tankwise.control.command import Command, Mode, Relay, Request, Ruling
from tankwise.control.decision import Cause
from tankwise.control.limiter.budget import Budget

_SPARE_THE_RELAY_AT = 40.0  # switchings a day, beyond which a relay is no longer cycled to fill an interval
_ROLLING_BURST_H = 5 / 60
_SWAP_AFTER_S = 600.0
_LEAST_SETPOINT = 0.05  # of a variable heater's rating
_COMPRESSOR_SPARE = 0.5  # of the load's noise, so that one which starts can go on running
_NEEDED_FIRST = 0.01  # marks down the priority of a source that a low margin has asked for

_ITS_TURN = (Cause.WAITING, "Waiting its turn; elements come back one at a time.")
_RUNNING_ON = (Cause.WAITING, "About to be locked out, once its minimum run time is up.")
_BLOCKED_LONG_ENOUGH = Ruling(Mode.FORCED, Cause.NORMAL, "Released, since SG Ready allows no longer lockout.")


@dataclass(slots=True, eq=False)
class _Choice:
    """One source, as the choosing goes on."""

    relay: Relay
    request: Request
    siblings: list["_Choice"]  # of its bank, itself included
    rated_kw: float
    height: float
    kw: float
    why: tuple[Cause, str] | None = None  # where that is not its system's ruling
    urgent: bool = False

    @property
    def others_kw(self) -> float:
        return sum([other.kw for other in self.siblings if other is not self])

    @property
    def priority(self) -> float:
        """A tank's first element matters more to it than its last, so that no tank is starved for another."""
        others_kw, request = self.others_kw, self.request
        share = (self.rated_kw + others_kw) / sum([each.rated_kw for each in self.siblings])
        return request.priority * share**2 * (_NEEDED_FIRST if others_kw < request.needed_kw else 1.0)

    @property
    def must_run(self) -> bool:
        """A compressor cannot be cycled to give part of its kW, so one that the margin insists on runs whole."""
        return self.request.insists and self.relay.source.compressor

    @property
    def sheddable(self) -> bool:
        source = self.relay.source
        return self.request.ruling.mode is Mode.FREE and not (source.compressor or source.variable)

    def may_lock(self, urgent: bool = False) -> bool:
        """Alone, an upper element heats only the top, and its idling would pass for a full tank."""
        higher = (other for other in self.siblings if other.height > self.height)
        alone = all(not other.kw or other.relay.source.variable for other in higher)
        return not self.relay.locked and self.relay.may_switch(urgent) and (alone or self.relay.source.variable)

    def sparest(self) -> tuple[float, float, float]:
        return round(self.priority, 1), self.height, -self.relay.wear


class Dispatcher:
    def __init__(self, stagger_s: float) -> None:
        self._stagger_s, self._since_release_s = stagger_s, math.inf
        self._shed_for_event: set[str] = set()
        self._choices: list[_Choice] = []

    @property
    def holding_back(self) -> bool:
        """Whether a system that calls for heat is denied any that it has room for."""
        return any(
            c.kw < c.rated_kw and not (c.why and c.why[0] is Cause.PRIMED) and c.request.calling for c in self._choices
        )

    def dispatch(
        self,
        seconds: float,
        step_s: float,
        relays: Mapping[str, Relay],
        requests: Mapping[str, Request],
        budget: Budget,
    ) -> dict[str, Command]:
        """`seconds` have passed since the last call, and about `step_s` will before the next."""
        self._choices = choices = _choices(relays, requests)
        self._since_release_s += seconds
        turns = max(int(step_s // self._stagger_s), 1) if self._stagger_s else len(choices)
        turns = self._obey(turns if self._since_release_s >= self._stagger_s else 0)
        free = [c for c in choices if c.request.ruling.mode is Mode.FREE and not c.relay.source.variable]
        step_h = max(step_s, 15.0) / 3600
        _pause(free)
        everything_fits = budget.allows(sum([c.rated_kw for c in choices]), max(step_h, budget.hours_left), 0.0)
        if not everything_fits and self._shed(free, budget, step_h):
            turns = 0
        self._release(free, budget, turns, step_h)
        self._modulate(budget)
        commands = {}
        for choice in choices:
            if choice.kw and choice.relay.locked:
                self._since_release_s = 0.0
                self._shed_for_event.discard(choice.relay.source.output)
            cause, reason = choice.why or choice.request.ruling[1:3]
            commands[choice.relay.source.output] = Command(choice.kw, cause, reason, choice.urgent)
        return commands

    def _obey(self, turns: int) -> int:
        """Carry out the rulings that leave no choice. Returns the turns to release that are left."""
        bound = sorted([c for c in self._choices if c.request.ruling.mode is not Mode.FREE], key=lambda c: c.height)
        for choice in reversed(bound):
            if choice.request.ruling.mode is Mode.HELD:
                choice.urgent = choice.request.ruling.cause is Cause.GRID_EVENT
                if choice.may_lock(choice.urgent):
                    choice.kw = 0.0
                if choice.kw:
                    choice.why = _RUNNING_ON
                elif choice.urgent:
                    self._shed_for_event.add(choice.relay.source.output)
        for choice in bound:
            if choice.request.ruling.mode is Mode.FORCED:
                waits = not choice.kw and choice.request.ruling.cause is not Cause.NO_TEMPERATURE
                if waits and not turns:
                    choice.why = _ITS_TURN
                else:
                    choice.kw, choice.urgent, turns = choice.rated_kw, True, turns - waits
        return turns

    def _load(self) -> tuple[float, float]:
        """kW that is permitted, and the part of it that is expected to flow."""
        permitted = expected = 0.0
        for choice in self._choices:
            if not choice.relay.source.variable or choice.request.ruling.mode is Mode.FORCED:
                permitted += choice.kw
                expected += choice.kw * choice.request.calling
        return permitted, expected

    def _idle_kw(self) -> float:
        """What satisfied elements are permitted beyond their standby. They can be shed if they call."""
        banks = {c.siblings[0] for c in self._choices if c.sheddable and not c.request.calling}
        return sum([max(c.kw + c.others_kw - c.request.standby_kw, 0.0) for c in banks])

    def _shed(self, free: Sequence[_Choice], budget: Budget, step_h: float) -> bool:
        """Lock out at the last moment from which the interval can still be brought in, so that one switching does."""
        shed = False
        while options := [c for c in free if c.kw and c.may_lock() and not c.must_run]:
            permitted, expected = self._load()
            drawing = [c for c in options if c.request.calling]
            too_late = {
                kw for kw in {c.kw for c in drawing} if not budget.allows(expected, step_h, max(expected - kw, 0))
            }
            if not too_late or (last := max(drawing, key=_Choice.sparest)).kw not in too_late:
                # A satisfied thermostat may call at any time, so there must be room for one step of that.
                if budget.allows(permitted, step_h, 0.0):
                    break
                last = max(options, key=lambda c: (c.sheddable, c.sparest()))
            last.kw, last.why, shed = 0.0, _over(budget), True
        return shed

    def _release(self, free: Sequence[_Choice], budget: Budget, turns: int, step_h: float) -> None:
        locked, released = [c for c in free if not c.kw and not c.why], set()
        if len(locked) > 1:
            locked.sort(key=lambda c: (c.priority, c.height, c.relay.wear))
        for choice in locked:
            source, fits = choice.relay.source, self._fits(choice, budget, step_h)
            urgent = source.output in self._shed_for_event
            ready = turns and source.bank not in released and choice.relay.may_switch(urgent)
            ready = ready and all(other.kw or other.height >= choice.height for other in choice.siblings)
            if ready and (fits or self._make_room(choice, free, budget)):
                choice.kw, choice.urgent, turns = choice.rated_kw, urgent, turns - 1
                released.add(source.bank)
            else:
                choice.why = _ITS_TURN if fits else _over(budget)

    def _fits(self, choice: _Choice, budget: Budget, step_h: float) -> bool:
        (permitted, expected), kw, request = self._load(), choice.rated_kw, choice.request
        if choice.relay.source.compressor:
            kw += permitted - self._idle_kw()
            lasting = kw + _COMPRESSOR_SPARE * budget.noise_kw <= budget.steady_kw
            return choice.must_run or (lasting and budget.allows(kw, max(budget.hours_left, step_h), 0.0))
        least_h = max(choice.relay.source.min_on_s / 3600, step_h)
        if not budget.allows(permitted + kw, least_h, 0.0):
            return False
        if not request.calling:
            return permitted + kw <= budget.steady_kw
        lasting = expected + kw <= budget.steady_kw
        burst_h = _ROLLING_BURST_H if len(budget.intervals) > 1 and not lasting else budget.hours_left
        if not budget.allows(expected + kw, max(burst_h, least_h), expected):
            return False
        worth_cycling = expected <= budget.steady_kw and choice.relay.wear < _SPARE_THE_RELAY_AT
        return lasting or request.pressed or worth_cycling

    def _make_room(self, choice: _Choice, free: Sequence[_Choice], budget: Budget) -> bool:
        """Take the place of an element whose tank is far better off."""
        if not choice.request.calling or choice.relay.age_s < _SWAP_AFTER_S or choice.relay.source.compressor:
            return False
        rivals = [c for c in free if c.kw and c.siblings is not choice.siblings and c.request.calling]
        rivals = [c for c in rivals if not c.relay.source.compressor]
        for other in sorted(rivals, key=_Choice.sparest, reverse=True):
            if other.relay.age_s >= _SWAP_AFTER_S and other.may_lock() and other.priority > 1.5 * choice.priority + 0.1:
                kw = self._load()[1] - other.kw + choice.rated_kw
                if budget.allows(kw, choice.relay.source.min_on_s / 3600, max(kw - choice.rated_kw, 0.0)):
                    other.kw, other.why = 0.0, _over(budget)
                    return True
        return False

    def _modulate(self, budget: Budget) -> None:
        """Variable heaters take what the relays leave."""
        variable = [c for c in self._choices if c.relay.source.variable and c.request.ruling.mode is Mode.FREE]
        spare_kw = budget.level_kw - self._load()[1] if variable else 0.0
        for choice in sorted(variable, key=lambda c: c.request.priority):
            allowance, least_kw = choice.request.allowance, _LEAST_SETPOINT * choice.rated_kw
            room_kw = allowance.keep_kw - choice.others_kw if allowance else math.inf
            kw = min(spare_kw, room_kw, choice.rated_kw)
            choice.kw = 0.0 if kw < least_kw else min(round(kw, 2), choice.rated_kw)
            if allowance and room_kw < min(spare_kw, choice.rated_kw):
                choice.why = allowance.why
            elif not choice.kw:
                choice.why = _over(budget)
            spare_kw -= choice.kw * choice.request.calling


def _choices(relays: Mapping[str, Relay], requests: Mapping[str, Request]) -> list[_Choice]:
    choices: list[_Choice] = []
    banks: dict[str, list[_Choice]] = {}
    for relay in relays.values():
        source, request, siblings = relay.source, requests[relay.source.bank], banks.setdefault(relay.source.bank, [])
        rated_kw = request.unit_kw or source.electric_kw
        if relay.locked and source.longest_lockout_s and relay.age_s >= source.longest_lockout_s:
            request = request._replace(ruling=_BLOCKED_LONG_ENOUGH)
        kw = relay.kw if source.variable or relay.locked else rated_kw
        siblings.append(_Choice(relay, request, siblings, rated_kw, source.height or 0, kw))
        choices.append(siblings[-1])
    return choices


def _pause(free: Sequence[_Choice]) -> None:
    """The last elements go off first, so that a tank being topped up comes up slowly enough to stop."""
    limited = [(choice, allowance) for choice in free if (allowance := choice.request.allowance)]
    for choice, allowance in sorted(limited, key=lambda each: (not each[0].kw, -each[0].height, each[0].relay.wear)):
        if choice.kw and choice.others_kw >= allowance.keep_kw and choice.may_lock():
            choice.kw = 0.0
        if not choice.kw and choice.others_kw >= allowance.start_kw:
            choice.why = allowance.why


def _over(budget: Budget) -> tuple[Cause, str]:
    if budget.ration and budget.ration.kw <= budget.steady_kw:
        return Cause.GRID_EVENT, f"Locked out to keep the heaters to {budget.ration.kw:.0f} kW in the utility's event."
    if budget.ceiling_kw < budget.cap_kw:
        return Cause.GRID_EVENT, f"Locked out to keep to the utility's limit of {budget.ceiling_kw:.0f} kW."
    cap = budget.next_cap_kw if budget.cap_kw == math.inf else budget.cap_kw
    return Cause.DEMAND, f"Locked out to keep the building's demand under {cap:.0f} kW."
