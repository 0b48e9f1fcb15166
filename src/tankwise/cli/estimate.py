"""`tankwise estimate`."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from tankwise.cli.interval_options import Dates, Decimal, Stamps
from tankwise.cli.output import check_writable, write_file
from tankwise.inputs.errors import InputError

PROGRESS_STEPS = 1000


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file, with its tanks and tariff.")],
    draws: Annotated[
        list[str] | None, typer.Option(metavar="[TANK=]CSV", help="Hot water used, at the delivery temperature.")
    ] = None,
    load: Annotated[Path | None, typer.Option(metavar="CSV", help="The building's load without water heating.")] = None,
    draws_from_tank: Annotated[
        bool, typer.Option("--draws-from-tank", help="The draws were metered before the mixing valve.")
    ] = False,
    load_includes_heaters: Annotated[
        bool, typer.Option("--load-includes-heaters", help="The load is the billed meter's, heaters and all.")
    ] = False,
    building: Annotated[
        str | None, typer.Option(metavar="TYPE", help="Stands in for a missing file: hotel, apartments, gym ...")
    ] = None,
    daily_use: Annotated[str | None, typer.Option(metavar="VOLUME", help="Of that building: '1200 gal'.")] = None,
    peak_load: Annotated[str | None, typer.Option(metavar="POWER", help="Of that building: '110 kW'.")] = None,
    start: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="A day of the first bill.")
    ] = None,
    months: Annotated[int | None, typer.Option(min=1, max=12, help="How many bills to replay.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another number gives other simulated days.")] = 0,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Default: SITE_ID-estimate.html.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, and write a report only if asked.")] = False,
    draws_column: Annotated[str | None, typer.Option(help="The heading or number of the draws' column.")] = None,
    draws_unit: Annotated[str | None, typer.Option(help="Such as gal, L or gpm.")] = None,
    load_column: Annotated[str | None, typer.Option(help="The heading or number of the load's column.")] = None,
    load_unit: Annotated[str | None, typer.Option(help="Such as kW or kWh.")] = None,
    dates: Dates = None,
    stamps: Stamps = None,
    decimal: Decimal = None,
) -> None:
    """Say what a site would save, before anything is wired."""
    from tankwise.inputs.intervals import ReadOptions, read_load
    from tankwise.site.load import load_site
    from tankwise_sim.estimate import inputs
    from tankwise_sim.estimate.compare import compare
    from tankwise_sim.estimate.report import as_html
    from tankwise_sim.estimate.scenario import build_scenario
    from tankwise_sim.estimate.summary import as_text

    site = inputs.with_building(load_site(site_file), building, daily_use, peak_load)
    if site.tariff is None:
        raise InputError("is missing, and an estimate needs one to price the strategies", site_file, place="tariff")
    if load_includes_heaters and load is None:
        raise InputError("needs --load", place="--load-includes-heaters")
    if draws_from_tank and not draws:
        raise InputError("needs --draws", place="--draws-from-tank")
    if report is None and not as_json:
        report = Path(f"{site.id}-estimate.html")
    if report:
        check_writable(report, site_file, load, *(Path(entry.rpartition("=")[2]) for entry in draws or ()))

    used = inputs.draws_by_tank(
        site, draws or (), ReadOptions(draws_column, draws_unit, dates, stamps, decimal, "draws-")
    )
    load_options = ReadOptions(load_column, load_unit, dates, stamps, decimal, "load-")
    if start is None and not (draws or load):
        start = datetime.now(site.timezone)
    scenario = build_scenario(
        site,
        inputs.after_mixing(site, used) if draws_from_tank else used,
        read_load(load, site.timezone, load_options) if load else None,
        first_day=start.date() if start else None,
        months=months,
        seed=seed,
        heaters_in_load=load_includes_heaters,
    )
    with _progress_bar(f"Replaying {(scenario.end - scenario.start) / 86400:.0f} days") as progress:
        comparison = compare(scenario, progress)
    print(json.dumps(comparison.to_json(), indent=2) if as_json else as_text(comparison))
    if report:
        write_file(report, as_html(comparison))
        print(f"\nThe report, with plots, is in {report}", file=sys.stderr)


@contextmanager
def _progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """On a terminal a bar with the time left; in a log, a line at each tenth."""
    done, drawn = 0.0, 0
    with typer.progressbar(length=PROGRESS_STEPS, label=label, file=sys.stderr) as bar:

        def advance(share: float) -> None:
            nonlocal done, drawn
            done += share
            steps = round(done * PROGRESS_STEPS)
            if not sys.stderr.isatty() and steps * 10 // PROGRESS_STEPS > drawn * 10 // PROGRESS_STEPS:
                print(f"{done:.0%}", file=sys.stderr)
            bar.update(steps - drawn)
            drawn = steps

        yield advance
