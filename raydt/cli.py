"""The command line."""

import sys
from typing import Annotated

import typer

from raydt import __version__
from raydt.commands.prepare import prepare
from raydt.commands.report import report
from raydt.commands.run import run
from raydt.commands.synth import synth
from raydt.commands.train import train
from raydt.commands.validate import validate
from raydt.errors import InputError

BAD_INPUT = 2

# A pretty traceback could print patient data held in local variables.
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (run, prepare, synth, train, validate, report):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"raydt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Learn public-health policy from health records, on a digital twin."""


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="raydt")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
