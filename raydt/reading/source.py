"""Where a command's people come from."""

from collections.abc import Callable, Sequence
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.cohort.store import FiledRecords
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.limits import refuse_too_many_covariates, refuse_too_many_levels
from raydt.reading.in_parts.pieces import large_table
from raydt.reading.in_parts.reading import Workplace, read_in_parts
from raydt.reading.recognition import read_records
from raydt.study import Study
from raydt.synthetic.built_in import synthetic_records


def load_records(study: Study, data: Sequence[Path | Frame], people: int | None = None) -> Records:
    """The people in the data, or a sample of that many; with no data, a synthetic cohort."""
    _refuse_too_wide(study)
    if not data:
        return synthetic_records(study, people)
    records = read_records(study, data)
    return records.sample(people) if people else records


def load_in_parts(
    study: Study,
    data: Sequence[Path | Frame],
    people: int | None,
    workplace_for: Callable[[Path], Workplace],
) -> FiledRecords | None:
    """The same, if the data are one large Parquet table. A workplace must reach the given file."""
    _refuse_too_wide(study)
    if not (
        len(data) == 1 and isinstance(data[0], Path) and (found := large_table(study, data[0]))
    ):
        return None
    table, tasks = found
    return read_in_parts(table, tasks, workplace_for(tasks[-1][-1].path), people)


def _refuse_too_wide(study: Study) -> None:
    refuse_too_many_covariates(len(study.covariates))
    refuse_too_many_levels(study)
