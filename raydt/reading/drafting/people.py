"""Which column says whose row each is."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.reading.counters import counts_steps
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.names import suggesting, suggests, words_of
from raydt.reading.drafting.sheet import Sheet, joined

FEWEST_PEOPLE = 10
CLASHES_BY_CHANCE = 20
FEW_COLUMNS = 50
"""Among more, a clock is sought only by its name: each pair of columns would be tried."""


def persons(sheet: Sheet, name: str | None) -> Array:
    """The number of each row's person [rows]."""
    if name is None:
        return np.arange(len(sheet.table.rows))
    return np.asarray(pd.factorize(sheet.table[name].codes)[0])


def clashes(person: Array, values: Array) -> bool:
    """Whether anyone has a value twice."""
    return bool(pd.DataFrame({"person": person, "value": values}).duplicated().any())


def find_id(sheet: Sheet, hints: Hints, taken: Sequence[str] = ()) -> tuple[str | None, Finding]:
    if hints.id == NONE and NONE not in sheet.names:
        return None, Finding("id", "", "given: each row is a person")
    if hints.id:
        name = sheet.find(hints.id, "id")
        return name, Finding("id", name, GIVEN)
    possible = [n for n in sheet.names if not (sheet.is_flag(n) or suggests(n, "cluster"))]
    possible = [name for name in possible if name not in taken and _could_be_an_id(sheet, name)]
    named = suggesting(possible, "id") or [name for name in possible if "id" in words_of(name)]
    # A pooled file has an id for each study, too.
    named = [name for name in named if sheet.distinct(name) >= FEWEST_PEOPLE] or named
    if named := [name for name in named if sheet.distinct(name) > 1]:
        if any(not np.array_equal(persons(sheet, named[0]), persons(sheet, n)) for n in named):
            raise Doubt(f"The id could be {joined(named)}. Say which with --id.")
        return named[0], Finding("id", named[0], "its name")
    clocks = sheet.names if len(sheet.names) <= FEW_COLUMNS else suggesting(sheet.names, "clock")
    if found := [name for name in possible if _has_one_row_a_time(sheet, name, clocks)]:
        name = max(found, key=sheet.distinct)
        return name, Finding("id", name, "each of its values has one row at each time")
    return None, Finding("id", "", "none found, so each row is a person; --id names one")


def _could_be_an_id(sheet: Sheet, name: str) -> bool:
    values = sheet.values(name)
    return bool(np.mean(np.isnan(values)) < 0.5 and not np.nansum(values % 1))


def _has_one_row_a_time(sheet: Sheet, name: str, clocks: list[str]) -> bool:
    """Whether one of the clocks never repeats within this one, though by chance it often would."""
    person = persons(sheet, name)
    sizes = np.bincount(person)
    if not FEWEST_PEOPLE <= len(sizes) < len(person) or suggests(name, "clock"):
        return False
    pairs = (sizes * (sizes - 1) / 2).sum()
    for other in clocks:
        times = sheet.values(other)
        if other == name or np.isnan(times).any():
            continue
        shares = pd.Series(times).value_counts(normalize=True)
        if pairs * (shares**2).sum() < CLASHES_BY_CHANCE or len(shares) > len(sizes) * 10:
            continue
        apart = not clashes(person, times)
        if apart and (suggests(other, "clock", "start") or counts_steps(times, person)):
            return True
    return False
