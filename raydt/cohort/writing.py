"""A cohort as a file in the authors' monthly layout."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from raydt.arrays import Array
from raydt.cohort.cohort import Records
from raydt.errors import InputError
from raydt.storage import atomic_path
from raydt.study import Study
from raydt.study.covariates import Categorical

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".parquet")
CHUNK_PEOPLE = 50_000


def check_destination(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out {path}: the name must end in {' or '.join(SUFFIXES)}.")


def monthly_table(study: Study, records: Records, people: Array) -> pa.Table:
    cohort = records.cohort.take(people)
    person, step = np.nonzero(cohort.at_risk)
    columns = {
        study.id_column: pa.array(records.ids[people], pa.string()).take(person),
        study.time.column: step.astype(np.int16),
        study.treatment.column: (np.diff(cohort.doses, prepend=0)[person, step] > 0).view(np.int8),
    }
    for name, spec in study.covariates.items():
        values = cohort.covariates[name][person]
        if isinstance(spec, Categorical):
            values = pa.array(spec.labels).take(values.astype(np.int32))
        elif (records.cohort.covariates[name] % 1 == 0).all():
            values = values.astype(np.int64)
        columns[spec.column] = values
    columns[study.treatment.count_column] = cohort.doses[person, step]
    if study.periods:
        columns[study.periods.column] = pa.array(study.period_labels).take(
            study.period_of_step[step]
        )
    for number, outcome in enumerate(study.outcomes):
        columns[outcome.column] = cohort.outcomes[person, step, number].view(np.int8)
    return pa.table(columns, metadata={"raydt_format_version": str(FORMAT_VERSION)})


def write_monthly(path: Path, study: Study, records: Records) -> None:
    """Write person-level rows, readable by their owner alone."""
    check_destination(path)
    people = np.arange(records.cohort.people)
    schema = monthly_table(study, records, people[:1]).schema
    open_writer = pa.csv.CSVWriter if path.suffix.lower() == ".csv" else pa.parquet.ParquetWriter
    with atomic_path(path, private=True) as scratch, open_writer(str(scratch), schema) as writer:
        for first in range(0, len(people), CHUNK_PEOPLE):
            writer.write_table(monthly_table(study, records, people[first : first + CHUNK_PEOPLE]))
