"""The fleet's one performance record: the sum of its sites' own, over the event's time."""

from collections.abc import Iterable, Sequence

import numpy as np

from tankwise.fleet.dispatch import Dispatch
from tankwise.fleet.messages import MOST_QUARTERS
from tankwise.fleet.part import Part
from tankwise.grid.events import Json
from tankwise.grid.metering import Floats, known, quarters
from tankwise.grid.performance import LONGEST
from tankwise.grid.times import HOUR, parse_time, time_text

FIGURES = ("baseline", "actual", "delivered")


def summed_intervals(parts: Iterable[Part], start: float, end: float) -> list[Json]:
    """A site counts for the time that it measured. With no baseline it is left out, unless no site has one."""
    rows = np.array([each for part in parts for each in part.measured], dtype=float).reshape(-1, 5)
    if (end := min(end, start + LONGEST, rows[:, 1].max(initial=start))) <= start:
        return []
    intervals = []
    for first, last in quarters(start, end):
        inside = np.clip(np.minimum(rows[:, 1], last) - np.maximum(rows[:, 0], first), 0, None) / (last - first)
        proved, read = ((inside > 0) & np.isfinite(rows[:, column]) for column in (4, 3))
        counted = proved if proved.any() else read & np.isnan(rows[:, 2])
        kw: Floats = inside[counted] @ rows[counted, 2:] if counted.any() else np.full(3, np.nan)
        figures = {f"{name}_kw": known(value) for name, value in zip(FIGURES, kw, strict=True)}
        intervals.append({"start": time_text(first), "end": time_text(last), **figures, "sites": int(counted.sum())})
    return intervals


def fleet_performance(dispatches: Sequence[Dispatch], earlier: Json | None, final: bool) -> Json | None:
    """`earlier` has the intervals of any dispatch of the same event that is finished."""
    by_start = {each["start"]: each for each in (earlier or {}).get("intervals", ())}
    for dispatch in dispatches:
        summed = summed_intervals(dispatch.parts.values(), dispatch.began, dispatch.end)
        by_start |= {each["start"]: each for each in summed}
    if not (intervals := [by_start[start] for start in sorted(by_start)][-MOST_QUARTERS:]):
        return None
    totals = _totals(intervals)
    parts = [part for dispatch in dispatches for part in dispatch.parts.values() if part.holds and part.opt != "out"]
    unproved = sum(not any(each.delivered_kw is not None for each in part.measured) for part in parts)
    late = sum(part.awaited for part in parts) * final
    notes = {
        f"Sites left out for lack of a record or a baseline: {unproved}.": unproved,
        f"Sites whose last record never came: {late}.": late,
    }
    note = " ".join(text for text, sites in notes.items() if sites)
    times = {"start": intervals[0]["start"], "end": intervals[-1]["end"]}
    return {"meter": "sites", **times, "final": final, "note": note, **totals, "intervals": intervals}


def _totals(intervals: Sequence[Json]) -> Json:
    """Over the same intervals, so that they add up."""
    proved = [each for each in intervals if each["delivered_kw"] is not None]
    counted = proved or [each for each in intervals if each["actual_kw"] is not None]
    hours = np.array([parse_time(each["end"]) - parse_time(each["start"]) for each in counted]) / HOUR

    def energy(name: str) -> float:
        return float(np.array([each[f"{name}_kw"] for each in counted], dtype=float) @ hours) if counted else np.nan

    mean_kw = known(energy("delivered") / hours.sum()) if counted else None
    return {f"{name}_kwh": known(energy(name)) for name in FIGURES} | {"delivered_kw": mean_kw}
