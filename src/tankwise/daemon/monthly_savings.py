"""Each billing period's saving, kept up to date for InfluxDB and the MQTT state."""

from typing import Any

from tankwise.localtime import DAY, BillingPeriod, numbered_period
from tankwise.reporting import savings
from tankwise.reporting.period import current_period, has_record
from tankwise.site.schema import Site
from tankwise.store import Store

STATE_KEY, JOURNAL_KIND = "savings", "saving"
PERIODS_KEPT = 13

Json = dict[str, Any]


def record_savings(site: Site, store: Store, now: float) -> None:
    """The present period each time. The one before when it changes, as after a corrected peak. Older ones once."""
    if site.tariff is None:
        return
    present, before, kept = current_period(site, now).number, store.state.get(STATE_KEY, {}), {}
    for number in range(present + 1 - PERIODS_KEPT, present + 1):
        period = numbered_period(number, site.timezone, site.tariff.schedule.billing_day)
        known = before.get(period.name)
        settled = known and known["complete"] and number < present - 1
        if figures := known if settled else _figures(site, store, period, now):
            kept[period.name] = figures
            if figures != known or number == present:
                store.log(JOURNAL_KIND, now, period.name, figures)
    store.state.put(STATE_KEY, kept)


def present_saving(site: Site, store: Store, now: float) -> Json:
    """As last recorded. One of the two loads is always a replay, so a saving is never measured."""
    month = current_period(site, now).name
    figures = store.state.get(STATE_KEY, {}).get(month, {}) if site.tariff else {}
    return {
        "month": month,
        "total": figures.get("saved"),
        "currency": figures.get("currency", site.tariff.schedule.currency) if site.tariff else None,
        "basis": "estimated" if figures else "unknown",
        "shadow": figures.get("shadow", site.shadow),
    }


def _figures(site: Site, store: Store, period: BillingPeriod, now: float) -> Json | None:
    if not has_record(store, period):
        return None
    found = savings(site, store, period.start, min(period.end, now))
    if not found.periods:
        return None
    saving = found.periods[-1]
    bill, amounts = saving.controlled, saving.to_json()
    short = not saving.complete and bill.coverage * (bill.end - bill.start) < DAY
    if short and not has_record(store, current_period(site, period.start - 1)):
        return None  # too early to say, at a new site
    return {key: amounts[key] for key in ("saved", "saved_energy", "saved_demand", "coverage", "complete")} | {
        "currency": found.currency,
        "shadow": found.shadow,
        "controlled_peak_kw": round(bill.peak_kw, 2),
        "thermostat_peak_kw": round(saving.thermostat.peak_kw, 2),
    }
