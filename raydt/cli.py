"""The command line."""

import atexit
import gc
import io
import os
import re
import sys
from typing import Annotated

import typer

from raydt import __version__
from raydt.commands.apply import apply
from raydt.commands.cache import cache
from raydt.commands.init import init
from raydt.commands.paper import paper
from raydt.commands.plan import plan
from raydt.commands.prepare import prepare
from raydt.commands.report import report
from raydt.commands.run import run
from raydt.commands.simulate import simulate
from raydt.commands.synth import synth
from raydt.commands.train import train
from raydt.commands.tune import tune
from raydt.commands.validate import validate
from raydt.common.errors import InputError, RunError
from raydt.common.process import at_work
from raydt.common.visible_text import visible

FAILED, BAD_INPUT = 1, 2

# A pretty traceback could print patient data held in local variables.
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
COMMANDS = (run, apply, plan, simulate, init, prepare, synth, train, validate, tune, paper)
for command in (*COMMANDS, report, cache):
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


def _with_home(argument: str) -> str:
    """A shell leaves the ~ of --out=~/x as it is, and Windows' leave every one."""
    found = re.fullmatch(r"(--[\w-]+=)?(~[/\\].*)", argument)
    return (found[1] or "") + os.path.expanduser(found[2]) if found else argument  # noqa: PTH111


def main(arguments: list[str] | None = None) -> None:
    # Threads that spin for long while they wait make training many times slower on a busy machine.
    # A short spin spares them a sleep between one step of the LSTM and the next.
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ["OMP_WAIT_POLICY"] = "PASSIVE"
        os.environ.setdefault("GOMP_SPINCOUNT", "3000")
    # A label that the terminal's encoding lacks must not cost a run its account.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # This spares the process a last search of all its objects.
    atexit.register(gc.freeze)
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with at_work():
            app(list(map(_with_home, arguments)), prog_name="raydt")
    except (InputError, RunError) as error:
        print(visible(f"Error: {error}"), file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
