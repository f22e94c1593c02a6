"""raydt plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raydt.commands import options
from raydt.common.errors import InputError


def plan(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder.")],
    scenarios: Annotated[
        Path, Option(metavar="FILE", help="The season, and what may happen in it.")
    ],
    population: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="People or counts by cell, with their doses and the time since the last. "
            "Without it, those still on record.",
        ),
    ] = None,
    data: options.RunData = None,
    alpha: Annotated[
        float | None, Option(metavar="X", help="The price of one dose. Without it, the run's.")
    ] = None,
    cost_form: Annotated[
        str | None, Option(metavar="FORM", help="multiplicative or additive (the run's).")
    ] = None,
    episodes: Annotated[int, Option(metavar="N", help="People simulated in each scenario.")] = 5000,
    out: options.Folder = None,
    actors: options.Actors = None,
    address: options.Address = None,
    dashboard: options.Dashboard = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Choose a date for each group's campaign, under several scenarios for a season."""
    given = dict(locals())
    from raydt.pipeline import plan as pipeline
    from raydt.report.first_screen import print_findings
    from raydt.report.progress import TerminalProgress
    from raydt.study.settings import Placement, PlanSettings

    settings = options.from_options(PlanSettings, given)
    placement = options.from_options(Placement, given).writable()
    if out and out.resolve() == run.resolve():
        raise InputError(f"--out {out} is the run's own folder. Choose another.")
    folder, summary = pipeline.plan(settings, placement, TerminalProgress())
    print_findings(summary, folder, verbose=False)
