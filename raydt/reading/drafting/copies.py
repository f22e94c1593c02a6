"""Rows that are repeated whole, as a faulty join leaves them."""

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.reading.codes import repeats_an_earlier_row
from raydt.reading.drafting.hints import NONE, Doubt, Hints
from raydt.reading.drafting.names import suggesting
from raydt.reading.drafting.people import find_id
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.table import EXAMPLES, Table

BY_CHANCE = 0.01
CROWDED = 0.01
FEWEST_NUMBERED = 30


def ask_about_copies(sheet: Sheet, hints: Hints) -> None:
    table = sheet.table
    if hints.copies or not (copies := repeats_an_earlier_row(table)).any():
        return
    rest = Sheet(table.take(~copies))
    if id_column := find_id(rest, hints)[0]:
        # With no time, one person's steps may well be alike.
        is_timed = hints.time not in (None, NONE) or suggesting(sheet.names, "clock", "start")
        are_suspect = bool(is_timed) or rest.distinct(id_column) == len(rest.table.rows)
    else:
        are_suspect = _has_a_key(rest) or _are_too_many_for_chance(
            rest.table, _kinds(table, copies)
        )
    if are_suspect:
        examples = ", ".join(map(str, table.rows[copies][:EXAMPLES]))
        raise Doubt(
            f"Some rows repeat an earlier one in every column: {copies.sum():,}, such as row "
            f"{examples}. Give --copies drop, or --copies keep if they are different people."
        )


def _kinds(table: Table, copies: Array) -> int:
    """How many different rows have copies. All who reach the study's end may well be alike."""
    return int((~repeats_an_earlier_row(table.take(copies))).sum())


def _has_a_key(sheet: Sheet) -> bool:
    rows = len(sheet.table.rows)
    return rows >= FEWEST_NUMBERED and any(len(c.texts) == rows for c in sheet.table.columns)


def _are_too_many_for_chance(distinct: Table, copies: int) -> bool:
    """Columns may restate each other, so each is judged among rows that share the most varied."""
    lead = min(distinct.columns, key=lambda column: _pairs(column.codes))
    alike = _pairs(lead.codes)
    both = (lead.codes.astype(np.int64) * len(c.texts) + c.codes for c in distinct.columns)
    expected = alike * np.prod([(_pairs(each) + 1) / (alike + 1) for each in both])
    # With few possible rows, nearly all of them occur, and most more than once.
    if len(distinct.rows) > CROWDED * np.prod([float(len(c.texts)) for c in distinct.columns]):
        return False
    return bool(copies > 2 and expected < BY_CHANCE * copies)


def _pairs(codes: Array) -> float:
    """Of rows that have the same code."""
    counts = np.bincount(pd.factorize(codes)[0]).astype(float)
    return float((counts * (counts - 1) / 2).sum())
