"""raydt paper."""

from typing import Annotated

from typer import Option

from raydt.commands import options


def paper(
    data: options.Data = None,
    study: options.StudyFile = None,
    out: options.Folder = None,
    people: options.People = None,
    full: Annotated[
        bool, Option("--full", help="Train the paper's LSTM for its 2,000 epochs. Slow.")
    ] = False,
    twin_epochs: Annotated[
        int | None, Option(metavar="N", help="Train the paper's LSTM for so many epochs.")
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Replicates of each learner.")] = 20,
    epochs: Annotated[int, Option(metavar="N", help="The learners' passes over the people.")] = 30,
    actors: options.Actors = None,
    address: options.Address = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Repeat the paper's analysis, with the corrected result beside each of its own."""
    given = dict(locals())
    from raydt.pipeline import paper as pipeline
    from raydt.pipeline.job import Job
    from raydt.report.progress import TerminalProgress
    from raydt.report.terminal import print_paper
    from raydt.study.settings import PaperSettings, Placement

    settings = options.from_options(PaperSettings, given)
    placement = options.from_options(Placement, given).writable()
    folder, summary = pipeline.paper(Job.read(settings, TerminalProgress()), placement)
    print_paper(summary)
    print(f"\nOpen {folder / 'report.html'}")
