"""Tables of people, doses, diagnoses and admissions, with covariates derived at the start."""

from collections.abc import Mapping

import numpy as np

from raydt.cohort.cohort import Records
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.dates import YEARS, first_month, read_dates, step_of
from raydt.reading.layouts.selection import Selector, has_code, moments
from raydt.reading.layouts.timeline import Timeline, read_people
from raydt.reading.table import MISSING, Table
from raydt.reading.values import read_covariate, read_numbers
from raydt.study import Study
from raydt.study.covariates import Continuous
from raydt.study.exports import Age, Copied, Counted, EventTables, People, Scored

MID_YEAR = 7


def read_event_tables(tables: Mapping[str, Table], study: Study, layout: EventTables) -> Records:
    _check_complete(tables, study, layout)
    people = tables[layout.people.table]
    account, ids = people.request.account, read_people(people, layout.people.id)
    selector = Selector(layout, tables, study.exports.code_lists, ids)
    start = first_month(study).astype("datetime64[D]")
    birth_column, birth = _births(people, layout.people)
    death = np.full(len(ids), "NaT", "datetime64[D]")
    if layout.death and layout.death in tables:
        death = selector.dated(layout.death).by_person(len(ids))
    else:
        account.note("There is no table of deaths, so everyone is taken to survive.")

    covariates = {}
    for name, spec in study.recorded_covariates.items():
        rule = layout.covariates[name]
        if isinstance(rule, Copied):
            covariates[name] = read_covariate(people, rule.column, spec, rule.values)
        elif isinstance(rule, Age):
            # A birthday after the 1st has not come round at the start of its month.
            months = -step_of(study, birth - np.timedelta64(1, "D")) - 1
            covariates[name] = np.floor(months / 12)
            if isinstance(spec, Continuous) and spec.maximum is not None:
                too_old = (covariates[name] > spec.maximum) & ~(death < start)
                people.flag(too_old, birth_column, f"this gives an age above {spec.maximum:g}")
            account.note(f"{name} is in whole years at the study's start.")
        elif rule.table not in tables or (
            isinstance(rule, Scored) and rule.column not in tables[rule.table]
        ):
            covariates[name] = np.zeros(len(ids))
            account.note(
                f"{name} could not be derived, and is 0 for everyone: it needs the {rule.table} "
                "table and its codes."
            )
        else:
            covariates[name] = _baseline(selector, study, rule, start)
            span = f"in the {rule.days} days " if isinstance(rule, Counted) and rule.days else ""
            nothing = "" if covariates[name].any() else ", and came out 0 for everyone"
            account.note(f"{name} was derived from {rule.table} {span}before the start{nothing}.")

    doses = selector.events(layout.doses)
    outcomes = [
        [selector.events(layout.outcomes[outcome.column])] for outcome in study.own_outcomes
    ]
    account.note("Everyone is taken to be under observation from the start until death or the end.")
    mapped = [control for control in study.controls if control.column in layout.outcomes]
    controls = {c.name: [selector.events(layout.outcomes[c.column])] for c in mapped}
    timeline = Timeline(ids, covariates, death, [doses], outcomes, controls)
    return timeline.records(study, account, {"born after the study's start": birth > start})


def _check_complete(tables: Mapping[str, Table], study: Study, layout: EventTables) -> None:
    unmapped = [name for name in study.recorded_covariates if name not in layout.covariates]
    unmapped += [o.column for o in study.own_outcomes if o.column not in layout.outcomes]
    if unmapped:
        raise InputError(f"Add {', '.join(unmapped)} to exports.event_tables in the study file.")
    needed = {rows.table for rows in layout.selections() if not isinstance(rows, Counted)}
    if missing := sorted(needed - set(tables)):
        raise InputError(
            f"{tables[layout.people.table].label} needs the table {', '.join(missing)} as well. "
            "Give the whole folder, or each file under its table's name."
        )


def _births(table: Table, people: People) -> tuple[str, Array]:
    if isinstance(people.birth, str):
        column = table[people.birth]
        table.flag(column.missing[column.codes], people.birth, "every person needs a birth date")
        return people.birth, read_dates(table, people.birth, birth=True)
    year_column, month_column = people.birth
    year = read_numbers(table, year_column, YEARS[0], YEARS[-1])
    table.note("birthdays count from the 1st of the month, or from mid-year with no month")
    months = 12 * (year - 1970) - 1
    if month_column in table:
        months += read_numbers(table, month_column, 1, 12, codes=dict.fromkeys(MISSING, MID_YEAR))
    else:
        months += MID_YEAR
    birth = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    return year_column, birth


def _baseline(
    selector: Selector, study: Study, rule: Counted | Scored, start: np.datetime64
) -> Array:
    people = len(selector.ids)
    if isinstance(rule, Counted):
        found = selector.rows(rule)
        ago = (start - found.day).astype(np.int64)
        found = found.take((ago > 0) & (ago <= (rule.days or np.inf)))
        days = np.unique(moments(found), return_index=True)[1]
        count = np.bincount(found.person[days], minlength=people)
        return count if rule.kind == "count" else np.minimum(count, 1)
    found = selector.dated(rule.table)
    found = found.take(found.day < start)
    conditions, present = study.exports.scores[rule.score], {}
    for name, condition in conditions.items():
        coded = has_code(found.table, rule.column, condition.codes)[found.row]
        present[name] = np.bincount(found.person[coded], minlength=people) > 0
    counted = dict(present)
    for name, condition in conditions.items():
        if condition.replaces:
            counted[condition.replaces] = counted[condition.replaces] & ~present[name]
    return sum((conditions[n].weight * has for n, has in counted.items()), np.zeros(people))
