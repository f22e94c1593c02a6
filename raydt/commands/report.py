"""raydt report."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A folder of results.")]) -> None:
    """Redraw a folder's report, figures and tables from its summary.json."""
    from raydt.pipeline.stored import redraw
    from raydt.report.terminal import TerminalProgress

    redraw(folder, TerminalProgress())
    print(f"Open {folder / 'report.html'}")
