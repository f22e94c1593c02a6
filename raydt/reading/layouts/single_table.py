"""One table, in the layout that the study names."""

from dataclasses import replace
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.census import Census
from raydt.reading.codes import chosen_rows, warn_of_deaths_as_drop_out, warn_of_near_misses
from raydt.reading.counters import as_times, counts_steps
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.opening import read_source
from raydt.reading.layouts.assembly import Assembled, finished
from raydt.reading.layouts.expansion import read_expanded
from raydt.reading.layouts.monthly import read_monthly
from raydt.reading.layouts.spells import read_persons
from raydt.reading.layouts.wide import stack_visits
from raydt.reading.sampling import sampled_rows, with_sampling
from raydt.reading.table import ColumnRequest, Table
from raydt.study import Study


def file_columns(study: Study) -> list[str]:
    """Those that the table must have. A row per step can do without its time."""
    visits = study.time.visits or {}
    names = [each for name in study.required_columns for each in visits.get(name, [name]) if each]
    names += [study.first_eligible.column] if study.first_eligible else []
    names += study.sampling.columns
    return names if study.time.layout == "steps" else names + study.time.columns


def read_table(table: Table, study: Study) -> Records:
    assembled, as_read = assembled_table(table, study)
    return with_sampling(finished(study, table.request.account, assembled), as_read, study)


def assembled_table(table: Table, study: Study) -> tuple[Assembled, Table]:
    """And the rows that were read."""
    table.require([*file_columns(study), *study.reading.where])
    table.refuse_error_cells(study.reading.where)
    table, not_chosen = chosen_rows(table)
    optional = [*study.time.columns, *(control.column for control in study.controls)]
    table.refuse_error_cells([*file_columns(study), *(name for name in optional if name in table)])
    table, unsampled = sampled_rows(table, study)
    as_read = table
    if study.time.layout == "wide":
        table, person, ids = stack_visits(table, study)
    else:
        person, ids = read_persons(table, study)
    warn_of_near_misses(table, study)
    warn_of_deaths_as_drop_out(table, study)
    is_plain = study.has_plain_rows and not _lacks_treatments(table, study)
    assembled = (read_monthly if is_plain else read_expanded)(table, study, person, ids)
    return assembled.counting(Census.of_rows(not_chosen + unsampled)), as_read


def _lacks_treatments(table: Table, study: Study) -> bool:
    """Whether a row that has an outcome lacks its treatment. A count of doses allows no blank."""
    given, event = table[study.treatment.column], table[study.event.column]
    if study.treatment.count_column or not given.missing.any():
        return False
    return bool((given.blank_rows & ~event.blank_rows).any())


def refuse_unused_counter(table: Table, study: Study, source: Path | Frame) -> None:
    """With no time column, rows count in file order, unless the file shows a better order."""
    name = study.time.column or "time"
    everything = read_source(source, ColumnRequest(None, study.reading, Account()))
    whole = next((each for each in everything if each.part == table.part), table)
    used = {column.header for column in table.columns}
    if study.id_column and study.id_column in whole:
        person = whole[study.id_column].codes
        for column in (column for column in whole.columns if column.header not in used):
            # Alone, since two unused columns may have one name.
            times = as_times(replace(whole, columns=[column]), column.header)
            if times is not None and counts_steps(times, person.astype(int)):
                raise InputError(
                    f"{table.label} has no column {name}, but {column.header} counts each "
                    f"person's steps. Set time.column to {column.header}, or remove that column "
                    "if rows are to count in file order."
                )
    table.note(f"no {name} column, so each person's rows count in file order from the start")
