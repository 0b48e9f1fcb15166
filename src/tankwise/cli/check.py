"""`tankwise check`."""

import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tankwise.inputs.errors import InputError

if TYPE_CHECKING:
    from tankwise.inputs.document import Document


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="[SITE]...", help="Further site files.")] = None,
) -> None:
    """Find every mistake in site files, then say what is risky about each. No device is contacted."""
    from tankwise.inputs.document import read_document

    if not more:
        _check(read_document(site_file), {})
        return
    documents: dict[Path, Document | InputError] = {}
    for path in {os.path.realpath(path): path for path in (site_file, *more)}.values():
        try:
            documents[path] = read_document(path)
        except InputError as error:
            documents[path] = error
    parts = _shared_parts([each for each in documents.values() if not isinstance(each, InputError)])
    ids: dict[str, Path] = {}
    refused = []
    for path, document in documents.items():
        try:
            if isinstance(document, InputError):
                raise document
            if path in parts:
                typer.echo(f"{path} is checked as a part of the sites that use it.")
            else:
                _check(document, ids)
        except InputError as error:
            typer.echo(f"{error}\n{path} has {_counted(len(error.problems), 'mistake')}.", err=True)
            refused.append(path)
    sites = len(documents) - len(parts)
    mend = f"; mend {', '.join(map(str, refused))}" if refused else ""
    typer.echo(f"Valid: {sites - len(refused)} of {_counted(sites, 'site file')}{mend}.")
    if refused:
        raise typer.Exit(1)


def _shared_parts(documents: Sequence["Document"]) -> set[Path]:
    """Those that another includes or names, and that are not sites themselves. `*.yaml` brings them along."""
    from tankwise.site.files import site_files

    used = {os.path.realpath(file.path) for each in documents for file in site_files(each)[1:]}
    return {
        each.path
        for each in documents
        if os.path.realpath(each.path) in used and not each.top_keys.keys() >= {"name", "tanks"}
    }


def _check(document: "Document", ids: dict[str, Path]) -> None:
    """`ids` are those of the sites checked so far, and gain this one's."""
    from tankwise.advice.capacity import demand_fit, title
    from tankwise.advice.check import risks
    from tankwise.advice.thermostat import higher_thermostat
    from tankwise.site.load import site_from

    if "method" in document.top_keys and "tanks" not in document.top_keys:
        raise InputError("is a sizing file, not a site file; give it to 'tankwise size'", document.path)
    site = site_from(document)
    warnings = risks(site, document)
    if (other := ids.setdefault(site.id, document.path)) != document.path:
        cause = f"{document.path} and {other} both have the id '{site.id}', so they would share topics and history"
        warnings.insert(0, document.problem(("id" if site.given_id else "name",), cause))
    for warning in warnings:
        typer.echo(f"{warning.file}:{warning.line}: warning: {warning.place}: {warning.cause}")
    for name, system in site.hot_water.items():
        if (share := demand_fit(site, name)) is not None:
            heat = "elements" if system.lone else "heaters"
            fits = f"takes at most {share:.0%} of the usable storage" if share else f"never outruns the {heat}"
            typer.echo(f"{title(system).title()} {name}: the declared demand fits: it {fits}.")
        if earns := higher_thermostat(site, name, date.today().year):
            typer.echo(f"{title(system).title()} {name}: {earns}.")
    typer.echo(f"{document.path} is valid, in {site.mode} mode, with {_counted(len(warnings), 'warning')}.")


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"
