"""Rows that are repeated whole, as a faulty join leaves them."""

import pandas as pd

from raydt.common.arrays import Array
from raydt.reading.codes import repeats_an_earlier_row
from raydt.reading.drafting.hints import NONE, Doubt, Hints
from raydt.reading.drafting.names import suggesting
from raydt.reading.drafting.people import find_id
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.drafting.signs import correlation
from raydt.reading.table import EXAMPLES, Table

BY_CHANCE = 0.01
UNRELATED = 0.2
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
        are_suspect = _has_a_key(rest) or _are_too_many_for_chance(rest, _kinds(table, copies))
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


def _are_too_many_for_chance(distinct: Sheet, copies: int) -> bool:
    """Chance must match the most varied column, and all the others that do not follow from it."""
    rows = pd.DataFrame({name: distinct.ordered(name) for name in distinct.names})
    lead = rows.nunique().idxmax()
    likeness = {n: correlation(rows[n].to_numpy(), rows[lead].to_numpy(), "spearman") for n in rows}
    apart = [name for name in rows if name != lead and abs(likeness[name]) < UNRELATED]
    by_chance = len(rows) ** 2 / 2 * _share_alike(rows[[lead]]) * _share_alike(rows[apart])
    return bool(copies > 2 and by_chance < BY_CHANCE * copies)


def _share_alike(rows: pd.DataFrame) -> float:
    """Of the pairs of rows."""
    if not len(rows.columns):
        return 1
    counts = rows.value_counts(dropna=False).to_numpy(float)
    return float(((counts * (counts - 1)).sum() + 1) / len(rows) ** 2)
