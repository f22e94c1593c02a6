"""raydt synth."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from raydt.commands import options
from raydt.common.errors import InputError

if TYPE_CHECKING:
    from raydt.cohort.cohort import Cohort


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
    world: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A world that is hard for a twin, such as past-infection. Its study file is "
            "written beside the data. A wrong name lists them all.",
        ),
    ] = None,
) -> None:
    """Write a synthetic cohort whose truth is known."""
    from raydt.reading.writing import check_destination, write_monthly
    from raydt.report.progress import TerminalProgress
    from raydt.study import load_study
    from raydt.synthetic.built_in import synthetic_records

    options.check_new_file(out, overwrite)
    check_destination(out)
    if world is not None:
        if effect or study:
            raise InputError("A --world has its own study and effect. Remove --study and --effect.")
        return _write_world(world, out, people, seed, overwrite)
    chosen = load_study(study)
    with TerminalProgress().stage("Generating synthetic people"):
        records = synthetic_records(chosen, people, seed, effect or ())
        write_monthly(out, chosen, records)
    _say_what_was_written(records.cohort, out)


def _write_world(name: str, out: Path, people: int | None, seed: int, overwrite: bool) -> None:
    import yaml

    from raydt.common.storage import write_text
    from raydt.reading.writing import write_monthly
    from raydt.report.progress import TerminalProgress
    from raydt.synthetic.truth import WorldTruth
    from raydt.synthetic.worlds import world_named

    world, study_path = world_named(name), out.with_suffix(".yaml")
    options.check_new_file(study_path, overwrite)
    study, progress = world.study, TerminalProgress()
    with progress.stage("Generating synthetic people"):
        records = world.generate(people, seed)
        write_monthly(out, study, records)
        write_text(study_path, yaml.safe_dump(world.study_file(), sort_keys=False))
    with progress.stage("Simulating the truth"):
        truth = WorldTruth(world)
        (treated, untreated), best = truth.risks, truth.best_table
    _say_what_was_written(records.cohort, out)
    print(world.__doc__)
    print(f"True risk: {treated:.4f} if all are treated at once, and {untreated:.4f} if none are.")
    print(f"True risk ratio, as a run defines it: {truth.risk_ratio:.2f}")
    print(f"Best table at alpha {world.alpha:g}, by {', '.join(study.decision.groups)}:")
    for labels, choice in zip(study.group_labels, best, strict=True):
        print(f"  {', '.join(labels)}: {study.choice_labels[choice]}")
    command = ["raydt", "run", "--data", out, "--study", study_path, "--alpha", world.alpha]
    print(f"Next: {shlex.join(map(str, command))}")


def _say_what_was_written(cohort: "Cohort", out: Path) -> None:
    print(
        f"Wrote {cohort.people:,} synthetic people, {cohort.person_steps:,} rows and "
        f"{cohort.events:,} events to {out}"
    )
