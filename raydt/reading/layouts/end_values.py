"""Numbers that are measured at the study's end."""

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.layouts.schedule import Schedule
from raydt.reading.values import read_any_numbers
from raydt.study import Study
from raydt.study.time import ROUNDING

MANY_BLANK = 0.1


def read_end_values(schedule: Schedule, study: Study, reaches_the_end: Array) -> Array | None:
    """float32 [people, end values], each from the last row to begin before the study's end."""
    if not study.end_values:
        return None
    spells, account = schedule.spells, schedule.spells.table.request.account
    is_in_time = spells.begins < study.time.edges[-1] - ROUNDING
    last = spells.latest(is_in_time, np.arange(len(spells.row))).clip(min=0).astype(int)
    columns = []
    for value in study.end_values:
        numbers = read_any_numbers(spells.table, value.column)[spells.row[last]]
        account.stop_if_faulty()
        numbers = np.where(reaches_the_end, numbers, np.nan)
        if (measured := np.isfinite(numbers).sum()) < MIN_EVENTS:
            raise InputError(
                f"Too few people have {value.column} in their last row before the study's end, "
                f"after {study.time.duration(study.time.span)}. Check the column and the horizon."
            )
        if measured < (1 - MANY_BLANK) * reaches_the_end.sum():
            account.warn(
                f"{value.column} is blank for {1 - measured / reaches_the_end.sum():.0%} of those "
                "who reach the study's end. They are taken to be like others with such histories."
            )
        columns.append(numbers)
    return np.column_stack(columns).astype(np.float32)


def event_from_value(
    study: Study, end_values: Array | None, length: Array, ended: Array
) -> tuple[Array, Array]:
    """Who has the event (bool), and the lengths once those with no value have dropped out."""
    assert end_values is not None
    columns = [value.column for value in study.end_values]
    value = end_values[:, columns.index(study.event.column)]
    is_unknown = np.isnan(value) & (length == study.time.steps) & ~ended
    return value > np.float32(study.event.above), length - is_unknown
