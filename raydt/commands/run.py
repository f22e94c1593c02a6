"""raydt run."""

from pathlib import Path
from typing import Annotated

from typer import Option

from raydt.commands import options


def run(
    alpha: Annotated[
        float | None,
        Option(
            metavar="X",
            help="The price of one dose, relative to one event. Without it, the study's "
            "decision.alpha, or else 0.04.",
        ),
    ] = None,
    cost: options.Costs = None,
    budget: Annotated[
        str | None,
        Option(
            metavar="N|N%",
            help="Add the best policy within so many doses, or this share of what treating "
            "everyone takes.",
        ),
    ] = None,
    population: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Whom the advice is for: a row for each person, counts by cell, or margins.",
        ),
    ] = None,
    find_groups: Annotated[
        bool, Option("--find-groups", help="Let the data choose the groups, as a small tree.")
    ] = False,
    depth: Annotated[
        int | None,
        Option(metavar="N", help="The most questions on the way to a leaf: 2, or up to 3."),
    ] = None,
    data: options.Data = None,
    study: options.StudyFile = None,
    out: options.Folder = None,
    seed: Annotated[int, Option(metavar="N", help="The learners' first seed.")] = 0,
    seeds: Annotated[int, Option(metavar="N", help="Replicates of each learner.")] = 20,
    epochs: Annotated[int, Option(metavar="N", help="Passes over the people.")] = 30,
    people: options.People = None,
    learner: Annotated[
        str,
        Option(metavar="NAME", help="Who gives the advice: default, paper, dyna or paper-dyna."),
    ] = "default",
    cost_form: Annotated[
        str | None, Option(metavar="FORM", help="multiplicative (the paper's) or additive.")
    ] = None,
    bootstrap: Annotated[
        int, Option(metavar="N", help="Resamples of the people behind each interval.")
    ] = 200,
    full_refit: Annotated[
        bool, Option("--full-refit", help="Refit the LSTM too in each resample. Slow.")
    ] = False,
    twin: options.TwinChoice = None,
    twin_epochs: options.TwinEpochs = None,
    lstm: options.Lstm = None,
    actors: options.Actors = None,
    address: options.Address = None,
    dashboard: options.Dashboard = False,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
    strict: options.Strict = False,
    verbose: options.Verbose = False,
) -> None:
    """Learn who should be treated, and when."""
    given = dict(locals(), find_groups=find_groups or None)
    from raydt.pipeline import run as pipeline
    from raydt.pipeline.job import Job
    from raydt.pipeline.workers import Workers
    from raydt.report.first_screen import print_findings
    from raydt.report.progress import TerminalProgress
    from raydt.study.settings import Placement, RunSettings

    settings = options.from_options(RunSettings, given)
    placement = options.from_options(Placement, given).writable()
    with Workers(placement, TerminalProgress()) as workers:
        job = Job.read(settings, workers.progress, workers=workers)
        folder, summary = pipeline.run(job, placement)
    print_findings(summary, folder, verbose)
    options.end_strictly(strict, summary.failed_a_check)
