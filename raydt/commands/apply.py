"""raydt apply."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raydt.commands import options
from raydt.common.errors import InputError


def apply(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder.")],
    data: Annotated[
        Path, Option(metavar="FILE", help="A row per person, with the columns of the run's groups.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="A .csv file.")] = Path("advice.csv"),
    table: Annotated[
        str | None, Option(metavar="NAME", help="The sheet, R object or file in an archive.")
    ] = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Give each person their group's advice, with its evidence and any caution."""
    given = dict(locals())
    from raydt.pipeline.apply import recommendations
    from raydt.pipeline.stored import read_run
    from raydt.report.tables.files import write_csv
    from raydt.report.terminal import print_applied
    from raydt.study.exports import Reading

    summary = read_run(run)
    options.refuse_input_as_output(out, [data, *(run / name for name in summary.files or ())])
    options.check_new_file(out, overwrite)
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out {out}: the name must end in .csv.")
    advice = recommendations(summary, data, options.from_options(Reading, given))
    write_csv(out, advice.reset_index(), summary.cohort.synthetic, private=True)
    print_applied(summary, advice.value_counts(["recommendation", "evidence"]).to_dict())
    print(f"\nThe advice is in {out}")
