"""The command line. Each command is the `command` function of the module of its name, which imports lazily."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from tankwise.inputs.errors import InputError

COMMANDS = (
    *("demo", "init", "check", "run", "fleet", "sim", "probe", "commission", "points"),
    *("bill", "estimate", "size", "report", "export", "backup", "restore", "user"),
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tankwise {version('tankwise')}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Cuts the demand charges of electric water heating without running out of hot water.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    for name in asked or COMMANDS:
        app.command(name)(import_module(f"tankwise.cli.{name}").command)
    return app


def main() -> None:
    try:
        build_app()(prog_name="tankwise")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
