"""People who are to be advised: the group of each row of a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.opening import named_table, read_source
from raydt.reading.prepared import as_prepared
from raydt.reading.table import ColumnRequest, Table, plain
from raydt.reading.values import BLANK, EXCLUDED, read_covariate, read_numbers
from raydt.results.people import Range
from raydt.study import Study
from raydt.study.covariates import Continuous, Recorded, Unmeasured
from raydt.study.exports import Reading
from raydt.study.schema import HISTORY


@dataclass(frozen=True)
class Newcomers:
    """Each array is [rows]."""

    row: Array
    """Its number in the file."""
    ids: Array | None
    group: Array


def read_newcomers(
    study: Study, ranges: Mapping[str, Range], source: Path | Frame, reading: Reading
) -> Newcomers:
    """Any value that the run did not study is refused. Other columns play no part."""
    specs = _specs(study)
    table = _table(study, specs, source, reading)
    values = {name: _values(study, table, name, specs[name], ranges.get(name)) for name in specs}
    is_blank = {name: own == BLANK for name, own in values.items()}
    values = {name: np.where(np.isfinite(own), own, 0) for name, own in values.items()}
    values |= {mark: is_blank[of] * 1 for mark, of in _marks(study).items()}
    for name in set(study.decision.groups) - set(values):
        values[name] = np.zeros(len(table.rows))  # A constant, or a tree's leaf.
    for name, spec in specs.items():
        is_needed = name in (*study.decision.groups, *study.decision.eligible)
        lacking = is_blank[name] & (is_needed | study.leaves.asks(name, values))
        table.flag(lacking, spec.column, "the advice depends on it; fill it in, or remove the row")
    table.request.account.stop_if_faulty()
    ids = None
    if study.id_column and study.id_column in table:
        column = table[study.id_column]
        ids = np.where(column.missing, "", np.array(column.texts, object))[column.codes]
    return Newcomers(table.rows, ids, study.group_of(values))


def _marks(study: Study) -> dict[str, str]:
    """The tree's questions of whether a covariate was measured, each with that covariate."""
    specs = {name: study.covariates[name] for name in study.leaves.covariates}
    return {name: spec.of for name, spec in specs.items() if isinstance(spec, Unmeasured)}


def _specs(study: Study) -> dict[str, Recorded]:
    """Those that make the groups or say who is eligible, and that a file can hold."""
    prepared = as_prepared(study)
    marks = _marks(study)
    names = [*(marks.get(name, name) for name in study.grouped_by), *study.decision.eligible]
    specs = {name: prepared.covariates.get(name) or study.factor(name) for name in names}
    return {name: spec for name, spec in specs.items() if isinstance(spec, Recorded)}


def _table(
    study: Study, specs: dict[str, Recorded], source: Path | Frame, reading: Reading
) -> Table:
    """A column may go by its name in the study's data, or by the covariate's."""
    aliases = dict(study.reading.aliases)
    for name, spec in specs.items():
        aliases[spec.column] = (*aliases.get(spec.column, ()), name)
    reading = reading.model_copy(update={"aliases": aliases})
    needed = [spec.column for spec in specs.values()]
    names = [*needed, *filter(None, [study.id_column])]
    wanted = frozenset(plain(each) for name in names for each in (name, *aliases.get(name, ())))
    tables = read_source(source, ColumnRequest(wanted if needed else None, reading, Account()))
    table = named_table(tables, reading.table) if reading.table else _only(tables, needed, source)
    if missing := [name for name in needed if name not in table]:
        raise InputError(
            f"{table.label} lacks the column {', '.join(missing)}. The advice depends on "
            f"{', '.join(needed)}: add or rename a column for each."
        )
    if not len(table.rows):
        table.request.account.stop_if_faulty()
        raise InputError(f"{table.label} has no rows. Give a row for each person.")
    return table


def _only(tables: Sequence[Table], needed: list[str], source: Path | Frame) -> Table:
    if not tables:
        raise InputError(f"{source} holds no table. Give a file with a row for each person.")
    fitting = [table for table in tables if all(name in table for name in needed)]
    if len(fitting) > 1:
        titles = ", ".join(table.title for table in fitting)
        raise InputError(f"{source} holds several tables: {titles}. Choose one with --table.")
    return (fitting or tables)[0]


def _values(study: Study, table: Table, name: str, spec: Recorded, studied: Range | None) -> Array:
    column = spec.column
    if name in HISTORY:
        assert isinstance(spec, Continuous)
        most = (study.most_doses if name == "doses" else study.time.steps) - 1
        values = read_numbers(table, column, spec.edges[0], most, codes={"": BLANK})
    else:
        values = read_covariate(table, column, spec)
    table.flag(values == EXCLUDED, column, "the study left such people out; remove the row")
    known = np.isfinite(values)
    if studied:
        low, high = np.array([studied.low, studied.high], np.float32)
        why = f"the people studied were within {low:g} to {high:g}; correct it, or remove the row"
        table.flag(known & ((values < low) | (values > high)), column, why)
    if condition := study.decision.eligible.get(name):
        meets = condition.holds(study.factor(name), np.where(known, values, 0))
        table.flag(known & ~meets, column, f"the advice is only for {condition}; remove the row")
    return values
