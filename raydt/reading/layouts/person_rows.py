"""A row per person, with dates. The events may be listed in further tables."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.reading.dates import read_dates
from raydt.reading.layouts.timeline import FollowUp, Happenings, Timeline, find_people, read_people
from raydt.reading.table import Table
from raydt.reading.values import read_covariate
from raydt.study import Study
from raydt.study.exports import PersonRows


def read_person_rows(
    table: Table, event_lists: Sequence[Table], study: Study, layout: PersonRows
) -> Records:
    recorded, id_column = study.recorded_covariates, study.id_column or "id"
    table.require([id_column, *(spec.column for spec in recorded.values())])
    ids = read_people(table, id_column)
    everyone = np.arange(len(ids))

    def dates(names: Sequence[str]) -> list[Happenings]:
        return [Happenings.read(table, name, everyone) for name in names if name in table]

    covariates = {n: read_covariate(table, s.column, s) for n, s in recorded.items()}
    table.require(layout.doses[: study.decision.after_dose + 1])
    doses = dates(layout.doses)
    for earlier, later in pairwise(doses):
        before = earlier.by_person(len(ids))[later.person]
        blank = read_dates(table, earlier.column).absent
        later.flag(later.day <= before, f"it must be later than {earlier.column}")
        later.flag(blank[later.row], f"{earlier.column} is empty; fill it in")

    outcomes = [dates(layout.outcomes.get(outcome.column, ())) for outcome in study.own_outcomes]
    for events in event_lists:
        person, name = find_people(events, id_column, ids), str(layout.event_date)
        outcomes[0].append(Happenings.read(events, name, person))
        if events[name].blank_rows.any():
            events.note(f"rows with no {name} were read as no {study.event.name}")
    for outcome, found in zip(study.own_outcomes, outcomes, strict=True):
        if not found:
            names = ", ".join(layout.outcomes.get(outcome.column, ())) or "named in the study file"
            second = f", or give a second file with {id_column} and {layout.event_date}"
            raise InputError(
                f"{table.label} has no dates of {outcome.name}. Add the column {names}"
                f"{second if outcome is study.event and layout.event_date else ''}."
            )

    death = np.full(len(ids), "NaT", "datetime64[D]")
    if layout.death and layout.death in table:
        death = dates([layout.death])[0].by_person(len(ids))
    else:
        table.note("no column of death dates, so everyone is taken to survive")
    expected = [
        *layout.doses,
        *(n for o in study.other_outcomes for n in layout.outcomes.get(o.column, ())),
    ]
    if absent := [name for name in expected if name not in table]:
        table.note(f"no column {', '.join(absent)}, so no such dates were read")
    controls = {c.name: dates(layout.outcomes.get(c.column, ())) for c in study.controls}
    follow_up = FollowUp.throughout(study, len(ids))
    timeline = Timeline(ids, covariates, death, doses, outcomes, controls, follow_up)
    records = timeline.records(study, table.request.account, {})
    return replace(records, file_rows=table.rows[pd.Index(ids).get_indexer(records.ids), None])
