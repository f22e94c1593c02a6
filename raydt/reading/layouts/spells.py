"""The rows of any layout as stretches of a person's time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.reading.layouts.clock import Clock, least_by_person, read_clock
from raydt.reading.layouts.steps import positions_in_file
from raydt.reading.table import Table
from raydt.reading.values import read_ids
from raydt.study import Study
from raydt.study.time import DAYS_IN, ROUNDING

MOSTLY = 0.6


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

    clock = read_clock(table, study, person)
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
    repeats = spells.next_begins == spells.begins
    if name:
        dated = ~spells.table[name].blank_rows[spells.row]
        repeats &= dated & np.roll(dated, -1)
    spells.flag_next(repeats, name, why)


def _read_ends(study: Study, person: Array, clock: Clock) -> Array:
    """Many files give the end of follow-up only for those who have no time of death."""
    ends = clock.read_end(str(study.time.column))
    final = [study.outcomes[n] for n in study.terminal if study.outcomes[n].timed]
    times = [clock.read(outcome.column, may_be_blank=True) for outcome in final]
    ending = np.fmin.reduce([np.full(len(ends), np.nan), *times])
    return ends_with_events(person, ends, ending, study.time.until_event)


def ends_with_events(person: Array, ends: Array, event_times: Array, until_event: bool) -> Array:
    """Each is [rows]. An event's time fills a blank end, and `until_event` puts off a last one."""
    is_put_off = until_event and ends == -least_by_person(person, -ends)[person]
    return np.where(np.isnan(ends) | is_put_off, np.fmax(ends, event_times), ends)


def opening_forms(person: Array, begins: Array, has_outcome: Array) -> Array:
    """The rows with no time that the file has before any of their person's visits: bool [rows]."""
    begun = pd.Series(~np.isnan(begins) | has_outcome).groupby(person).cummax()
    return ~begun.to_numpy()


def _visit_times(table: Table, study: Study, person: Array, ends: Array, clock: Clock) -> Array:
    """Forms that are not visits have no time, as REDCap's for enrolment and for the study's end.

    The latter are at infinity, so that they sort last.
    """
    visit, event = str(study.time.visit_column), table[study.event.column]
    begins = clock.read(visit, may_be_blank=True)
    has_outcome = ~np.isnan(ends) | ~event.blank_rows
    opening = opening_forms(person, begins, has_outcome)
    changing = [spec.column for spec in study.recorded_covariates.values() if spec.varies]
    measures = np.any([~table[name].blank_rows for name in changing], axis=0)
    undated = table[visit].blank_rows
    table.flag(undated & ~opening & measures & ~has_outcome, visit, "this visit needs a time")
    return np.where(opening, clock.zero, np.where(undated, np.inf, begins))


def _follow_up(table: Table, study: Study, person: Array, ids: Array, clock: Clock) -> Spells:
    name, visit = str(study.time.column), study.time.visit_column
    ends = _read_ends(study, person, clock)
    table.flag(ends < clock.zero, name, "follow-up cannot end before it begins")
    begins = _visit_times(table, study, person, ends, clock) if visit else clock.zero
    spells = _in_order(table, ids, person, begins, ends, clock)
    if visit:
        _flag_repeats(spells, visit)
    else:
        spells.flag_next(spells.has_next, study.id_column, _LISTED_TWICE)
    own = spells.earliest(~np.isnan(spells.ends), spells.ends)[spells.person]
    if visit:
        why = "a person has one follow-up time; give the same in each of their rows"
        spells.flag(spells.ends > own, name, why)
    ends = np.where(np.isfinite(own), own, np.nan)
    last_visit = spells.latest(np.isfinite(spells.begins), spells.begins)[spells.person]
    closing = np.fmax.reduce([ends, last_visit, clock.zero[spells.row]])
    begins = np.where(np.isinf(spells.begins), closing, spells.begins)
    return replace(spells, begins=begins, ends=ends)


def are_inclusive(gaps: Array) -> bool:
    """Whether a row counts its last day, so that the next begins a day after it stops.

    `gaps` are from each row's stop to the next one's start, in days or the file's own unit.
    """
    return bool(len(gaps) and np.mean(abs(gaps - 1) < ROUNDING) > MOSTLY)


def _start_stop(table: Table, study: Study, person: Array, ids: Array, clock: Clock) -> Spells:
    time = study.time
    start, stop = str(time.start_column), str(time.column)
    begins, ends = clock.read(start), _read_ends(study, person, clock)
    one_of_several = (np.bincount(person) > 1)[person]
    endless = np.isnan(ends) & table[stop].blank_rows
    table.flag(endless & one_of_several, stop, "every row needs a time")
    spells = _in_order(table, ids, person, begins, ends, clock)
    spells.flag(spells.ends < spells.begins, stop, f"it must not be before {start}")
    day = 1 / time.stride / (DAYS_IN[time.unit] if clock.is_dated(stop) else 1)
    gaps = (spells.next_begins - spells.ends) / day
    if table.guess(
        f"Begin each row at the {stop} of the last", are_inclusive(gaps[spells.has_next])
    ):
        table.note(f"each row begins just after the last one's {stop}, so that counts in full")
        spells.ends[:] += day * np.clip(gaps, 0, 1)
    why = (
        f"this row begins before the same person's previous {stop}; rows must not overlap, so "
        "correct it, or choose rows with reading.where"
    )
    spells.flag_next(spells.next_begins < spells.ends - ROUNDING, start, why)
    return spells
