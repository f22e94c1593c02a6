"""Tables of people, doses, diagnoses and admissions, with covariates derived at the start."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import Records
from raydt.common.arrays import Array, Covariates
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.calendar import first_month, step_of
from raydt.reading.coding.choosing import Chooser
from raydt.reading.coding.concepts import (
    ANCESTOR,
    CONCEPT,
    Concepts,
    LookUp,
    concept_id,
    holds_concepts,
)
from raydt.reading.coding.matching import CodedTable
from raydt.reading.coding.tally import MatchTally
from raydt.reading.dates import YEARS, read_dates
from raydt.reading.layouts.baseline import Baseline
from raydt.reading.layouts.observation import Observation, read_observation
from raydt.reading.layouts.selection import Selector
from raydt.reading.layouts.timeline import FollowUp, Happenings, Timeline, read_people
from raydt.reading.table import MISSING, Table
from raydt.reading.values import read_covariate, read_numbers
from raydt.study import Study
from raydt.study.covariates import Continuous
from raydt.study.exports import Age, Copied, EventTables, PersonTable

MID_YEAR = 7
PLACEHOLDER_YEAR = 1900


def read_event_tables(
    tables: Mapping[str, Table], study: Study, layout: EventTables, look_up: LookUp
) -> Records:
    _check_complete(tables, study, layout)
    people = tables[layout.people.table]
    account, ids = people.request.account, read_people(people, layout.people.id)
    concepts = _read_concepts(tables, layout, look_up)
    coded = {
        name: CodedTable(tables[name], spec.vocabularies, concepts)
        for name, spec in layout.tables.items()
        if name in tables
    }
    tally = MatchTally(concepts)
    selector = Selector(layout, Chooser(coded, study.exports.code_lists, tally), ids)

    death, death_unknown = _deaths(selector, account)
    if layout.observed in tables and len(tables[str(layout.observed)].rows):
        observation = read_observation(selector, str(layout.observed), study)
    else:
        observation = Observation(FollowUp.throughout(study, len(ids)), {})
        taken = "Everyone is taken to be under observation from the start until death or the end."
        if layout.observed:
            account.warn(f"There are no rows of {layout.observed}. {taken}")
        else:
            account.note(taken)

    doses = selector.events(layout.doses)
    outcomes = [selector.events(layout.outcomes[outcome.column]) for outcome in study.own_outcomes]
    mapped = [control for control in study.controls if control.column in layout.outcomes]
    controls = {
        control.name: selector.events(layout.outcomes[control.column]) for control in mapped
    }

    start = first_month(study).astype("datetime64[D]")
    birth_column, birth, birth_unknown = _births(people, layout.people)
    baseline = Baseline(selector, study, observation.follow_up.entry, account)
    covariates: Covariates = {}
    for name, spec in study.recorded_covariates.items():
        rule = layout.covariates[name]
        if isinstance(rule, Copied):
            meanings = _meanings(people, rule, concepts)
            covariates[name] = read_covariate(people, rule.column, spec, meanings)
        elif isinstance(rule, Age):
            # A birthday after the 1st has not come round at the start of its month.
            months = -step_of(study, birth - np.timedelta64(1, "D")) - 1
            covariates[name] = np.floor(months / 12)
            if isinstance(spec, Continuous) and spec.maximum is not None:
                too_old = (covariates[name] > spec.maximum) & ~(death < start)
                people.flag(too_old, birth_column, f"this gives an age above {spec.maximum:g}")
            account.note(f"{name} is in whole years at the study's start.")
        else:
            covariates[name] = baseline.derived(name, rule)

    timeline = Timeline(ids, covariates, death, doses, outcomes, controls, observation.follow_up)
    left_out = {
        "date of birth unknown": birth_unknown,
        "date of death unknown": death_unknown,
        "born after the study's start": birth > start,
    }
    records = timeline.records(study, account, left_out | observation.left_out)
    return replace(records, matches=tally.counts())


def _check_complete(tables: Mapping[str, Table], study: Study, layout: EventTables) -> None:
    unmapped = [name for name in study.recorded_covariates if name not in layout.covariates]
    unmapped += [o.column for o in study.own_outcomes if o.column not in layout.outcomes]
    if unmapped:
        raise InputError(f"Add {', '.join(unmapped)} to exports.event_tables in the study file.")
    if missing := sorted(layout.needed_tables - set(tables)):
        raise InputError(
            f"{tables[layout.people.table].label} needs the table {', '.join(missing)} as well. "
            "Give the whole folder, or each file under its table's name."
        )
    for name in sorted(layout.main_tables & set(tables)):
        if not len(tables[name].rows):
            tables[name].request.account.warn(f"{name} has no rows. Check the export.")


def _read_concepts(tables: Mapping[str, Table], layout: EventTables, look_up: LookUp) -> Concepts:
    if not any(map(holds_concepts, layout.columns())):
        return Concepts()
    concepts = Concepts.read(tables.values(), look_up)
    account = tables[layout.people.table].request.account
    found = {CONCEPT: concepts.names, ANCESTOR: concepts.ancestors}
    if lacking := [name for name, rows in found.items() if not rows]:
        missed = "names and codes" if concepts.ancestors else "descendants"
        account.warn(
            f"Without {' and '.join(lacking)}, concepts are not matched by their {missed}, so "
            "some are missed, drugs above all. Add OMOP's vocabulary tables to the export."
        )
    else:
        account.note(f"Concepts were matched through {CONCEPT} and {ANCESTOR}.")
    return concepts


def _deaths(selector: Selector, account: Account) -> tuple[Array, Array]:
    """The days [people], and who has a row in a table of deaths but no date (bool)."""
    layout, people = selector.layout, len(selector.ids)
    unknown = np.zeros(people, bool)
    if not layout.death or layout.death not in selector.chooser.tables:
        account.note("There is no table of deaths, so everyone is taken to survive.")
        return np.full(people, "NaT", "datetime64[D]"), unknown
    table, person = selector.table(layout.death), selector.people(layout.death)
    days = Happenings.read(table, layout.tables[layout.death].date, person).by_person(people)
    unknown[person[person >= 0]] = True
    # A table that lists everyone is not of the dead alone.
    return days, unknown & np.isnat(days) & ~unknown.all()


def _meanings(people: Table, rule: Copied, concepts: Concepts) -> dict[str, str]:
    """A concept that the study does not name means what its ancestors do, if they agree."""
    meanings = dict(rule.values)
    if holds_concepts(rule.column):
        for text in people[rule.column].texts:
            concept = concept_id(text)
            above = {meanings[each] for each in concepts.lineage(concept) if each in rule.values}
            if concept in concepts.ancestors and concept not in meanings and len(above) == 1:
                meanings[concept] = above.pop()
    return meanings


def _births(table: Table, people: PersonTable) -> tuple[str, Array, Array]:
    """The column, the days [people], and whose date is a placeholder (bool)."""
    if isinstance(people.birth, str):
        dates = read_dates(table, people.birth, birth=True)
        blank = dates.absent & ~dates.placeholder
        table.flag(blank, people.birth, "every person needs a birth date")
        return people.birth, dates.days, dates.placeholder
    year_column, month_column = people.birth
    year = read_numbers(table, year_column, YEARS[0], YEARS[-1])
    table.note("birthdays count from the 1st of the month, or from mid-year with no month")
    if (year == PLACEHOLDER_YEAR).any():
        table.request.account.warn(
            f"Some people have the {year_column} {PLACEHOLDER_YEAR}. If that stands for an "
            "unknown year, they are wrongly among the oldest: remove them."
        )
    months = 12 * (year - 1970) - 1
    if month_column in table:
        months += read_numbers(table, month_column, 1, 12, codes=dict.fromkeys(MISSING, MID_YEAR))
    else:
        months += MID_YEAR
    birth = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    return year_column, birth, np.zeros(len(birth), bool)
