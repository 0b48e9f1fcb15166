"""`tankwise size`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tankwise.cli.output import check_writable, write_file
from tankwise.inputs.errors import InputError

if TYPE_CHECKING:
    from tankwise.inputs.document import Document
    from tankwise.sizing.worksheet import Worksheet

USUAL_DAYS = 28


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sizing file, or a site file with recorded history.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of the worksheet.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.svg", help="Draw the trade of kW against volume.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="For a site: the daemon's state folder.")] = None,
    days: Annotated[
        int | None, typer.Option(min=3, max=366, help=f"For a site: how many days to use. Left out: {USUAL_DAYS}.")
    ] = None,
    what_if: Annotated[
        bool, typer.Option(help="For a site: replay it with another tank and one element fewer.")
    ] = True,
) -> None:
    """Size a plant by a handbook method, step by step, or judge a site's size from its own history."""
    from tankwise.inputs.document import read_document
    from tankwise.sizing.methods import size_document
    from tankwise.sizing.plot import trade_plot

    if plot:
        if plot.suffix.lower() != ".svg":
            raise InputError("the plot is an SVG file, so its name must end in .svg", plot)
        check_writable(plot, file)
    document = read_document(file)
    if "tanks" in document.top_keys and "method" not in document.top_keys:
        sheet = _size_site(document, state, days or USUAL_DAYS, what_if)
    elif state or days:
        raise InputError("is not a site file, so --state and --days do not apply", file)
    else:
        sheet = size_document(document)
    if plot:
        if (drawing := trade_plot(sheet)) is None:
            raise InputError(f"the {sheet.method} method has no trade of kW against volume to draw", place="--plot")
        write_file(plot, drawing)
    typer.echo(json.dumps(sheet.to_json(), indent=2) if as_json else sheet.to_text())


def _size_site(document: "Document", state: Path | None, days: int, what_if: bool) -> "Worksheet":
    from tankwise.advice.history import size_history
    from tankwise.advice.record import read_record
    from tankwise.advice.what_if import add_what_ifs
    from tankwise.clock import Clock
    from tankwise.site.load import site_from
    from tankwise.store import Store, default_state_folder

    site, clock = site_from(document), Clock.from_environment()
    store = Store.open(state or default_state_folder(site), site, clock, read_only=True)
    record = read_record(store, site, clock.time(), days)
    sheet = size_history(site, record)
    if what_if:
        add_what_ifs(site, record, sheet, _announce)
    return sheet


def _announce(case: str) -> None:
    if sys.stderr.isatty():
        typer.echo(f"Replaying: {case}", err=True)
