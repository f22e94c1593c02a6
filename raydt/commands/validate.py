"""raydt validate."""

from typing import Annotated

from typer import Option

from raydt.commands import options


def validate(
    data: options.Data = None,
    study: options.StudyFile = None,
    out: options.Folder = None,
    people: options.People = None,
    twin: options.TwinChoice = None,
    twin_epochs: options.TwinEpochs = None,
    lstm: options.Lstm = None,
    markov: Annotated[
        bool, Option("--markov", help="Also test the Markov property on simulated people.")
    ] = False,
    markov_subsets: Annotated[
        int, Option(metavar="N", help="Subsets of each size (300, 500 and 1,000 people) to test.")
    ] = 20,
    address: options.Address = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
    strict: options.Strict = False,
) -> None:
    """Set the twin beside the data, and run the checks that need no table."""
    given = dict(locals())
    from raydt.pipeline import validate as pipeline
    from raydt.pipeline.job import Job
    from raydt.pipeline.workers import Workers
    from raydt.report.progress import TerminalProgress
    from raydt.report.terminal import print_validation
    from raydt.study.settings import Placement, ValidateSettings

    settings = options.from_options(ValidateSettings, given)
    placement = options.from_options(Placement, given).writable()
    with Workers(placement, TerminalProgress()) as workers:
        job = Job.read(settings, workers.progress, workers=workers)
        folder, summary = pipeline.validate(job, placement)
    print_validation(summary)
    print(f"\nOpen {folder / 'report.html'}")
    options.end_strictly(strict, summary.failed_a_check)
