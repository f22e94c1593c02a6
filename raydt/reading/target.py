"""A target population's file: a row for each person, counts by cell, or margins."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from raydt.cohort.target import Target, TargetTable
from raydt.common.arrays import Array, distinct_rows
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.drafting.names import words_of
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.opening import read_source
from raydt.reading.table import Column, ColumnRequest, Table, plain, printable
from raydt.reading.values import EXCLUDED, read_covariate, read_numbers
from raydt.study import Study
from raydt.study.covariates import Continuous, Recorded
from raydt.study.exports import Reading

COUNTS = ("count", "counts", "n", "people", "persons", "population", "pop", "freq", "frequency")
SHARES = ("share", "proportion", "fraction", "percent", "percentage")
NAMES_OF_MARGINS = ("covariate", "variable", "column", "margin")
LEVELS_OF_MARGINS = ("level", "value", "category")
FEWEST_PEOPLE = 120
"""Fewer rows may well be cells, such as years of age."""
TOTALS_MAY_DIFFER = 0.02
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}(,\d{3})+|\d{1,3}")
_NUMBER = r"-?\d+(?:\.\d+)?"
_BETWEEN = re.compile(rf"(?P<low>{_NUMBER}) ?(?:-|\u2013|to) ?(?P<open><)? ?(?P<high>{_NUMBER})")
_UNDER = re.compile(rf"(?:(?P<open><|under)|<=) ?(?P<high>{_NUMBER})")
_FROM = re.compile(rf">= ?({_NUMBER})|({_NUMBER}) ?(?:\+|and over|or over)")

Specs = dict[str, Recorded]


def read_target(study: Study, source: Path | Frame) -> Target:
    """Its columns go by their names in the study's data, or by the covariates'."""
    table, every = _table(study, source), study.recorded_covariates
    counted_in = _first(table, _names_of_counts(study), every)
    count = _counts(table, counted_in) if counted_in else None
    if counted_in and (names := _first(table, NAMES_OF_MARGINS, every)):
        table = _side_by_side(table, names, every)
    specs = {name: spec for name, spec in every.items() if spec.column in table}
    if not specs:
        raise InputError(
            f"{table.label} has none of the study's covariates, so it cannot say who its people "
            f"are. Give it a column for any of: {', '.join(every) or 'none'}."
        )
    table.refuse_error_cells([spec.column for spec in specs.values()])
    used = [spec.column for spec in specs.values()] + [counted_in or ""]
    headers = {table[name].header for name in used if name in table}
    unused = tuple(column.header for column in table.columns if column.header not in headers)
    _refuse_misnamed(table, unused, {name: every[name] for name in every if name not in specs})
    if count is None:
        people = _read(table, specs, np.ones(len(table.rows)))
        _refuse_cells_as_people(table, people, unused)
        return Target(table.label, "people", [people], len(table.rows), unused)
    tables = _by_columns_given(table, specs, count)
    totals = [float(each.count.sum()) for each in tables]
    if max(totals) > (1 + TOTALS_MAY_DIFFER) * min(totals) or not min(totals):
        listed = "; ".join(f"{', '.join(t.values)}: {t.count.sum():,.6g}" for t in tables)
        raise InputError(
            f"{table.label}: each margin must count the whole population, but they add up to "
            f"{listed}. Correct them, or fill in the blanks."
        )
    size = None if counted_in in SHARES or max(totals) <= 1 + TOTALS_MAY_DIFFER else max(totals)
    return Target(table.label, "margins" if len(tables) > 1 else "cells", tables, size, unused)


def _refuse_misnamed(table: Table, unused: tuple[str, ...], lacking: Specs) -> None:
    """Passing over age_group would leave the records' own ages in place, unseen."""
    for header, (name, spec) in product(unused, lacking.items()):
        names = {plain(name), plain(spec.column)}
        begins = any(len(each) > 2 and plain(header).startswith(each) for each in names)
        if begins or names & {*words_of(header)}:
            raise InputError(
                f"{table.label} has a column {printable(header)}, and none for the covariate "
                f"{name}. If it is that, call it {name}. If not, remove it."
            )


def _refuse_cells_as_people(table: Table, people: TargetTable, unused: tuple[str, ...]) -> None:
    """Cells come once each and fill most of a grid. People do not."""
    columns, rows = list(people.values.values()), len(people.count)
    grid = np.prod([float(len(np.unique(each))) for each in columns])
    are_cells = len(distinct_rows(columns)[0]) == rows and 2 * rows > grid and len(columns) > 1
    if unused and (are_cells or rows < FEWEST_PEOPLE):
        raise InputError(
            f"{table.label} would be read as {rows:,} people, one to a row, but looks like a table "
            f"of cells. If {printable(' or '.join(unused))} has their counts, call it count. If "
            "the rows are people, remove the columns that are no covariates."
        )


def _table(study: Study, source: Path | Frame) -> Table:
    aliases = dict(study.reading.aliases)
    for name, spec in study.recorded_covariates.items():
        aliases[spec.column] = (*aliases.get(spec.column, ()), name)
    tables = read_source(source, ColumnRequest(None, Reading(aliases=aliases), Account()))
    if len(tables) != 1:
        raise InputError(f"--population {source} holds {len(tables)} tables. Give a file with one.")
    tables[0].request.account.stop_if_faulty()
    if not len(tables[0].rows):
        raise InputError(f"{tables[0].label} has no rows. Give people, counts by cell, or margins.")
    return tables[0]


def _first(table: Table, names: tuple[str, ...], specs: Specs) -> str | None:
    """The first of these columns that is there, and is no covariate."""
    taken = {plain(each) for name, spec in specs.items() for each in (name, spec.column)}
    return next((name for name in names if name in table and plain(name) not in taken), None)


def _names_of_counts(study: Study) -> tuple[str, ...]:
    return (*COUNTS, *SHARES, *filter(None, [study.sampling.counts, study.sampling.weight]))


def _counts(table: Table, name: str) -> Array:
    """How many each row stands for. Only in a count of people can 12,500 mean nothing else."""
    column = table[name]
    if name in COUNTS and all(map(_GROUPED_DIGITS.fullmatch, column.texts)):
        return np.array([float(text.replace(",", "")) for text in column.texts])[column.codes]
    count = read_numbers(table, name, 0, np.inf, whole=False, dtype=np.float64)
    table.request.account.stop_if_faulty()
    return count


def _side_by_side(table: Table, names: str, specs: Specs) -> Table:
    """Margins listed one under another get a column each, which is blank in the others' rows."""
    if not (levels := _first(table, LEVELS_OF_MARGINS, specs)):
        raise InputError(f"{table.label} has a column {names}, so it needs one called level too.")
    named, level = table[names], table[levels]
    known = {
        plain(each): spec.column for name, spec in specs.items() for each in (name, spec.column)
    }
    of_row = np.array([known.get(plain(text), "") for text in named.texts], object)[named.codes]
    table.flag(of_row == "", names, f"name one of the study's covariates: {', '.join(specs)}")
    table.request.account.stop_if_faulty()
    columns = [
        Column(each, [*level.texts, ""], np.where(of_row == each, level.codes, len(level.texts)))
        for each in dict.fromkeys(of_row)
    ]
    return replace(table, columns=columns)


def _by_columns_given(table: Table, specs: Specs, count: Array) -> list[TargetTable]:
    """Rows that fill in the same columns make one margin."""
    given = np.array([~table[spec.column].blank_rows for spec in specs.values()])
    first = next(iter(specs.values())).column
    table.flag(given.sum(axis=0) == 0, first, "this row names no level; remove any row of totals")
    table.request.account.stop_if_faulty()
    examples, margin = distinct_rows(list(given))
    tables = []
    for example in np.sort(examples):
        own = {name: specs[name] for name, has in zip(specs, given[:, example], strict=True) if has}
        rows = margin == margin[example]
        tables.append(_read(table.take(rows), own, count[rows]))
    return tables


def _read(table: Table, specs: Specs, count: Array) -> TargetTable:
    values, upper = {}, {}
    for name, spec in specs.items():
        if isinstance(spec, Continuous) and (edges := _ranges(table, spec)):
            values[name], upper[name] = edges
            continue
        values[name] = read_covariate(table, spec.column, spec)
        why = "fill it in, or remove the row or the column"
        table.flag(np.isposinf(values[name]), spec.column, why)
        why = "the study left such people out; remove the row"
        table.flag(values[name] == EXCLUDED, spec.column, why)
    table.request.account.stop_if_faulty()
    return TargetTable(values, upper, count)


def _ranges(table: Table, spec: Continuous) -> tuple[Array, Array] | None:
    """Each row's edges, if any is a range. 65-74 goes up to 75, unless another begins at 74."""
    name, column = spec.column, table[spec.column]
    texts = [text.strip().casefold() for text in column.texts]
    if not any(form.fullmatch(text) for text in texts for form in (_BETWEEN, _UNDER, _FROM)):
        return None
    texts = [
        f"{spec.codes[text]:g}" if text.isalpha() and text in spec.codes else text for text in texts
    ]
    low, high, is_closed = np.array([_range(text) for text in texts]).T
    is_whole = (np.nan_to_num(high, posinf=0) % 1 == 0) & (np.nan_to_num(low, neginf=0) % 1 == 0)
    high += (is_closed > 0) & is_whole & ((low == high) | ~np.isin(high, low))
    table.flag(~(low < high)[column.codes], name, "write a range such as 65-74, <50 or 75+")
    is_inside_another = (
        (low[:, None] >= low) & (low[:, None] < high) & (high[:, None] != high)
    ) | ((low[:, None] > low) & (low[:, None] < high))
    table.flag(is_inside_another.any(axis=1)[column.codes], name, "this range overlaps another")
    return low[column.codes], high[column.codes]


def _range(text: str) -> tuple[float, float, bool]:
    """Its two ends, and whether it takes in the upper. They are NaN if it is no range or number."""
    if found := _BETWEEN.fullmatch(text):
        return float(found["low"]), float(found["high"]), not found["open"]
    if found := _UNDER.fullmatch(text):
        return -np.inf, float(found["high"]), not found["open"]
    if found := _FROM.fullmatch(text):
        return float(found[1] or found[2]), np.inf, False
    number = float(text) if re.fullmatch(_NUMBER, text) else np.nan
    return number, number, True
