"""raydt synth."""

from pathlib import Path
from typing import Annotated

from typer import Option

from raydt.commands import options


def synth(
    out: Annotated[Path, Option(metavar="FILE", help="A .parquet or .csv file.")] = Path(
        "synthetic.parquet"
    ),
    people: Annotated[
        int | None, Option(metavar="N", min=1, help="How many (as built in).")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="0 gives the built-in cohort.")] = 0,
    effect: Annotated[
        list[str] | None,
        Option(
            metavar="RATIO",
            help="The treatment's true risk ratio (0.5), for all or for some: "
            "--effect 1.2 --effect age=65+,immunosuppressed=1:0.5. Later ones win.",
        ),
    ] = None,
    study: options.StudyFile = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a synthetic cohort whose truth is known."""
    from raydt.reading.writing import check_destination, write_monthly
    from raydt.report.terminal import TerminalProgress
    from raydt.study import load_study
    from raydt.synthetic.worlds import synthetic_records

    options.check_new_file(out, overwrite)
    check_destination(out)
    chosen = load_study(study)
    with TerminalProgress().stage("Generating synthetic people"):
        records = synthetic_records(chosen, people, seed, effect or ())
        write_monthly(out, chosen, records)
    cohort = records.cohort
    print(
        f"Wrote {cohort.people:,} synthetic people, {cohort.person_steps:,} rows and "
        f"{cohort.events:,} events to {out}"
    )
