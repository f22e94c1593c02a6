"""raydt simulate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raydt.commands import options


def simulate(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder.")],
    data: options.RunData = None,
    policy: Annotated[
        str,
        Option(
            metavar="NAME",
            help="advice, observed, all, none, or another of the run's. In a scenario, also a "
            "campaign's date, or a plan's folder.",
        ),
    ] = "observed",
    people: Annotated[
        int | None, Option(metavar="N", help="How many (as many as face the decision).")
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="A .parquet or .csv file.")] = Path(
        "simulated.parquet"
    ),
    seed: Annotated[int, Option(metavar="N", help="Another gives other people.")] = 0,
    population: Annotated[
        Path | None, Option(metavar="FILE", help="Whom they are to be like, as for run or plan.")
    ] = None,
    scenarios: Annotated[Path | None, Option(metavar="FILE", help="A file of scenarios.")] = None,
    scenario: Annotated[str | None, Option(metavar="NAME", help="Which of them.")] = None,
    actors: options.Actors = None,
    address: options.Address = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write the histories of simulated people under a policy."""
    given = dict(locals())
    from raydt.pipeline import simulate as pipeline
    from raydt.reading.prepared import STEP_COLUMN, as_prepared
    from raydt.reading.writing import check_destination
    from raydt.report.progress import TerminalProgress
    from raydt.report.terminal import print_line
    from raydt.study.settings import Placement, SimulateSettings

    settings = options.from_options(SimulateSettings, given)
    placement = options.from_options(Placement, given | {"out": None})
    inputs = [*settings.data, *filter(None, [population, scenarios]), run / "q_table.parquet"]
    options.refuse_input_as_output(out, [*inputs, *pipeline.data_of(run)])
    options.check_new_file(out, overwrite)
    check_destination(out)
    made = pipeline.simulate(settings, out, placement, TerminalProgress())
    print_line(
        f"Wrote {made.people:,} synthetic people, {made.rows:,} rows and {made.events:,} events to "
        f"{out}"
    )
    if made.first_step is not None:
        print_line(
            f"This is a projection. The season begins at step {made.first_step}, and the study "
            f"needs time.steps: {made.study.time.steps} to read it. raydt plan says where its "
            "scenario goes beyond the records."
        )
    if as_prepared(made.study) is not made.study:
        print_line(
            f"{STEP_COLUMN} counts the steps, and {made.study.treatment.column} is 0 or the number "
            "of an arm, from 1. The study reads that as it is."
        )
    print_line(
        "Keep the file private: its baseline covariates are those of people on record, as is "
        "whatever else the twin does not simulate."
    )
