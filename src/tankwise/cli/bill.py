"""`tankwise bill`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from tankwise.cli.interval_options import Dates, Decimal, Stamps


def command(
    load: Annotated[Path, typer.Argument(metavar="LOAD.csv", help="Interval readings of the billed meter.")],
    tariff: Annotated[Path, typer.Option(metavar="FILE", help="A URDB record, a tariff file or a site file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as America/Chicago.")] = None,
    column: Annotated[str | None, typer.Option(help="The heading or number of the readings' column.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the readings, such as kW or kWh.")] = None,
    dates: Dates = None,
    stamps: Stamps = None,
    decimal: Decimal = None,
) -> None:
    """Work out the monthly bills of a load under a tariff."""
    from tankwise.inputs.intervals import ReadOptions, read_load
    from tankwise.site.tariff_file import load_tariff_and_zone, zone_named
    from tankwise.tariff.statement import bill_json, bill_notes, bill_table

    schedule, zone = load_tariff_and_zone(tariff)
    zone = zone_named(timezone) if timezone else zone
    series = read_load(load, zone, ReadOptions(column, unit, dates, stamps, decimal))
    bills = schedule.bills(series.times, series.values, series.step_seconds, series.zone)
    print(json.dumps([bill_json(bill) for bill in bills], indent=2) if as_json else bill_table(schedule, bills))
    for note in (*series.notes, *bill_notes(schedule, bills, series.step_seconds)):
        print(f"Note: {note}", file=sys.stderr)
