"""Which step of a person's record each monthly row is."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.calendar import step_of
from raydt.reading.dates import INDEX, read_dates
from raydt.reading.table import SET_THE_ORIGIN, Table
from raydt.reading.values import read_numbers
from raydt.study import Study

GAP = "a gap comes before this row; add the missing rows, or set time.layout: visits"


@dataclass(frozen=True)
class StepGrid:
    steps: int
    person: Array
    """[rows]."""
    step: Array
    """float32 [rows]; NaN where the time is faulty."""
    before: Array
    """[rows]: the same person's preceding row, or -1."""
    first_row: Array
    """[people]."""

    @property
    def inside(self) -> Array:
        return (self.step >= 0) & (self.step < self.steps)

    @property
    def rows(self) -> Array:
        """How many of each person's rows lie within the study's calendar [people]."""
        return np.bincount(self.person[self.inside], minlength=len(self.first_row))

    @property
    def entry(self) -> Array:
        """Each person's first step [people]."""
        return np.clip(np.nan_to_num(self.step[self.first_row]), 0, self.steps).astype(np.int64)

    @property
    def last(self) -> Array:
        """Which rows are their person's final one: bool [rows]."""
        last = np.ones(len(self.person), bool)
        last[self.before[self.before >= 0]] = False
        return last

    def previous(self, values: Array, first: float) -> Array:
        """Each row's value one step earlier: `first` at step 0, NaN where there is no such row."""
        earlier = np.where(self.before < 0, np.float32(first), values[self.before])
        follows = np.where(self.before < 0, self.step == 0, self.step[self.before] == self.step - 1)
        return np.where(follows, earlier, np.float32("nan"))

    def spread(self, values: Array) -> Array:
        """Values [rows] as [people, steps]."""
        grid, inside = np.zeros((len(self.first_row), self.steps), values.dtype), self.inside
        grid[self.person[inside], self.step[inside].astype(np.int16)] = values[inside]
        return grid


def place_rows(table: Table, study: Study, person: Array, people: int) -> StepGrid:
    name, steps = study.time.column or "time", study.time.steps
    time = _read_time(table, study, name) if study.time.column in table else None
    order = np.argsort(person, kind="stable") if time is None else np.lexsort((time, person))
    count = np.bincount(person, minlength=people)
    starts = np.cumsum(count) - count
    before = np.empty(len(person), np.int32)
    before[order[1:]] = order[:-1]
    before[order[starts]] = -1
    if time is None:
        time = positions_in_file(person, people).astype(np.float32)
        why = f"this person has more than {steps} rows; remove repeats, or add a {name} column"
        table.flag(time == steps, str(study.id_column), why)
    else:
        earlier = np.where(before < 0, np.float32(-1), time[before])
        repeated = (time == earlier) & (before >= 0)
        table.flag(repeated, name, f"this person has this {study.time.unit} twice; remove one")
        gap = (time > np.maximum(earlier, -1) + 1) & (earlier < steps - 1) & (time < steps)
        table.flag(gap & (before >= 0), name, GAP)
        if not study.time.late_entry:
            why = "a gap comes before this row; start at the first step, or set time.late_entry"
            table.flag(gap & (before < 0), name, why)
    grid = StepGrid(steps, person, time, before, order[starts])
    _check_periods(table, study, grid)
    return grid


def positions_in_file(person: Array, people: int) -> Array:
    """How many of the same person's rows come before each [rows]."""
    count, position = np.bincount(person, minlength=people), np.empty(len(person), np.int32)
    starts = np.repeat(np.cumsum(count) - count, count)
    position[np.argsort(person, kind="stable")] = np.arange(len(person)) - starts
    return position


def _read_time(table: Table, study: Study, name: str) -> Array:
    steps, stride = study.time.steps, study.time.stride
    column = table[name]
    indices = [float(text.replace(",", ".")) for text in column.texts if INDEX.fullmatch(text)]
    if 2 * len(indices) >= (~column.missing).sum():
        least = int(min(indices, default=0))
        base = int(least == 1) if study.has_fixed_histories else max(least, 0)
        if study.time.origin is not None:
            base = 0
        if table.guess(SET_THE_ORIGIN, base):
            table.note(
                f"{column.header} starts at {base}, which was read as the study's first step"
            )
        # A dose series is tied to its calendar; other studies may stop short of the data.
        last = (steps - 1) * stride + base if study.has_fixed_histories else np.inf
        step = (read_numbers(table, name, base, last) - base) / stride
        table.flag(step % 1 > 0, name, f"it must lie a multiple of {stride} from the first")
        return np.where(step % 1 > 0, np.float32("nan"), step)
    table.flag(column.blank_rows, name, "every row needs a time")
    days = read_dates(table, name, months=True, needed=True).days
    return step_of(study, days).astype(np.float32)


def _check_periods(table: Table, study: Study, grid: StepGrid) -> None:
    """The period column is the only witness to the order of rows that have no time."""
    if not study.periods or study.periods.column not in table:
        return
    column = table[study.periods.column]
    known = {label.casefold(): number for number, label in enumerate(study.period_labels)}
    period = np.array([known.get(text.casefold()) for text in column.texts], np.float32)
    period = period[column.codes]
    if study.time.column not in table:
        name = study.time.column or "time"
        why = f"this person's rows are out of order; sort them, or add a {name} column"
        table.flag(period < grid.previous(period, first=0), study.periods.column, why)
    checked = grid.inside & ~np.isnan(period)
    expected = study.period_of_step.astype(np.int8)[grid.step[checked].astype(np.int16)]
    if (period[checked] != expected).any():
        table.note(f"{column.header} disagrees with the study's calendar, which was used instead")
