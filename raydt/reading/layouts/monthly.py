"""The long layout, as in the authors' monthly files: a row per person and step."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import Exclusion
from raydt.common.arrays import Array
from raydt.reading.contradictions import refuse_outcome_on_every_row
from raydt.reading.controls import by_step, controls_in, read_control
from raydt.reading.layouts.assembly import Assembled, ReadHistories, assemble
from raydt.reading.layouts.steps import StepGrid, place_rows
from raydt.reading.table import Table
from raydt.reading.values import (
    BLANK,
    CHANGES,
    MAX_DOSES,
    differ,
    read_covariate,
    read_flags,
    read_numbers,
)
from raydt.study import Study


def read_monthly(table: Table, study: Study, person: Array, ids: Array) -> Assembled:
    grid = place_rows(table, study, person, len(ids))

    happened = [read_flags(table, outcome.column, True) for outcome in study.outcomes]
    for number in study.terminal:
        column = study.outcomes[number].column
        refuse_outcome_on_every_row(table, column, person, happened[number] == 1)
    # A last row with no outcome is how many exports mark someone who dropped out.
    dropped_out = (happened[0] == BLANK) & grid.last
    for number in study.competing_positions:
        dropped_out &= happened[number] != 1
    for outcome, flags in zip(study.outcomes, happened, strict=True):
        why = "it must be a whole number from 0 to 1; only a person's last row may lack it, "
        why += "unless time.layout is visits"
        table.flag((flags == BLANK) & ~grid.last, outcome.column, why)
    outcomes = np.stack([grid.spread(flags == 1) for flags in happened], axis=2)
    early, late = (
        np.bincount(person[(happened[0] == 1) & outside], minlength=len(ids)) > 0
        for outside in (grid.step < 0, grid.step >= grid.steps)
    )
    early &= study.event.ends_a_record
    dropped_out &= grid.inside
    rows = grid.rows - np.bincount(person[dropped_out], minlength=len(ids))

    table = replace(table, checked=~dropped_out) if dropped_out.any() else table
    covariates = {}
    for name, spec in study.recorded_covariates.items():
        values = read_covariate(table, spec.column, spec)
        covariates[name] = grid.spread(values) if spec.varies else values[grid.first_row]
        if spec.changes == "never":
            table.flag(differ(values, covariates[name][person]), spec.column, CHANGES)
        elif spec.changes == "ignored":
            entry = np.minimum(grid.entry, grid.steps - 1)
            covariates[name] = grid.spread(values)[np.arange(len(ids)), entry]

    given = read_flags(table, study.treatment.column)
    doses = _read_doses(table, study, grid, given)
    length = grid.entry + rows
    controls = {}
    for control in controls_in(table, study):
        marked = read_control(table, control)
        controls[control.name] = by_step(person[marked], grid.step[marked], length, grid.steps)
    arrays = (covariates, length, doses, outcomes, grid.entry)
    histories = ReadHistories(
        ids, *arrays, early, late, controls=controls, file_rows=grid.spread(table.rows)
    )
    dropped = [
        Exclusion("rows outside the study's calendar", rows=int((~grid.inside).sum())),
        Exclusion("last rows with no outcome, read as drop-out", rows=int(dropped_out.sum())),
    ]
    left_out = {
        "no row within the study's calendar": rows == 0,
        f"{study.event.name} in or before the first {study.time.step_name}": early,
    }
    # The count of a series carries earlier doses into the first step. Nothing else can.
    if not (study.has_fixed_histories and study.treatment.count_column):
        before = np.bincount(person[(given > 0) & (grid.step < 0)], minlength=len(ids))
        left_out["treated before the study's start"] = before > 0
    return assemble(study, table.request.account, histories, left_out, dropped)


def _read_doses(table: Table, study: Study, grid: StepGrid, given: Array) -> Array:
    """Counts [people, steps]."""
    treatment = study.treatment
    if not treatment.count_column:
        return grid.spread(given > 0).cumsum(axis=1, dtype=np.int8)
    counts = read_numbers(table, treatment.count_column, 0, MAX_DOSES)
    rise = counts - grid.previous(counts, first=0)
    table.flag(rise < 0, treatment.count_column, "the dose count must never fall")
    why = f"it must be 1 exactly where {treatment.count_column} rises"
    table.flag(differ(np.sign(rise), given) & (rise >= 0), treatment.column, why)
    doses = grid.spread(np.nan_to_num(counts).astype(np.int8))
    # Someone who enters late may bring doses with them.
    late = np.flatnonzero((grid.entry > 0) & (grid.entry < grid.steps))
    brought = np.nan_to_num(counts - given)[grid.first_row[late]]
    doses[late, grid.entry[late] - 1] = np.maximum(brought, 0)
    return doses
