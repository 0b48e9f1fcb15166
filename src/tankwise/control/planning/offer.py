"""What the site can shed for an event, from the same forecast run with it and without it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from tankwise.control.planning.delivery import Trial, delivered_kw, expected_and_firm, step_seconds, takes_part
from tankwise.control.planning.inputs import PlanningInputs
from tankwise.control.planning.plan import Plan
from tankwise.control.planning.standing_offer import standing_offer
from tankwise.control.requests import Delivery, GridSpan, Offer
from tankwise.forecast.scenarios import ORDINARY, WEIGHTS

INQUIRY = ""  # the event id of a shed that is only asked about

_ENDLESS_S = 4 * 3600.0  # an event with no end is judged on its first hours
_FURTHEST_S = 6 * 86400.0
_WORTHWHILE_SHARE = 0.3
_DEPTHS = (0.75, 0.5, 0.25)  # of the deepest shed, tried when that one has a cost
_NEGLIGIBLE_COST = 0.1  # of the payment


def assess(inputs: PlanningInputs | None, plan: Plan | None, spans: Sequence[GridSpan]) -> Offer:
    if inputs and plan and not spans:
        return Offer(True, "No event was named.", 0, 0, 0, standing=standing_offer(inputs, plan))
    cuts = [span for span in spans if span.kind in ("shed", "emergency", "limit")]
    if not cuts:
        return Offer(True, "The event asks for no cut in load, so the plan simply takes it into account.", 0, 0, 0)
    if inputs is None:
        return Offer(True, "There is no forecast yet; the site will shed as far as its hot water allows.", 0, 0, 0)
    start = max(min(span.start.timestamp() for span in cuts), inputs.time)
    end = max(span.end.timestamp() if span.end else max(span.start.timestamp(), start) + _ENDLESS_S for span in cuts)
    end = min(end, start + 86400)
    if start - inputs.time > _FURTHEST_S or end <= start:
        return Offer(True, "The event is beyond the forecast; the site will shed as far as hot water allows.", 0, 0, 0)

    case = _Case(inputs, plan, spans, (start, end))
    baseline, hours = case.median_kwh(case.without), (end - start) / 3600
    asked_kw = min((span.kw for span in cuts if span.kw is not None), default=None)
    delivery, kwh = case.at_depth(asked_kw)
    optional = inputs.site.grid.opt == "auto" and all(span.kind == "shed" and not span.agreed for span in cuts)
    weighed = optional and delivery.payment is not None
    if weighed and delivery.cost > _NEGLIGIBLE_COST * (delivery.payment or 0):
        deepest_kw = case.baseline_kw if asked_kw is None else min(asked_kw, case.baseline_kw)
        tried = [(delivery, kwh), *(case.at_depth(depth * deepest_kw) for depth in _DEPTHS)]
        delivery, kwh = max(tried, key=lambda each: _net(each[0]))
    shed = max(baseline - kwh, 0.0)
    wanted = baseline if asked_kw is None else min(baseline, asked_kw * hours)
    if weighed:
        accept, reason = _net(delivery) >= 0, _weighing(delivery)
    elif baseline < 0.02 * hours * sum(model.electric_kw for model in inputs.models):
        accept, reason = True, "The heaters would be nearly idle then anyway, and can stay off."
    elif shed >= _WORTHWHILE_SHARE * wanted or all(span.kind != "shed" for span in cuts):
        accept, reason = True, f"The tanks can spare {shed:.0f} of the {baseline:.0f} kWh that the heaters would use."
    else:
        accept = False
        reason = f"Hot water needs {baseline - shed:.0f} of the heaters' {baseline:.0f} kWh in that time."
    if cuts[0].event_id == INQUIRY and not (takes_part(inputs.site) and (accept or inputs.site.grid.opt == "in")):
        delivery = Delivery(delivery.baseline_kw)
    return Offer(accept, reason, baseline, shed, shed / hours, (start, end), delivery)


class _Case:
    """One event, to be tried at several depths."""

    def __init__(
        self, inputs: PlanningInputs, plan: Plan | None, spans: Sequence[GridSpan], window: tuple[float, float]
    ) -> None:
        self._plan, self._window = plan, window
        self._spans = [_in_whole_steps(span, step_seconds(inputs.time, window[1])) for span in spans]
        others = tuple(span for span in inputs.spans if not any(_replaces(each, span) for each in spans))
        self._inputs = replace(inputs, spans=others)
        self.without = Trial(self._inputs, plan, window[1])
        forecast_kw = float(self.without.heaters_kw(*window) @ WEIGHTS)
        self.baseline_kw = next((span.baseline_kw for span in spans if span.baseline_kw is not None), forecast_kw)
        self._pays = next((span.pays for span in spans if span.pays), inputs.site.grid.pays)

    def at_depth(self, kw: float | None) -> tuple[Delivery, float]:
        """With the kWh that the heaters would still use."""
        spans = [replace(s, kw=kw, baseline_kw=self.baseline_kw) if s.kind == "shed" else s for s in self._spans]
        trial = Trial(replace(self._inputs, spans=(*self._inputs.spans, *spans)), self._plan, self._window[1])
        expected, firm = map(
            float, expected_and_firm(delivered_kw(self.without, trial, self._window, self.baseline_kw))
        )
        payment = self._pays.for_shed(expected, (self._window[1] - self._window[0]) / 3600) if self._pays else None
        delivery = Delivery(self.baseline_kw, expected, firm, trial.cost - self.without.cost, payment, kw)
        return delivery, self.median_kwh(trial)

    def median_kwh(self, trial: Trial) -> float:
        start, end = self._window
        return float(np.median(trial.heaters_kw(start, end)[:ORDINARY])) * (end - start) / 3600


def _net(delivery: Delivery) -> float:
    return (delivery.payment or 0.0) - delivery.cost


def _weighing(delivery: Delivery) -> str:
    figures = f"{delivery.expected_kw:.0f} kW would earn about {delivery.payment:.0f} and cost {delivery.cost:.0f}"
    return f"Shedding {figures}." if _net(delivery) >= 0 else f"No depth of shed pays: at best, {figures}."


def _replaces(new: GridSpan, old: GridSpan) -> bool:
    """An inquiry is about the whole shed in its time, and not what could be added to one that is agreed."""
    overlaps = (not old.end or new.start < old.end) and (not new.end or old.start < new.end)
    return new.event_id == old.event_id or (new.event_id == INQUIRY and old.kind == "shed" and overlaps)


def _in_whole_steps(span: GridSpan, step_s: float) -> GridSpan:
    """The forecast cannot tell when in a step the elements heat, and would blame the event's minutes."""
    start = span.start - timedelta(seconds=span.start.timestamp() % step_s)
    return replace(span, start=start, end=span.end and span.end + timedelta(seconds=-span.end.timestamp() % step_s))
