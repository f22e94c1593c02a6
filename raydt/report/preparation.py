"""The accounts that `init` and `prepare` print."""

from typing import TYPE_CHECKING

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Records
from raydt.cohort.matches import Matches
from raydt.common.arrays import Array
from raydt.report.tables.display import Display
from raydt.report.terminal import print_line, print_remarks, print_table
from raydt.results.cohort import CohortAccount
from raydt.study import Study

if TYPE_CHECKING:
    from raydt.reading.drafting.draft import Draft


def print_draft(draft: "Draft") -> None:
    rows = [[finding.role, finding.column, finding.why] for finding in draft.findings]
    print_table(
        Display("What the draft takes for each role", ["role", "column", "why"], rows), False
    )
    print()
    _print_account(draft.study, draft.records)
    _warn_if_too_small(draft.study, draft.records)


def _print_account(study: Study, records: Records) -> None:
    cohort = records.cohort
    read = cohort.people + sum(exclusion.people for exclusion in records.exclusions)
    print_line(
        f"Read {read:,} people. Cohort: {cohort.people:,} people, {cohort.person_steps:,} "
        f"person-{study.time.step_name}s, {cohort.events:,} events."
    )
    print_remarks(CohortAccount.of(records))


def print_preparation(study: Study, records: Records) -> None:
    cohort, time = records.cohort, study.time
    _print_account(study, records)
    _print_matches(records.matches, records.synthetic)
    labels: Array = np.arange(time.steps)
    if time.start and time.step_name == "month":
        labels = np.datetime64(time.start, "M") + labels
    rows = [
        [str(label), *(f"{count:,}" for count in row)]
        for label, row in zip(labels, cohort.counts_by_step(), strict=True)
    ]
    title = f"By {time.step_name}; each outcome follows its {time.step_name}'s doses"
    header = [time.step_name, "people", "doses", *(outcome.name for outcome in study.outcomes)]
    print_table(Display(title, header, rows), records.synthetic)
    _warn_if_too_small(study, records)


def _print_matches(matches: Matches, synthetic: bool) -> None:
    if matches.lists:
        rows = [
            [each.table, each.code_list, f"{each.rows:,} of {each.table_rows:,}"]
            for each in sorted(matches.lists, key=lambda each: each.table)
        ]
        print_table(
            Display("What each code list matched", ["table", "list", "rows"], rows), synthetic
        )
    for each in matches.unmatched:
        title = f"Not matched in {each.table}: {each.rows:,} rows, most often these"
        rows = [[value, f"{count:,}"] for value, count in each.commonest]
        print_table(Display(title, [" / ".join(each.columns), "rows"], rows), synthetic)


def _warn_if_too_small(study: Study, records: Records) -> None:
    cohort = records.cohort
    if cohort.events < MIN_EVENTS:
        print_line(
            f"Warning: this cohort is too small to learn from. A twin needs at least {MIN_EVENTS} "
            f"events of {study.event.name}, and it has {cohort.events}."
        )
