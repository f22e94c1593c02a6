"""Columns of numbers or dates, as times in steps from the study's origin."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.calendar import step_of, whole_units
from raydt.reading.codes import read_marker
from raydt.reading.dates import holds_dates, read_dates
from raydt.reading.no_value import says_no_value
from raydt.reading.table import SET_THE_ORIGIN, Table
from raydt.reading.time_of_day import has_times_of_day, parts_of_days
from raydt.reading.values import read_any_numbers, warn_of_codes
from raydt.study import Study
from raydt.study.time import DAYS_IN

DAY_ZERO = np.datetime64(0, "D")


@dataclass(frozen=True)
class Clock:
    table: Table
    study: Study
    to_the_minute: bool
    """Whether dates count with their times of day."""
    origin: float = 0
    """In the study's units."""
    day_zero: Array | float | None = None
    """The day since 1970 from which dates count, or each row's [rows], if there is one."""
    own_zero: Array | float = 0
    """[rows]: the time at which the row's person begins, on a clock of each one's own."""
    never_eligible: Array | bool = False
    """bool [people]."""

    @property
    def zero(self) -> Array:
        """The file's own time 0 [rows]."""
        zero = -(self.origin + self.own_zero) / self.study.time.stride
        return np.broadcast_to(zero, len(self.table.rows))

    def is_dated(self, name: str) -> bool:
        return holds_dates(self.table[name], bool(self.study.time.start))

    def read(self, name: str, may_be_blank: bool = False) -> Array:
        """Each row's time [rows], or NaN where it is blank or faulty."""
        column = self.table[name]
        if not may_be_blank:
            self.table.flag(column.blank_rows, name, "every row needs a time")
        return self.units(name, may_be_blank) / self.study.time.stride + self.zero

    def read_end(self, name: str) -> Array:
        """As `read`, for the end of follow-up, which may be unknown."""
        column = self.table[name]
        texts = ["" if says_no_value(text) else text for text in column.texts]
        others = [each for each in self.table.columns if each is not column]
        table = replace(self.table, columns=[*others, replace(column, texts=texts)])
        if not holds_dates(table[name]):
            warn_of_codes(table, name, read_any_numbers(table, name), "leave those cells empty")
        return replace(self, table=table).read(name, may_be_blank=True)

    def days(self, name: str, needed: bool = False) -> Array:
        """Since 1970 [rows]."""
        days = read_dates(self.table, name, months=True, needed=needed).days
        whole = (days - DAY_ZERO) / np.timedelta64(1, "D")
        return np.asarray(whole + parts_of_days(self.table[name]) if self.to_the_minute else whole)

    def units(self, name: str, may_be_blank: bool = False) -> Array:
        """Each row's time on the file's own clock [rows]."""
        table, time = self.table, self.study.time
        if not self.is_dated(name):
            return read_any_numbers(table, name)
        if time.layout == "steps" or (time.layout == "visits" and time.start):
            days = read_dates(table, name, months=True, needed=not may_be_blank).days
            if time.layout == "steps":
                return np.asarray(step_of(self.study, days) * time.stride)
            return whole_units(self.study, days)
        if self.day_zero is None:
            raise InputError(
                f"{table.label}: {name} holds dates, and there is no date to count them from. Name "
                "the columns of the first and the last day (--time START,STOP), or set time.start."
            )
        if time.unit not in DAYS_IN:
            raise InputError(
                f"{name} holds dates, so time.unit must be one of {', '.join(DAYS_IN)}."
            )
        return np.asarray((self.days(name, not may_be_blank) - self.day_zero) / DAYS_IN[time.unit])


def counts_times_of_day(table: Table, names: list[str], unit: str) -> bool:
    """Only if all the dates have them: or a death would come before that morning's admission."""
    dated = [name for name in names if name in table and holds_dates(table[name])]
    bare = [name for name in dated if not has_times_of_day(table[name])]
    if bare and DAYS_IN.get(unit, 1) < 1:
        raise InputError(
            f"{table.label}: {bare[0]} has no times of day, so time cannot be counted in {unit}s. "
            "Count it in days."
        )
    return table.guess("Give every date a time of day, or none", bool(dated) and not bare)


def least_by_person(person: Array, values: Array) -> Array:
    """[people]: NaN for someone who has no value."""
    least = np.full(person.max() + 1, np.nan)
    np.fmin.at(least, person, values)
    return least


def read_clock(table: Table, study: Study, person: Array) -> Clock:
    """Dates count from `time.start`, or else from each person's own first."""
    time = study.time
    timed = [*(o.column for o in study.outcomes if o.timed), study.treatment.time_column or ""]
    clock = Clock(table, study, counts_times_of_day(table, [*time.columns, *timed], time.unit))
    opening = time.visit_column if time.layout == "follow-up" else time.columns[0]
    dated = bool(opening and clock.is_dated(opening))
    if time.start:
        day_zero = (np.datetime64(time.start, "D") - DAY_ZERO) / np.timedelta64(1, "D")
        clock = replace(clock, day_zero=float(day_zero))
    elif opening and dated:
        clock = replace(clock, day_zero=least_by_person(person, clock.days(opening, True))[person])
        table.note(f"dates count from each person's first {opening}")
    if opening and time.clock == "own":
        return _from_each_entry(clock, person, opening)
    if time.origin is None and not (time.has_timed_outcomes or dated):
        earliest = float(np.fmax(np.fmin.reduce(clock.units(str(opening))), 0))
        return replace(clock, origin=table.guess(SET_THE_ORIGIN, earliest))
    return replace(clock, origin=time.origin or 0.0)


def _from_each_entry(clock: Clock, person: Array, opening: str) -> Clock:
    table, marker = clock.table, clock.study.first_eligible
    times = clock.units(opening, may_be_blank=True)
    if marker:
        times = np.where(read_marker(table, marker, must_occur=True) == 1, times, np.nan)
    first = f"row with {marker.column}" if marker else opening
    table.note(f"time counts from each person's first {first}")
    entry = least_by_person(person, times)
    never = np.isnan(entry) & bool(marker)
    return replace(clock, own_zero=np.nan_to_num(entry)[person], never_eligible=never)
