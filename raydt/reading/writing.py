"""A cohort as a file in the authors' monthly layout."""

from collections.abc import Callable, Container, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from raydt.cohort.cohort import Records
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.common.spreadsheet_text import escape
from raydt.common.storage import atomic_path
from raydt.reading.controls import FROM_DATES
from raydt.reading.prepared import as_prepared
from raydt.study import Study
from raydt.study.covariates import Binary, Categorical

FORMAT_VERSION = 1
VERSION_KEY = "raydt_format_version"
SUFFIXES = (".csv", ".parquet")
CHUNK_PEOPLE = 50_000


def check_destination(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out {path}: the name must end in {' or '.join(SUFFIXES)}.")


def monthly_table(
    study: Study,
    records: Records,
    people: Array,
    text: Callable[[str], str] = str,
    whole: Container[str] | None = None,
) -> pa.Table:
    """`text` is applied to every id, label and header. The `whole` covariates become integers."""
    whole = _whole_columns(records) if whole is None else whole
    study, cohort = as_prepared(study), records.cohort.take(people)
    person, step = np.nonzero(cohort.at_risk)
    columns = {
        str(study.id_column): pa.array(map(text, records.ids[people]), pa.string()).take(person),
        str(study.time.column): step.astype(np.int32) * study.time.stride,
        study.treatment.column: cohort.action[person, step].view(np.int8),
    }
    for name, spec in study.recorded_covariates.items():
        values = cohort.covariates[name][(person, step) if spec.varies else person]
        if isinstance(spec, Categorical):
            values = pa.array(map(text, spec.labels)).take(values.astype(np.int32))
        elif name in whole or isinstance(spec, Binary):
            values = values.astype(np.int64)
        columns[spec.column] = values
    sampling, design = study.sampling, cohort.design
    for column, by_person in (
        (sampling.weight, design.weight),
        (sampling.strata, design.stratum),
        (sampling.cluster, design.cluster),
    ):
        if column and by_person is not None:
            columns[column] = by_person[person]
    if study.treatment.count_column:
        columns[study.treatment.count_column] = cohort.doses[person, step]
    if study.periods:
        columns[study.periods.column] = pa.array(map(text, study.period_labels)).take(
            study.period_of_step[step]
        )
    for number, outcome in enumerate(study.outcomes):
        columns[outcome.column] = cohort.outcomes[person, step, number].view(np.int8)
    if cohort.end_values is not None:
        is_last = step == study.time.steps - 1
        for value, measured in zip(study.end_values, cohort.end_values.T, strict=True):
            blank = ~is_last | np.isnan(measured[person])
            columns[value.column] = pa.array(measured[person], mask=blank)
    for control in (*study.controls, *FROM_DATES):
        if control.name in cohort.controls and control.column not in columns:
            columns[control.column] = cohort.controls[control.name][person, step].view(np.int8)
    return pa.table(
        {text(name): values for name, values in columns.items()},
        metadata={VERSION_KEY: str(FORMAT_VERSION)},
    )


def write_monthly(path: Path, study: Study, records: Records) -> None:
    write_parts(path, study, [records], _whole_columns(records))


def write_parts(
    path: Path, study: Study, parts: Iterable[Records], whole: Container[str] = ()
) -> tuple[int, int]:
    """Write person-level rows, readable by their owner alone. Return the rows and the events."""
    check_destination(path)
    as_csv, rows, events = path.suffix.lower() == ".csv", 0, 0
    parquet_writer = partial(pa.parquet.ParquetWriter, write_page_checksum=True)
    open_writer = pa.csv.CSVWriter if as_csv else parquet_writer
    with atomic_path(path, private=True) as scratch, ExitStack() as stack:
        for records in parts:
            people = np.arange(records.cohort.people)
            for first in range(0, len(people), CHUNK_PEOPLE):
                chunk = people[first : first + CHUNK_PEOPLE]
                table = monthly_table(study, records, chunk, escape if as_csv else str, whole)
                if not rows:
                    writer = stack.enter_context(open_writer(str(scratch), table.schema))
                writer.write_table(table)
                rows += len(table)
            events += records.cohort.events
    return rows, events


def _whole_columns(records: Records) -> set[str]:
    return {name for name, own in records.cohort.covariates.items() if (own % 1 == 0).all()}
