"""A row per person, with a column for each visit's values, set out as a row per visit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.layouts.spells import read_persons
from raydt.reading.table import Column, Table
from raydt.study import Study


def stack_visits(table: Table, study: Study) -> tuple[Table, Array, Array]:
    """The table of visits, each of its rows' person, and the ids [people]."""
    visits = study.time.visits or {}
    count = len(next(iter(visits.values())))
    person, ids = read_persons(table, study)
    if study.id_column:
        repeated = np.bincount(person)[person] > 1
        table.flag(repeated, study.id_column, "this person is listed twice; keep one row")
    controls = [c.column for c in study.controls if c.column in visits or c.column in table]
    names = list(dict.fromkeys([*study.required_columns, *controls]))
    return stacked(table, visits, names), np.tile(person, count), ids


def stacked(
    table: Table, visits: Mapping[str, Sequence[str | None]], names: Sequence[str]
) -> Table:
    """Everyone's first visit, then everyone's second. A name that has no visits is repeated."""
    count = len(next(iter(visits.values())))
    columns = [_end_to_end(table, name, visits.get(name, [name] * count)) for name in names]
    return replace(table, columns=columns, rows=np.tile(table.rows, count))


def _end_to_end(table: Table, header: str, names: Sequence[str | None]) -> Column:
    blank = Column(header, [""], np.zeros(len(table.rows), np.int32))
    parts = [table[name] if name else blank for name in names]
    position: dict[str, int] = {}
    labels: dict[str, str] = {}
    codes = []
    for part in parts:
        recode = [position.setdefault(text, len(position)) for text in part.texts]
        codes.append(np.array(recode, np.int32)[part.codes])
        labels |= part.labels
    headers = tuple(part.header for part in parts)
    return Column(header, list(position), np.concatenate(codes), labels, headers)
