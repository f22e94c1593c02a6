"""The rows of any layout as stretches of a person's time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.layouts.clock import Clock, read_clock
from raydt.reading.layouts.steps import positions_in_file
from raydt.reading.table import Table
from raydt.reading.values import read_ids
from raydt.study import Study
from raydt.study.time import ROUNDING


@dataclass(frozen=True)
class Spells:
    """Arrays are [spells], by person and then by time. Times are in steps from the origin."""

    table: Table
    ids: Array
    """[people]."""
    row: Array
    """The position in the table."""
    person: Array
    begins: Array
    """When the row's covariates and treatment were recorded."""
    ends: Array
    """When its outcome came, or was last known not to have. NaN if the file does not say."""
    clock: Clock | None = None

    @cached_property
    def first(self) -> Array:
        """Each person's first spell [people]."""
        return np.flatnonzero(np.diff(self.person, prepend=-1))

    @cached_property
    def has_next(self) -> Array:
        return np.append(self.person[1:] == self.person[:-1], False)

    @cached_property
    def next_begins(self) -> Array:
        """Infinite for a person's last spell."""
        return np.where(self.has_next, np.roll(self.begins, -1), np.inf)

    def earliest(self, marked: Array, times: Array) -> Array:
        """The least of each person's marked times, or infinity [people]."""
        return np.asarray(np.fmin.reduceat(np.where(marked, times, np.inf), self.first))

    def latest(self, marked: Array, times: Array) -> Array:
        return np.asarray(-self.earliest(marked, -times))

    def last_known(self, known: Array) -> Array:
        """For each spell, the same person's latest up to it that is `known`, or -1."""
        source = np.maximum.accumulate(np.where(known, np.arange(len(known)), -1))
        return np.where(source >= self.first[self.person], source, -1)

    def flag(self, faulty: Array, name: str | None, why: str) -> None:
        if name:
            self.table.flag_rows(self.row[faulty], name, why)

    def flag_next(self, faulty: Array, name: str | None, why: str) -> None:
        """Flag the spell after each faulty one."""
        self.flag(np.roll(faulty & self.has_next, 1), name, why)


def read_spells(table: Table, study: Study, person: Array, ids: Array) -> Spells:
    time = study.time
    if time.layout in ("wide", "no time") or time.column not in table:
        position = positions_in_file(person, len(ids)).astype(float)
        spells = _in_order(table, ids, person, position, position + 1)
        if time.layout == "no time":
            spells.flag_next(spells.has_next, study.id_column, _LISTED_TWICE)
        return spells

    clock = read_clock(table, study, person, len(ids))
    if time.layout == "follow-up":
        return _follow_up(table, study, person, ids, clock)
    if time.layout == "start-stop":
        return _start_stop(table, study, person, ids, clock)
    begins = clock.read(str(time.column))
    length = time.stride if time.layout == "steps" else time.row_length
    lasts = (1 if length is None else length) / time.stride
    spells = _in_order(table, ids, person, begins, begins + lasts, clock)
    _flag_repeats(spells, time.column)
    np.minimum(spells.ends, spells.next_begins, out=spells.ends)
    return spells


def read_persons(table: Table, study: Study) -> tuple[Array, Array]:
    """Each row's person [rows], and the ids [people]. With no id column, rows are numbered."""
    if study.id_column:
        return read_ids(table, study.id_column)
    person = np.arange(len(table.rows))
    return person, (person + 1).astype(str).astype(object)


_LISTED_TWICE = (
    "this person is listed twice; choose one of their rows with reading.where, or name the column "
    "that dates each row"
)


def _in_order(
    table: Table, ids: Array, person: Array, begins: Array, ends: Array, clock: Clock | None = None
) -> Spells:
    row = np.lexsort((ends, begins, person))
    return Spells(table, ids, row, person[row], begins[row], ends[row], clock)


def _flag_repeats(spells: Spells, name: str | None) -> None:
    why = "this person has this time twice; remove one row, or choose rows with reading.where"
    spells.flag_next(spells.next_begins == spells.begins, name, why)


def _follow_up(table: Table, study: Study, person: Array, ids: Array, clock: Clock) -> Spells:
    name, visit = str(study.time.column), study.time.visit_column
    ends = clock.read(name, may_be_blank=True)
    table.flag(ends < clock.zero, name, "follow-up cannot end before it begins")
    begins = clock.read(visit) if visit else np.full(len(person), clock.zero)
    spells = _in_order(table, ids, person, begins, ends, clock)
    if visit:
        _flag_repeats(spells, visit)
    else:
        spells.flag_next(spells.has_next, study.id_column, _LISTED_TWICE)
    own = spells.earliest(~np.isnan(spells.ends), spells.ends)[spells.person]
    if visit:
        why = "a person has one follow-up time; give the same in each of their rows"
        spells.flag(spells.ends > own, name, why)
    spells.ends[:] = np.where(np.isfinite(own), own, np.nan)
    return spells


def _start_stop(table: Table, study: Study, person: Array, ids: Array, clock: Clock) -> Spells:
    start, stop = str(study.time.start_column), str(study.time.column)
    spells = _in_order(table, ids, person, clock.read(start), clock.read(stop), clock)
    spells.flag(spells.ends < spells.begins, stop, f"it must not be before {start}")
    why = (
        f"this row begins before the same person's previous {stop}; rows must not overlap, so "
        "correct it, or choose rows with reading.where"
    )
    spells.flag_next(spells.next_begins < spells.ends - ROUNDING, start, why)
    return spells
