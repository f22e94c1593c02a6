"""Tell which layout some files have, and read them in it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.coding import concepts
from raydt.reading.controls import FROM_DATES
from raydt.reading.formats.frames import FRAME, Frame
from raydt.reading.formats.opening import named_table, read_source
from raydt.reading.layouts.event_tables import read_event_tables
from raydt.reading.layouts.person_rows import read_person_rows
from raydt.reading.layouts.single_table import file_columns, read_table, refuse_unused_counter
from raydt.reading.prepared import STEP_COLUMN, as_prepared
from raydt.reading.table import ColumnRequest, Only, Table, plain
from raydt.reading.unused import with_unused_examined
from raydt.study import Study


def read_records(study: Study, sources: Sequence[Path | Frame]) -> Records:
    vocabulary = frozenset(map(plain, concepts.COLUMNS))
    layouts = study.exports.event_tables
    names = {plain(n) for layout in layouts.values() for n in (layout.people.table, *layout.tables)}
    postponed = vocabulary - names - {plain(study.reading.table or "")}
    # Only all of its columns show that a row is a copy.
    columns = None if study.reading.drop_copies else known_columns(study)
    request = ColumnRequest(columns, study.reading, Account(), postponed)
    request = replace(request, on_calendar=bool(study.time.start))
    tables = [table for source in sources for table in read_source(source, request, names)]
    # A workbook's sheets and an R file's objects cannot be left for later.
    at_hand = [table for table in tables if table.part and table.name in postponed]
    tables = [table for table in tables if not (table.part and table.name in postponed)]
    paths = [source if isinstance(source, Path) else FRAME for source in sources]

    if any(STEP_COLUMN in table for table in tables):
        study = as_prepared(study)
        tables = [replace(t, request=replace(request, reading=study.reading)) for t in tables]
    if study.reading.table:
        tables = [named_table(tables, study.reading.table)]

    def source_of(table: Table) -> Path | Frame:
        return sources[paths.index(FRAME)] if table.path is FRAME else table.path

    def examined(records: Records, table: Table) -> Records:
        return with_unused_examined(records, study, table, source_of(table), known_columns(study))

    rows, treatment = study.exports.person_rows, study.treatment
    monthly = [t for t in tables if treatment.column in t or treatment.count_column in t]
    wide = [t for t in tables if rows and any(dose in t for dose in rows.doses)]
    complete = [t for t in tables if all(name in t for name in file_columns(study))]
    if study.time.layout != "steps" and tables:
        monthly, wide = [max(tables, key=lambda table: len(table.columns))], []
    if complete or (monthly and not wide):
        table = _only(complete if study.time.layout != "steps" and complete else monthly)
        _account_for_rest(tables, [table], paths)
        if study.time.layout == "steps" and study.time.column not in table:
            refuse_unused_counter(table, study, source_of(table))
        return examined(read_table(table, study), table)
    if study.reading.where or study.reading.drop_copies:
        key = "where" if study.reading.where else "drop_copies"
        raise InputError(
            f"reading.{key} chooses rows of a single table. Remove it for these files."
        )
    if study.sampling.columns or study.has_arms:
        key = "treatment.arms" if study.has_arms else "sampling"
        raise InputError(
            f"{key} needs a single table with the columns {', '.join(file_columns(study))}. For "
            f"other layouts, write one with raydt prepare, without {key}, and add to that."
        )
    if rows and wide:
        table, date = _only(wide), rows.event_date
        lists = [t for t in tables if t is not table and date and date in t]
        _account_for_rest(tables, [table, *lists], paths)
        for each in (table, *lists):
            each.refuse_error_cells()
        return examined(read_person_rows(table, lists, study, rows), table)
    for title, layout in layouts.items():
        birth = layout.people.birth
        marks = (layout.people.id, birth if isinstance(birth, str) else birth[0])
        if people := [t for t in tables if all(mark in t for mark in marks)]:
            found = {layout.people.table: _only(people)}
            for name in layout.tables.keys() - found.keys():
                if named := [t for t in tables if t.name == plain(name)]:
                    found[name] = _only(named, may_be_empty=True)
            request.account.note(f"Read as {title} tables: {', '.join(sorted(found))}.")
            _account_for_rest(tables, list(found.values()), paths)
            for each in found.values():
                each.refuse_error_cells()
            look_up = partial(_look_up, sources, at_hand, request)
            return read_event_tables(found, study, layout, look_up)

    expected = [
        f"a row per person and {study.time.step_name} ({', '.join(study.required_columns)})"
    ]
    expected += [f"a row per person ({', '.join(rows.doses)}, ...)"] if rows else []
    expected += [f"{title} tables ({v.people.table}, ...)" for title, v in layouts.items()]
    raise InputError(
        f"{', '.join(map(str, paths))}: no table has the columns of a known layout: "
        f"{'; '.join(expected)}. Give your names for them under reading.aliases in a study file."
    )


def _look_up(
    sources: Sequence[Path | Frame], at_hand: Sequence[Table], request: ColumnRequest, only: Only
) -> Table | None:
    name, columns = plain(only.table), frozenset(map(plain, concepts.COLUMNS[only.table]))
    request = replace(request, columns=columns, only=only)
    files = [source for source in sources if isinstance(source, Path)]
    found = [table for table in at_hand if table.name == name]
    found += [table for file in files for table in read_source(file, request, {name})]
    return _only(found, may_be_empty=True) if found else None


def known_columns(study: Study) -> frozenset[str]:
    prepared = as_prepared(study)
    names = [*file_columns(study), *study.time.columns, *study.reading.where]
    names += [*prepared.sampling.columns, *prepared.required_columns, *prepared.time.columns]
    for control in (*study.controls, *prepared.controls, *FROM_DATES):
        names += filter(None, (study.time.visits or {}).get(control.column, [control.column]))
    names += [study.periods.column] if study.periods else []
    if rows := study.exports.person_rows:
        names += [*rows.doses, *filter(None, (rows.death, rows.event_date))]
        names += [name for columns in rows.outcomes.values() for name in columns]
    for layout in study.exports.event_tables.values():
        for name in layout.columns():
            names += [name, *(concepts.beside_source_value(name) or ())]
        names += [name for columns in concepts.COLUMNS.values() for name in columns]
    names += [alias for aliases in study.reading.aliases.values() for alias in aliases]
    return frozenset(map(plain, names))


def _only(tables: Sequence[Table], may_be_empty: bool = False) -> Table:
    first, *others = tables
    if others:
        raise InputError(
            f"{first.label} and {others[0].label} are the same kind of table. Give one, name "
            "one as reading.table, or join them into one file or one folder of Parquet parts."
        )
    if not (len(first.rows) or may_be_empty):
        first.request.account.stop_if_faulty()
        raise InputError(f"{first.label} has no rows. Export it again.")
    return first


def _account_for_rest(
    tables: Sequence[Table], used: Sequence[Table], paths: Sequence[Path]
) -> None:
    """A file that was asked for by name must play a part."""
    for table in tables:
        if any(table is other for other in used):
            continue
        if table.path in paths and all(table.path != other.path for other in used):
            raise InputError(
                f"{table.label} has no part to play beside {used[0].label}. Leave it out, or "
                "check its name and its columns."
            )
        table.note("not used")
