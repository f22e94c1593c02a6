"""Who is treated, and with which of several arms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.reading.codes import OTHER_ARM, rows_named
from raydt.reading.table import Column, Table
from raydt.reading.values import BLANK, read_flags, without_zero_decimals
from raydt.study.roles import CROSSED, Treatment


def read_actions(table: Table, treatment: Treatment) -> Array:
    """[rows]: 0 for the control, 1 for the first arm and so on; or else OTHER_ARM or BLANK."""
    blank = 0.0 if treatment.blank == "untreated" else BLANK
    if not treatment.values_by_arm:
        flags = read_flags(table, treatment.column, may_be_missing=True)
        return np.where(flags == BLANK, blank, flags)
    if treatment.crossed_with:
        table = with_columns_crossed(table, treatment.column, treatment.crossed_with)
    column = table[treatment.column]
    actions = np.where(column.blank_rows, blank, OTHER_ARM if treatment.control else 0.0)
    for action, values in enumerate([treatment.control, *treatment.values_by_arm]):
        if values:
            actions[rows_named(table, treatment.column, values)] = action
    return actions


def with_columns_crossed(table: Table, name: str, other: str) -> Table:
    """The first column holds both one's values, as in "Y + N". It is blank where either is."""
    first, second = table[name], table[other]
    pairs = first.codes.astype(np.int64) * len(second.texts) + second.codes
    codes, distinct = pd.factorize(np.where(first.blank_rows | second.blank_rows, -1, pairs))

    def text(pair: int) -> str:
        own = zip((first, second), divmod(pair, len(second.texts)), strict=True)
        return CROSSED.join(level_text(column, code) for column, code in own) if pair >= 0 else ""

    crossed = Column(first.header, list(map(text, distinct.tolist())), codes.astype(np.int32))
    return replace(table, columns=[crossed if each is first else each for each in table.columns])


def level_text(column: Column, code: int) -> str:
    text = column.texts[code]
    return column.labels.get(text) or without_zero_decimals(text)
