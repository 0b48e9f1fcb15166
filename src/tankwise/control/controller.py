"""The controller: readings in, one decision out. It does no I/O and reads no clock."""

import logging
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from tankwise.control.command import Command, Relay, Request
from tankwise.control.decision import Decision, ElementStatus, Finding, TankStatus
from tankwise.control.limiter.budget import Budget
from tankwise.control.limiter.contacts import Contacts
from tankwise.control.limiter.dispatch import Dispatcher
from tankwise.control.limiter.guard import SwitchGuard
from tankwise.control.limiter.limiter import Limiter
from tankwise.control.moment import Moment
from tankwise.control.planning.inputs import PlanningInputs, planning_inputs
from tankwise.control.planning.offer import assess
from tankwise.control.planning.plan import Plan
from tankwise.control.planning.schedule import Requests, Schedule
from tankwise.control.pumps import PumpController
from tankwise.control.requests import GridSpan, Offer, Override
from tankwise.control.status import demand_status, source_status, system_status, tank_statuses
from tankwise.control.stored import STATE_VERSION, opened
from tankwise.control.system import SystemControl
from tankwise.control.timekeeper import Elapsed, Timekeeper
from tankwise.diagnostics.drift import DriftMonitor
from tankwise.diagnostics.findings import SystemWatch
from tankwise.equipment.system import systems_of
from tankwise.estimation.calibration import Calibration, calibrate
from tankwise.estimation.instruments import Instruments, Screened, Suspect
from tankwise.estimation.instruments.checkpoints import Checkpoints
from tankwise.estimation.readings import Values
from tankwise.estimation.site import SiteEstimator, merged
from tankwise.estimation.state import SiteState
from tankwise.forecast.forecaster import Forecaster
from tankwise.inputs.errors import InputError
from tankwise.site.schema import Site

Result = Plan | Calibration  # of a job that is too slow for the tick

_LOSE_TRACK_AFTER_S = 1800.0
_READ_BACK_AFTER_S = 30.0
_LOSS_SHOWN_S = 86400.0
_CLOCK = Finding("clock", "", "The gateway's clock is behind its own records, so nothing is locked out by schedule.")
_PLANNING = Finding("planning", "", "Planning is failing; the last plan, and then a plain rule, keeps the water hot.")

log = logging.getLogger(__name__)


class _Outcome(NamedTuple):
    moment: Moment
    screened: Screened
    state: SiteState
    relays: Mapping[str, Relay]  # as they stood in the time just measured
    budget: Budget
    commands: Mapping[str, Command]


class Controller:
    """Call `step` every second to every minute. `state` is what an earlier controller's `state()` returned."""

    def __init__(self, site: Site, state: Mapping[str, Any] | None = None, *, inline: bool = True) -> None:
        live, learned, self._lost = opened(state)
        self._site, self._inline, self._systems = site, inline, systems_of(site)
        self._sources = [source for system in self._systems.values() for source in system.sources]
        self._timekeeper = Timekeeper(live.get("clock", {}))
        self._instruments = Instruments(site, live.get("instruments"), learned.get("instruments"))
        self._checkpoints = Checkpoints()
        self._estimator = SiteEstimator(site, self._systems, learned, live.get("layers", {}))
        self._forecaster = Forecaster(site, self._systems, learned, self._estimator.state)
        self._schedule = Schedule(site)
        self._controls = {
            name: SystemControl(site, system, live.get("hygiene", {}).get(name, {}))
            for name, system in self._systems.items()
        }
        self._limiter = Limiter(site, live, learned)
        self._dispatcher = Dispatcher(site.control.stagger)
        self._guard = SwitchGuard([each for each in self._sources if each.commanded], live.get("relays", {}))
        self._contacts = Contacts(self._systems.values())
        self._pumps = PumpController(site, live.get("pumps"))
        self._watches = {
            name: SystemWatch(site, system, learned.get("watches", {}).get(name, {}))
            for name, system in self._systems.items()
        }
        self._drift = DriftMonitor(site, learned.get("drift"))
        self._now: float | None = None  # of the last step; None until the clock can be planned by
        self._asked: Requests = ((), ())
        self._step_s, self._running_s = site.control.tick, 0.0

    def step(
        self, now: datetime, values: Values, *, spans: Sequence[GridSpan] = (), overrides: Sequence[Override] = ()
    ) -> Decision:
        """Decide for `now`, an aware datetime. A point that is missing or None is unknown."""
        outcome = moment, screened, state, relays, budget, commands = self._decide(now, values, spans, overrides)
        elements, watched = dict[str, ElementStatus](), dict[str, ElementStatus]()
        for source in self._sources:
            bank, boosted = (
                state.systems[source.system].banks[source.bank],
                self._contacts.energised.get(source.boost or ""),
            )
            own = [relay for relay in relays.values() if relay.source.bank == source.bank]
            status = source_status(source, commands.get(source.output), bank, own, bool(boosted))
            (elements if source.commanded else watched)[source.output] = status
        systems, tanks = {}, dict[str, TankStatus]()
        for name, system in self._systems.items():
            systems[name] = system_status(system, state.systems[name], self._controls[name])
            tanks |= tank_statuses(system, state.systems[name], systems[name])
        setpoints, pumps, pump_findings = self._pumps.step(now, values)
        drifts = self._drift.step(now, screened.values, tanks, elements, pumps)
        return Decision(
            commands=self._energised(commands),
            usable_litres={name: system.usable_litres for name, system in systems.items()},
            demand=demand_status(state, self._controls, budget, self._limiter.meter, moment.price),
            setpoints=setpoints | self._variable_kw(commands),
            elements=elements,
            tanks=tanks,
            pumps=pumps,
            findings=(*self._findings(outcome), *pump_findings, *drifts),
            outlook=moment.plan.outlook if moment.plan else None,
            systems=systems,
            watched=watched,
        )

    def outputs(self, now: datetime, values: Values) -> dict[str, bool | float | None]:
        """The commands and setpoints of `step`, for a long replay in which nobody reads the reasons or the findings."""
        commands = self._decide(now, values, (), ()).commands
        return {**self._energised(commands), **self._pumps.step(now, values)[0], **self._variable_kw(commands)}

    def _decide(
        self, now: datetime, values: Values, spans: Sequence[GridSpan], overrides: Sequence[Override]
    ) -> _Outcome:
        """The one way from the readings to the relays."""
        if now.utcoffset() is None:
            raise ValueError("now must be an aware datetime")
        time, local = now.timestamp(), now.astimezone(self._site.timezone)
        elapsed = self._timekeeper.tick(time)
        self._now, self._asked = time if elapsed.trusted else None, (tuple(spans), tuple(overrides))
        self._step_s, self._running_s = elapsed.seconds or self._step_s, self._running_s + elapsed.seconds
        banks = {name: bank for each in self._estimator.state.systems.values() for name, bank in each.banks.items()}
        self._guard.advance(elapsed.passed, {name: bank.running_s for name, bank in banks.items()})
        relays = dict(self._guard.relays)
        permitted = {output: self._permitted_kw(relay, values) for output, relay in relays.items()}

        self._checkpoints.keep(self._running_s, self._estimator.learned_state)
        screened = self._instruments.step(now, values, permitted)
        for suspect in screened.caught:
            self._unlearn(suspect, time)
        state = self._estimate(local, elapsed, screened.values, permitted)
        while self._inline and (job := self.planning_job()):
            self._run(job)
        moment = Moment.at(local, elapsed, self._schedule.current(time) if elapsed.trusted else None, *self._asked)
        self._limiter.measure(moment, state)
        headroom_kw, requests = self._limiter.headroom_kw(moment), dict[str, Request]()
        for name, control in self._controls.items():
            could_heat = any(permitted.get(source.output, True) for source in self._systems[name].main)
            requests |= control.requests(moment, state.systems[name], headroom_kw, relays, could_heat)
        budget = self._limiter.budget(moment, state, requests, relays)
        commands = self._guard.apply(self._dispatcher.dispatch(elapsed.passed, self._step_s, relays, requests, budget))
        self._contacts.follow(
            elapsed.passed, self._guard.relays, [n for n, each in self._controls.items() if each.boost]
        )
        return _Outcome(moment, screened, state, relays, budget, commands)

    def _permitted_kw(self, relay: Relay, values: Values) -> float:
        """What a source could really draw: in shadow mode, or where the read-back disagrees, not what was wanted."""
        source = relay.source
        if self._site.shadow:
            return source.electric_kw
        if source.variable or relay.age_s <= _READ_BACK_AFTER_S or (read_back := values.get(source.output)) is None:
            return relay.kw
        return 0.0 if read_back else relay.kw or source.electric_kw

    def _unlearn(self, suspect: Suspect, time: float) -> None:
        """Drop what it taught before it was caught."""
        since, layers = time - suspect.wrong_s, self._estimator.live_state()
        for name in suspect.systems:
            layers = {key: each for key, each in layers.items() if key not in self._systems[name].tanks}
        learned = self._checkpoints.back_to(self._running_s - suspect.wrong_s)
        self._estimator = SiteEstimator(self._site, self._systems, learned, layers)
        self._forecaster.forget(since, time, suspect.systems, load=suspect.kind in ("building meter", "heater meter"))
        if suspect.kind == ("building meter" if self._site.building.meter else "heater meter"):
            self._limiter.void(since, time)
        if suspect.systems:
            self._drift.forget(suspect.wrong_s)
        self._schedule.forget()

    def _estimate(self, local: datetime, elapsed: Elapsed, values: Values, permitted: Mapping[str, float]) -> SiteState:
        if abs(elapsed.gap) > _LOSE_TRACK_AFTER_S:
            self._estimator.lose_track()
        expected_kw = self._forecaster.expected_draw_kw(local)
        energised = [point for point, on in self._contacts.energised.items() if on and not self._site.shadow]
        state = self._estimator.step(local, elapsed.seconds, values, permitted, energised, expected_kw)
        self._forecaster.see(local, elapsed.seconds, state, learn=elapsed.trusted)
        return state

    def _energised(self, commands: Mapping[str, Command]) -> dict[str, bool]:
        return {output: command.locked for output, command in commands.items()} | self._contacts.energised

    def _variable_kw(self, commands: Mapping[str, Command]) -> dict[str, float]:
        return {source.output: commands[source.output].kw for source in self._sources if source.variable}

    def _findings(self, outcome: _Outcome) -> list[Finding]:
        moment, screened = outcome.moment, outcome.screened
        findings = [Finding("suspect_instrument", point, each.message) for point, each in screened.suspects.items()]
        for name, watch in self._watches.items():
            findings += watch.findings(
                moment, screened, outcome.state.systems[name], self._controls[name], outcome.relays
            )
        if not moment.elapsed.trusted or self._schedule.overdue(moment.time):
            findings.append(_PLANNING if moment.elapsed.trusted else _CLOCK)
        if self._lost and self._running_s < _LOSS_SHOWN_S:
            places = ", ".join(self._lost[:3]) + (f" and {len(self._lost) - 3} more" if len(self._lost) > 3 else "")
            findings.append(
                Finding("state_lost", "", f"Part of the stored state was damaged, and starts afresh: {places}.")
            )
        return findings

    def correct_peak(self, kw: float | None = None) -> float | None:
        """Enter this billing period's true peak, or with no `kw` strike out the recorded one. Returns the peak now."""
        if kw is not None and not 0 < kw < 1e6:
            raise InputError("a peak must be more than 0 and less than 1,000,000 kW", place="kw")
        self._forecaster.forget_load(self._limiter.correct_peak(kw))
        self._schedule.forget()
        return self._limiter.meter.highest

    def planning_job(self) -> Callable[[], Result] | None:
        """With `inline=False`: the slow work that is due, if any. Run it on any thread, and `adopt` the result."""
        state, holding_back = self._estimator.state, self._dispatcher.holding_back
        due = self._now is not None and self._schedule.due(self._now, state, self._asked, holding_back)
        if due and (inputs := self._planning_inputs()):
            return self._schedule.job(inputs)
        logs = self._estimator.take_logs()
        return partial(calibrate, logs) if logs else None

    def adopt(self, plan: Result) -> None:
        if isinstance(plan, Calibration):
            self._estimator.adopt(plan)
        else:
            self._schedule.adopt(plan)

    def assessment(self, spans: Sequence[GridSpan]) -> Callable[[], Offer]:
        """A job, for any thread, that says what the site could shed for an event; with no spans, at any time."""
        plan = None if self._now is None else self._schedule.current(self._now)
        return partial(assess, self._planning_inputs(), plan, tuple(spans))

    def _planning_inputs(self) -> PlanningInputs | None:
        if self._now is None:
            return None
        state, peaks = self._estimator.state, self._limiter.meter.peaks.by_period
        return planning_inputs(self._site, self._systems, self._now, state, self._forecaster, peaks, *self._asked)

    def _run(self, job: Callable[[], Result]) -> None:
        try:
            self.adopt(job())
        except Exception:  # whatever went wrong, the water must stay hot
            log.exception("Planning failed")

    def state(self) -> dict[str, Any]:
        """JSON in two parts: "live" is small and always changing, "learned" is large and slow."""
        return {"live": self.live_state(), "learned": self.learned_state()}

    def live_state(self) -> dict[str, Any]:
        return {
            "version": STATE_VERSION,
            "clock": self._timekeeper.state(),
            "layers": self._estimator.live_state(),
            "instruments": self._instruments.live_state(),
            **self._limiter.live_state(),
            "relays": self._guard.state(),
            "hygiene": {name: control.hygiene.state() for name, control in self._controls.items()},
            "pumps": self._pumps.state(),
        }

    def learned_state(self) -> dict[str, Any]:
        estimated, forecast = self._estimator.learned_state(), self._forecaster.learned_state()
        return {
            "version": STATE_VERSION,
            **estimated,
            **forecast,
            "tanks": merged([*estimated["tanks"].items(), *forecast["tanks"].items()]),
            "intervals": self._limiter.meter.peaks.intervals.state(),
            "watches": {name: watch.state() for name, watch in self._watches.items()},
            "drift": self._drift.state(),
            "instruments": self._instruments.learned_state(),
        }
