"""The authors' monthly layout: a row per person and step."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from raydt.arrays import Array
from raydt.cohort.cohort import Exclusion, Records, cut_at_first_event
from raydt.errors import InputError
from raydt.study import Study
from raydt.study.covariates import Binary, Categorical, Covariate

MAX_DOSES = 100
EXCLUDED = -np.inf


def read_monthly(path: Path, study: Study) -> Records:
    table = _Table(path, study)
    person, ids = pd.factorize(table.frame[study.id_column])
    ids = np.asarray(ids.astype(str), object)
    table.refuse((person < 0) | (ids == "")[person], study.id_column, "every row needs an id")
    steps = study.time.steps
    length = np.bincount(person)
    order = np.argsort(person, kind="stable")
    if study.time.column in table.frame:
        time = table.numbers(study.time.column, 0, steps - 1, whole=True)
        order = np.lexsort((time, person))
    step = np.empty(len(person), np.int64)
    step[order] = np.arange(len(person)) - np.repeat(np.cumsum(length) - length, length)
    if study.time.column in table.frame:
        table.refuse(time != step, study.time.column, "each person's steps must run 0, 1, 2, ...")
    table.refuse(step >= steps, study.id_column, f"a person may have {steps} rows at most", True)

    def by_person(values: Array, dtype: type) -> Array:
        grid: Array = np.zeros((len(ids), steps), dtype)
        grid[person, step] = values
        return grid

    covariates, exclusions, kept = {}, [], np.ones(len(ids), bool)
    for name, spec in study.covariates.items():
        values = table.covariate(spec)
        covariates[name] = values[order[np.cumsum(length) - length]]
        table.refuse(values != covariates[name][person], spec.column, "it changes within a person")
        unknown = kept & (covariates[name] == EXCLUDED)
        if unknown.any():
            rows = int(length[unknown].sum())
            exclusions.append(Exclusion(f"{name} unknown", int(unknown.sum()), rows))
        kept &= ~unknown
    if not kept.any():
        raise InputError(f"{path}: everyone is excluded ({exclusions[0].reason}).")

    treatment = study.treatment
    doses = by_person(table.numbers(treatment.count_column, 0, MAX_DOSES, whole=True), np.int8)
    rise = np.diff(doses, axis=1, prepend=0)[person, step]
    table.refuse(rise < 0, treatment.count_column, "the dose count must never fall")
    table.refuse(
        (rise > 0) != table.numbers(treatment.column, 0, 1, whole=True),
        treatment.column,
        f"it must be 1 exactly where {treatment.count_column} rises",
    )
    outcomes = np.stack(
        [by_person(table.numbers(o.column, 0, 1, whole=True), bool) for o in study.outcomes], axis=2
    )
    outcomes |= outcomes[:, :, :1] & np.array([o.includes_event for o in study.outcomes])

    cohort = cut_at_first_event(covariates, length, doses, outcomes).take(np.flatnonzero(kept))
    if after_event := int(length[kept].sum()) - cohort.person_steps:
        exclusions.append(Exclusion(f"rows after the first {study.event.name}", rows=after_event))
    return Records(cohort, ids[kept], exclusions)


class _Table:
    def __init__(self, path: Path, study: Study) -> None:
        self.path = path
        if not path.exists():
            raise InputError(f"{path}: no such file. Check the path given to --data.")
        try:
            if path.suffix.lower() == ".parquet":
                table = pa.parquet.read_table(path)
            else:
                options = pa.csv.ConvertOptions(column_types={study.id_column: pa.string()})
                table = pa.csv.read_csv(path, convert_options=options)
            self.frame = table.to_pandas(strings_to_categorical=True)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read as CSV or Parquet: {error}") from error
        if missing := [name for name in study.required_columns if name not in self.frame]:
            raise InputError(
                f"{path} lacks the column {', '.join(missing)}. Add it, or give its name in a "
                "study file."
            )
        if self.frame.empty:
            raise InputError(f"{path} has no rows.")

    def refuse(self, faulty: Array, column: str, why: str, hide: bool = False) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            value = "" if hide else f", value {str(self.frame[column].iloc[row])!r}"
            raise InputError(f"{self.path}, data row {row + 1}, column {column}{value}: {why}.")

    def decode(self, column: str, codes: dict[str, float], numeric: bool) -> Array:
        position, values = pd.factorize(self.frame[column])
        text = pd.Series([*map(str, values), ""]).str.strip().str.casefold()
        decoded = text.map({code.casefold(): number for code, number in codes.items()}).astype(
            float
        )
        if numeric:
            decoded = decoded.fillna(pd.to_numeric(text, errors="coerce"))
        return np.asarray(decoded.to_numpy(float)[position])

    def numbers(
        self, column: str, low: float, high: float, whole: bool, codes: dict | None = None
    ) -> Array:
        values = self.decode(column, codes or {}, numeric=True)
        fine = (values >= low) & (values <= high) & np.isfinite(values)
        if whole:
            fine &= values == np.round(values)
        why = f"it must be a {'whole ' * whole}number from {low:g} to {high:g}"
        self.refuse(~fine & ~((values == EXCLUDED) & bool(codes)), column, why)
        return values

    def covariate(self, spec: Covariate) -> Array:
        codes = dict.fromkeys(spec.exclude, EXCLUDED)
        if isinstance(spec, Binary):
            return self.numbers(spec.column, 0, 1, True, codes)
        if isinstance(spec, Categorical):
            for level, (label, others) in enumerate(spec.levels.items()):
                codes |= dict.fromkeys((label, *others), level)
            values = self.decode(spec.column, codes, numeric=False)
            why = f"use one of {', '.join(spec.labels)}, or add this spelling to the study file"
            self.refuse(np.isnan(values), spec.column, why)
            return values
        top = np.inf if spec.maximum is None else spec.maximum
        return self.numbers(spec.column, spec.bands[0], top, False, codes | spec.codes)
