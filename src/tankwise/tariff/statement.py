"""Bills as people and programs read them."""

from collections.abc import Sequence

from tankwise.tariff.billing import Bill
from tankwise.tariff.schedule import Tariff

_CHARGES = ("energy", "flat_demand", "tou_demand", "fixed")
_HEADINGS = ("Month", "kWh", "Peak kW", "Energy", "Flat demand", "TOU demand", "Fixed", "Total")


def cents(amount: float) -> float:
    return round(amount * 100) / 100


def bill_json(bill: Bill) -> dict[str, str | float]:
    return {"month": bill.month} | {key: cents(getattr(bill, key)) for key in (*_CHARGES, "total")}


def bill_table(tariff: Tariff, bills: Sequence[Bill]) -> str:
    def row(name: str, some: Sequence[Bill]) -> tuple[str, ...]:
        amounts = (sum(cents(getattr(bill, key)) for bill in some) for key in (*_CHARGES, "total"))
        kwh, peak_kw = sum(bill.kwh for bill in some), max(bill.peak_kw for bill in some)
        return name, f"{kwh:,.0f}", f"{peak_kw:,.1f}", *(f"{amount:,.2f}" for amount in amounts)

    rows = [_HEADINGS, *(row(bill.month, [bill]) for bill in bills), *([row("All", bills)] if len(bills) > 1 else [])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in rows]
    return "\n".join([f"{tariff.name} ({tariff.currency})", "", *lines])


def bill_notes(tariff: Tariff, bills: Sequence[Bill], step_seconds: float) -> list[str]:
    """Why these bills may differ from the utility's."""
    notes = [f"not modelled: {charge}" for charge in tariff.unmodelled]
    notes += [
        f"{bill.month} has readings for {bill.coverage:.0%} of its time, and its demand and fixed charges are in full"
        for bill in bills
        if bill.coverage < 0.99
    ]
    if tariff.demand and step_seconds > tariff.interval_minutes * 60:
        notes.append(
            f"readings are {step_seconds / 60:g} min apart and demand is billed on {tariff.interval_minutes} min, "
            "so the real peaks are higher"
        )
    elif tariff.demand and tariff.rolling and step_seconds > 60:
        notes.append(f"the rolling demand interval moves {step_seconds / 60:g} min at a time, as the readings do")
    if tariff.ratchet and not tariff.ratchet.earlier_peaks:
        notes.append("the ratchet knows no peak from before these readings; add 'earlier_peaks' to the tariff")
    return notes
