"""The monthly report: one printable HTML file that needs no network."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from tankwise.localtime import BillingPeriod
from tankwise.reporting.false_peaks import corrections
from tankwise.reporting.period import MINUTE, current_period, has_record, period_named
from tankwise.reporting.plots import peak_plots
from tankwise.reporting.saving import savings
from tankwise.reporting.source_record import source_records
from tankwise.reporting.tank_record import tank_record
from tankwise.reporting.wording import VERDICTS, render
from tankwise.site.alarm_kinds import kind_named
from tankwise.site.schema import Site
from tankwise.store import Series, Store

MOST_ROWS = 100  # of alarms


@dataclass
class _AlarmRow:
    title: str
    message: str
    critical: bool
    raised: float
    cleared: float | None = None
    acknowledged_by: str | None = None


def month_report(site: Site, store: Store, month: str) -> str:
    """The billing period that starts in `month`, such as 2026-07. Raises InputError if that is not a month."""
    from tankwise.grid.performance import recorded_events

    period = period_named(site, month)
    modes = store.history([Series("site", "", "shadow")], period.start, period.end, MINUTE)
    recorded = modes.times[~np.isnan(modes.mean[0])]
    shadow_share = float(np.nanmean(modes.mean)) if len(recorded) else float(site.shadow)
    estimate = savings(site, store, period.start, period.end)
    labels = ("With control", "Thermostat only")
    if shadow_share in (0, 1):
        how = ("replayed", "measured") if shadow_share else ("measured", "replayed")
        labels = (f"{labels[0]} ({how[0]})", f"{labels[1]} ({how[1]})")
    tanks = [tank_record(site, store, name, period) for name in site.hot_water]
    empty = [tank.empty_minutes for tank in tanks if not math.isnan(tank.empty_minutes)]
    last_record = float(recorded[-1]) + MINUTE if len(recorded) else None
    events = recorded_events(store, period.start, period.end, last_record)
    context: dict[str, Any] = {
        "tariff": site.tariff.schedule if site.tariff else None,
        "period": period,
        "last_day": period.first_day + timedelta(period.days - 1),
        "coverage": len(recorded) / len(modes.times),
        "recorded": (float(recorded[0]), last_record) if len(recorded) else None,
        "first_period": not has_record(store, current_period(site, period.start - 1)),
        "shadow_share": shadow_share,
        "method": estimate.method,
        "saving": estimate.periods[0] if estimate.periods else None,
        "corrections": corrections(store, period),
        "labels": labels,
        "plots": peak_plots(site, store, period, labels),
        "tanks": tanks,
        "sources": source_records(site, store, period),
        "empty_minutes": max(empty, default=None),
        "worst_verdict": min((tank.verdict for tank in tanks), key=list(VERDICTS).index),
        "events": events,
        "paid": [done for event in events if (done := event["performance"]) and done.get("payment") is not None],
        "alarms": _alarm_rows(store, period),
        "most_rows": MOST_ROWS,
    }
    return render("month.html", site, **context)


def _alarm_rows(store: Store, period: BillingPeriod) -> list[_AlarmRow]:
    """The alarms that were active at any time in the period, as they stood at its end."""
    rows: dict[str, _AlarmRow] = {}
    for entry in sorted(store.entries("alarm", None, period.end), key=lambda entry: entry.sequence):
        data = entry.data
        if data["change"] == "raised":
            title = kind_named(data["kind"]).title
            rows[data["id"]] = _AlarmRow(title, data["message"], data["severity"] == "critical", entry.time)
        elif (row := rows.get(data["id"])) and data["change"] == "cleared":
            row.cleared = entry.time
        elif row:
            row.acknowledged_by = data.get("by")
    return [row for row in rows.values() if row.cleared is None or row.cleared >= period.start]
