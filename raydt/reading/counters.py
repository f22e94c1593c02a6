"""Finding the columns that count a person's steps."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.dates import days_if_dated, holds_dates
from raydt.reading.table import Table
from raydt.reading.values import as_number

MOSTLY = 0.8


def as_times(table: Table, name: str) -> Array | None:
    """The column's numbers, or its dates as days [rows]. None if it holds anything else."""
    column = table[name]
    times: Array | None = np.array([as_number(text) for text in column.texts])[column.codes]
    if holds_dates(column):
        try:
            times = days_if_dated(table, name)
        except InputError:  # Day and month cannot be told apart, in a column that is not asked for.
            return None
    return None if times is None or np.isnan(times).any() else times


def counts_steps(times: Array, person: Array) -> bool:
    """Whether a person never has a value twice, and the values are evenly spaced and shared.

    A row number is evenly spaced too, but does not begin again for the next person.
    """
    order = np.lexsort((times, person))
    gaps = np.diff(times[order])[np.diff(person[order]) == 0]
    if not len(gaps) or not gaps.all() or len(np.unique(times)) > len(times) / 2:
        return False
    # Months and years differ in length by up to a tenth.
    return bool(np.mean(abs(gaps / np.median(gaps) - 1) < 0.11) >= MOSTLY)
