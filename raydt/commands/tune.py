"""raydt tune."""

from typing import Annotated

from typer import Argument, Option

from raydt.commands import options


def tune(
    config: Annotated[
        str,
        Argument(
            metavar="CONFIG",
            help="A file, or one of alphas, discounts, states, dyna, twins, dqn, live, smoke.",
        ),
    ],
    data: options.Data = None,
    study: options.StudyFile = None,
    out: options.Folder = None,
    full: Annotated[bool, Option("--full", help="The paper's full budget. Slow.")] = False,
    people: options.People = None,
    twin: options.TwinChoice = None,
    twin_epochs: options.TwinEpochs = None,
    lstm: options.Lstm = None,
    actors: options.Actors = None,
    address: options.Address = None,
    dashboard: options.Dashboard = False,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a grid of experiments with Ray Tune. Repeat the command to resume it."""
    given = dict(locals())
    from raydt.pipeline import tune as pipeline
    from raydt.report.progress import TerminalProgress
    from raydt.report.terminal import print_grid
    from raydt.study.settings import Placement, TuneSettings

    settings = options.from_options(TuneSettings, given)
    placement = options.from_options(Placement, given).writable()
    folder, summary = pipeline.tune(settings, placement, TerminalProgress())
    print_grid(summary)
    print(f"\nOpen {folder / 'report.html'}")
