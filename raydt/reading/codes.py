"""Columns whose values a study names: arms, status codes, and the rows to read."""

from collections.abc import Sequence

import numpy as np

from raydt.cohort.cohort import Exclusion
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.table import Column, Table, printable
from raydt.reading.values import BLANK, NUMBER, as_number, normalised, read_any_numbers, read_flags
from raydt.study.roles import Marker, Treatment

OTHER_ARM = -1.0
MOST_LISTED = 8


def texts_named(column: Column, wanted: Sequence[str]) -> Array:
    """Which texts are named, among the labels, then the codes, then yes and no: bool [texts]."""
    named = np.zeros(len(column.texts), bool)
    labels = [normalised(column.labels.get(text, "")) for text in column.texts]
    texts = [normalised(text) for text in column.texts]
    numbers = np.array([as_number(text) for text in texts])
    numerals = np.array([bool(NUMBER.fullmatch(text)) for text in texts], bool)
    for value in map(normalised, wanted):
        same_number = numbers == as_number(value)
        same_code = same_number & numerals if NUMBER.fullmatch(value) else np.equal(texts, value)
        ways = (np.equal(labels, value), same_code, same_number)
        named |= next((found for found in ways if found.any()), False)
    return named


def listed(column: Column) -> str:
    """The commonest values, with their labels."""
    counts = np.bincount(column.codes, minlength=len(column.texts)) * ~column.missing
    common = [column.texts[n] for n in np.argsort(-counts, kind="stable") if counts[n]]
    shown = [
        f"{text[:40]} ({column.labels[text]})" if text in column.labels else text[:40]
        for text in sorted(common[:MOST_LISTED])
    ]
    return (
        ", ".join(map(printable, shown)) + (", ..." if len(common) > MOST_LISTED else "") or "blank"
    )


def rows_named(table: Table, name: str, wanted: Sequence[str], must_occur: bool = True) -> Array:
    """Which rows hold a named value (bool). A list that names nothing is said to be a slip."""
    column = table[name]
    named, unseen = np.zeros(len(column.texts), bool), []
    for value in wanted:
        texts = texts_named(column, [value])
        named |= texts
        if not texts.any():
            unseen.append(value)
    if unseen:
        problem = f"{column.header} is never {' or '.join(unseen)}"
        if must_occur and len(unseen) == len(wanted):
            raise InputError(f"{table.label}: {problem}. Name one of its values: {listed(column)}.")
        table.request.account.warn(f"{problem} in these data. Check the spelling.")
    return np.asarray(named[column.codes])


def read_marker(table: Table, marker: Marker, must_occur: bool = False) -> Array:
    """1, 0 or BLANK [rows]."""
    if not marker.values:
        return read_flags(table, marker.column, may_be_missing=True)
    column = table[marker.column]
    named = rows_named(table, marker.column, marker.values, must_occur)
    return np.where(column.missing[column.codes] & ~named, BLANK, named)


def read_arms(table: Table, treatment: Treatment) -> Array:
    """1 for treated, 0 for control, OTHER_ARM or BLANK [rows]."""
    if not treatment.treated:
        return read_flags(table, treatment.column, may_be_missing=True)
    column = table[treatment.column]
    arms = np.where(column.missing[column.codes], BLANK, OTHER_ARM if treatment.control else 0.0)
    if treatment.control:
        arms[rows_named(table, treatment.column, treatment.control)] = 0
    arms[rows_named(table, treatment.column, treatment.treated)] = 1
    return arms


def chosen_rows(table: Table) -> tuple[Table, list[Exclusion]]:
    """The rows that `reading.where` asks for, and the count of the rest."""
    exclusions = []
    for name, condition in table.request.reading.where.items():
        if condition.levels:
            kept = rows_named(table, name, condition.levels)
        else:
            kept = condition.in_range(read_any_numbers(table, name))
        if not kept.any():
            table.request.account.stop_if_faulty()
            raise InputError(f"{table.label}: in no row is {name} {condition}. Ask for other rows.")
        if others := int((~kept).sum()):
            exclusions.append(Exclusion(f"rows where {name} is not {condition}", rows=others))
            table = table.take(kept)
    return table, exclusions
