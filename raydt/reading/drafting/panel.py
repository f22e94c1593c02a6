"""A sheet's rows, by person and in order of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.reading.drafting.sheet import Choice, Sheet


@dataclass(frozen=True)
class Panel:
    """Arrays are [rows], in that order, unless they are said to be [people]."""

    sheet: Sheet
    row: Array
    person: Array
    begins: Array
    ends: Array

    @classmethod
    def of(
        cls, sheet: Sheet, person: Array, begins: Array, ends: Array, kept: Array | None = None
    ) -> "Panel":
        row = np.lexsort((ends, begins, person))
        row = row if kept is None else row[kept[row]]
        return cls(sheet, row, person[row], begins[row], ends[row])

    @cached_property
    def is_first(self) -> Array:
        return np.diff(self.person, prepend=-1) != 0

    @cached_property
    def is_last(self) -> Array:
        return np.roll(self.is_first, -1)

    @property
    def has_repeats(self) -> bool:
        return not self.is_first.all()

    def values(self, name: str) -> Array:
        return np.asarray(self.sheet.values(name)[self.row])

    def ordered(self, name: str) -> Array:
        return np.asarray(self.sheet.ordered(name)[self.row])

    def marked(self, choice: Choice) -> Array:
        return np.asarray(self.sheet.marked(choice)[self.row])

    def up_to_first(self, choice: Choice) -> Array:
        """The rows up to a person's first mark. A time, unlike a mark, is the same in each row."""
        marked = self.marked(choice) & (choice.ends_a_record and not choice.timed)
        return np.asarray(self.so_far(marked) - marked == 0)

    def changes(self, values: Array) -> Array:
        """From each row to the same person's next."""
        return np.asarray(np.diff(values)[~self.is_first[1:]])

    def by_person(self, values: Array, how: str) -> Array:
        """Each person's first, last, max or min, as `how` says. Blanks are passed over."""
        if not self.has_repeats:
            return values
        return np.asarray(pd.Series(values).groupby(self.person).agg(how))

    def in_each_row(self, values: Array) -> Array:
        """From [people]."""
        return np.asarray(values[np.cumsum(self.is_first) - 1])

    def since_first(self, values: Array) -> Array:
        return np.asarray(values - self.in_each_row(values[self.is_first]))

    def so_far(self, marked: Array) -> Array:
        """The count of marks up to each row."""
        return np.asarray(pd.Series(marked).groupby(self.person).cumsum())

    def varies(self, name: str) -> bool:
        values = self.values(name)
        known = ~np.isnan(values)
        return bool(((np.diff(values[known]) != 0) & (np.diff(self.person[known]) == 0)).any())

    def only_at_the_end(self, marked: Array) -> bool:
        """Whether the marks are all in last rows, and some follow an earlier row."""
        return bool((marked & ~self.is_first).any() and not (marked & ~self.is_last).any())
