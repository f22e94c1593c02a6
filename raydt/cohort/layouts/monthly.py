"""The authors' monthly layout: a row per person and step."""

import numpy as np

from raydt.arrays import Array
from raydt.cohort.cohort import Exclusion, Records
from raydt.cohort.layouts.assembly import Histories, assemble
from raydt.cohort.layouts.steps import place_rows
from raydt.cohort.table import Table
from raydt.cohort.values import read_covariate, read_flags, read_ids, read_numbers
from raydt.study import Study

MAX_DOSES = 100


def read_monthly(table: Table, study: Study) -> Records:
    table.require(study.required_columns)
    person, ids = read_ids(table, study.id_column)
    grid = place_rows(table, study, person, len(ids))

    covariates = {}
    for name, spec in study.covariates.items():
        values = read_covariate(table, spec.column, spec)
        covariates[name] = values[grid.first_row]
        table.flag(
            _differ(values, covariates[name][person]),
            spec.column,
            "it changes within a person; give the baseline value in every row",
        )

    treatment = study.treatment
    counts = read_numbers(table, treatment.count_column, 0, MAX_DOSES)
    rise = counts - grid.previous(counts, first=0)
    table.flag(rise < 0, treatment.count_column, "the dose count must never fall")
    table.flag(
        _differ(np.sign(rise), read_flags(table, treatment.column)) & (rise >= 0),
        treatment.column,
        f"it must be 1 exactly where {treatment.count_column} rises",
    )
    doses = grid.spread(np.nan_to_num(counts).astype(np.int8))
    happened = [read_flags(table, outcome.column) > 0 for outcome in study.outcomes]
    outcomes = np.stack([grid.spread(rows) for rows in happened], axis=2)
    early = np.bincount(person[happened[0] & (grid.step < 0)], minlength=len(ids)) > 0

    histories = Histories(ids, covariates, grid.length, doses, outcomes)
    outside = Exclusion("rows outside the study's calendar", rows=int((~grid.inside).sum()))
    left_out = {
        "no row within the study's calendar": grid.length == 0,
        f"{study.event.name} in or before the first month": early,
    }
    return assemble(study, table.request.account, histories, left_out, [outside])


def _differ(left: Array, right: Array) -> Array:
    """False where either is NaN: that cell is flagged already."""
    return np.asarray((left < right) | (left > right))
