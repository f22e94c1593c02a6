"""raydt report."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from raydt.commands import options


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder of results.")],
    verbose: options.Verbose = False,
) -> None:
    """Redraw a folder's report from its summary.json, and print a run's findings again."""
    from raydt.pipeline.stored import redraw
    from raydt.report.first_screen import print_findings
    from raydt.report.progress import TerminalProgress

    print_findings(redraw(folder, TerminalProgress()), folder, verbose)
