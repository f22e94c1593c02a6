"""raydt prepare."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raydt.commands import options


def prepare(
    data: Annotated[list[Path], Argument(metavar="FILE...", help="An export's files or folder.")],
    out: Annotated[Path, Option(metavar="FILE", help="A .parquet or .csv file.")] = Path(
        "cohort.parquet"
    ),
    study: options.StudyFile = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Turn health records into a row per person and step, and account for what was read."""
    given = dict(locals())
    from raydt.reading.source import load_records
    from raydt.reading.writing import check_destination, write_monthly
    from raydt.report.preparation import print_preparation
    from raydt.study.settings import Inputs

    options.refuse_input_as_output(out, [*data, *filter(None, [study])])
    options.check_new_file(out, overwrite)
    check_destination(out)
    chosen = options.from_options(Inputs, given).load_study()
    records = load_records(chosen, data)
    write_monthly(out, chosen, records)
    print_preparation(chosen, records)
    print(f"The cohort is in {out}")
