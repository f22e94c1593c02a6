"""The account that `prepare` prints."""

import numpy as np

from raydt.arrays import Array
from raydt.cohort.cohort import MIN_EVENTS, Records
from raydt.report.display import Display
from raydt.report.terminal import print_table
from raydt.study import Study


def print_preparation(study: Study, records: Records) -> None:
    cohort, time = records.cohort, study.time
    read = cohort.people + sum(exclusion.people for exclusion in records.exclusions)
    print(
        f"Read {read:,} people. Cohort: {cohort.people:,} people, {cohort.person_steps:,} "
        f"person-{time.step_name}s, {cohort.events:,} events."
    )
    for left_out in records.exclusions:
        counts = {"people": left_out.people, "rows": left_out.rows}
        amount = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        print(f"  Left out: {left_out.reason} ({amount})")
    for note in records.notes:
        print(f"  Note: {note}")
    labels: Array = np.arange(time.steps)
    if time.start and time.step_name == "month":
        labels = np.datetime64(time.start, "M") + labels
    rows = [
        [str(label), *(f"{count:,}" for count in row)]
        for label, row in zip(labels, cohort.counts_by_step(), strict=True)
    ]
    title = f"By {time.step_name}; outcomes are those of the following {time.step_name}"
    header = [time.step_name, "people", "doses", *(outcome.name for outcome in study.outcomes)]
    print_table(Display(title, header, rows), records.synthetic)
    if cohort.events < MIN_EVENTS:
        print(
            f"Warning: this cohort is too small to learn from. A twin needs at least {MIN_EVENTS} "
            f"events of {study.event.name}, and it has {cohort.events}."
        )
