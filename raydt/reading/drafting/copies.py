"""Rows that are repeated whole, as a faulty join leaves them."""

import numpy as np

from raydt.reading.codes import repeats_an_earlier_row
from raydt.reading.drafting.hints import NONE, Doubt, Hints
from raydt.reading.drafting.names import suggesting
from raydt.reading.drafting.people import find_id
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.table import EXAMPLES, Column, Table

BY_CHANCE = 0.01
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
        are_suspect = _has_a_key(rest) or _are_too_many_for_chance(table, int(copies.sum()))
    if are_suspect:
        examples = ", ".join(map(str, table.rows[copies][:EXAMPLES]))
        raise Doubt(
            f"Some rows repeat an earlier one in every column: {copies.sum():,}, such as row "
            f"{examples}. Give --copies drop, or --copies keep if they are different people."
        )


def _has_a_key(sheet: Sheet) -> bool:
    rows = len(sheet.table.rows)
    return rows >= FEWEST_NUMBERED and any(len(c.texts) == rows for c in sheet.table.columns)


def _are_too_many_for_chance(table: Table, copies: int) -> bool:
    """If rows agree by chance, many more agree in all but the most varied column."""
    columns = sorted(table.columns, key=_chance_of_agreeing)
    expected = len(table.rows) ** 2 / 2 * np.prod([_chance_of_agreeing(c) for c in columns])
    near_copies = repeats_an_earlier_row(table, columns[1:]).sum() - copies
    expected = max(expected, near_copies * _chance_of_agreeing(columns[0]))
    return bool(copies > 2 and expected < BY_CHANCE * copies)


def _chance_of_agreeing(column: Column) -> float:
    return float(np.square(np.bincount(column.codes) / len(column.codes)).sum())
