"""The columns of negative controls, in a table of any layout."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS
from raydt.common.arrays import Array
from raydt.reading.codes import read_marker
from raydt.reading.table import Table
from raydt.reading.values import as_number
from raydt.study import Study
from raydt.study.roles import NegativeControl

FROM_DATES = tuple(
    NegativeControl(name=name, column=name, optional=True) for name in (FIRST_DAYS, DOSE_AHEAD)
)
"""What `prepare` writes of the first days after a dose, since its file has no dates."""


def controls_in(table: Table, study: Study) -> list[NegativeControl]:
    """Those to be read. One that the data may lack never stops them from being read."""
    table.require(control.column for control in study.controls if not control.optional)
    present = [control for control in (*study.controls, *FROM_DATES) if control.column in table]
    legible = [
        control for control in present if not control.optional or _is_legible(table, control)
    ]
    return table.guess("Give each negative control as 0 and 1 in every row", legible)


def _is_legible(table: Table, control: NegativeControl) -> bool:
    column = table[control.column]
    texts = [text for text, blank in zip(column.texts, column.missing, strict=True) if not blank]
    if control.values or control.timed or all(as_number(text) in (0, 1) for text in texts):
        return True
    table.note(f"{column.header} does not hold 0 and 1, so it was not used as a negative control")
    return False


def read_control(table: Table, control: NegativeControl) -> Array:
    """Whether it happened: bool [rows]. A blank is a no."""
    return np.asarray(read_marker(replace(table, checked=True), control) == 1)


def by_step(person: Array, step: Array, length: Array, steps: int) -> Array:
    """bool [people, steps], from the person and the step of each time that it happened.

    A record that ends in a death may lose its last, partial step. The death then goes to the last
    that is kept.
    """
    happened = np.zeros((len(length), steps), bool)
    kept = (step >= 0) & (step < steps) & (step <= length[person]) & (length[person] > 0)
    person, step = person[kept], step[kept].astype(np.int64)
    happened[person, np.minimum(step, length[person] - 1)] = True
    return happened
