"""Columns whose values a study names: arms, status codes, and the rows to read."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from raydt.cohort.cohort import Exclusion
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.table import NUMBER, Column, Table, plain, printable
from raydt.reading.values import BLANK, as_number, normalised, read_any_numbers, read_flags
from raydt.study import Study
from raydt.study.roles import Marker

OTHER_ARM = -1.0
MOST_LISTED = 8
SYNONYMS = (
    {"dead", "died", "death", "deceased", "expired"},
    {"yes", "y", "true", "1"},
    {"positive", "pos", "detected"},
)
NEGATIONS = ("no", "non", "not", "un", "in", "never")
_DEATH = r"(dead|died|deaths?|deceased|expired|fatal|killed)"
DEATH = re.compile(rf"\b{_DEATH}\b")
NO_DEATH = re.compile(rf"\b(no|non|not|never|without) {_DEATH}\b|\b{_DEATH} free\b|\balive\b")
ALIKE = 0.75
SHORTEST_WORD = 4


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


def near_misses(column: Column, wanted: Sequence[str]) -> list[str]:
    """The column's other values that could be a wanted one, misspelt or in other words."""
    others = ~texts_named(column, wanted) & ~column.missing
    # A file's own labels tell its codes apart.
    texts = [t for t, other in zip(column.texts, others, strict=True) if other]
    texts = [text for text in texts if text not in column.labels]
    return [text for text in texts if any(_is_near(text, value) for value in wanted)]


def _is_near(text: str, value: str) -> bool:
    if NUMBER.fullmatch(text) and NUMBER.fullmatch(value):
        return False
    first, second = sorted((plain(text), plain(value)), key=len)
    if first and (first == second or any({first, second} <= words for words in SYNONYMS)):
        return not ({*text} ^ {*value}) & {*"+-<>"}
    if len(first) == 1 and first.isalpha() and len(second) >= SHORTEST_WORD:
        return second.startswith(first)
    differs_in_number = re.findall(r"\d+", first) != re.findall(r"\d+", second)
    if len(second) < SHORTEST_WORD or differs_in_number or second.removesuffix(first) in NEGATIONS:
        return False
    # A slip is a letter or two, within a word that is long enough to be known without them.
    changed = {*normalised(text).split()} ^ {*normalised(value).split()}
    likeness = SequenceMatcher(None, first, second).ratio()
    slips = (1 - likeness) * (len(first) + len(second))
    return likeness >= ALIKE and slips < 2.5 and max(map(len, changed)) >= SHORTEST_WORD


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
        table.request.account.warn_of_absence(f"{problem} in these data. Check the spelling.")
    return np.asarray(named[column.codes])


def read_marker(table: Table, marker: Marker, must_occur: bool = False) -> Array:
    """1, 0 or BLANK [rows]."""
    if not marker.values:
        return read_flags(table, marker.column, may_be_missing=True)
    column = table[marker.column]
    named = rows_named(table, marker.column, marker.values, must_occur)
    return np.where(column.blank_rows & ~named, BLANK, named)


def warn_of_near_misses(table: Table, study: Study) -> None:
    event = study.event
    named = [value for m in study.markers if m.column == event.column for value in m.values]
    column = table[event.column]
    near = near_misses(column, event.values) if event.values else []
    if near := [t for t in near if not texts_named(column, named)[column.texts.index(t)]]:
        table.request.account.warn(
            f"In {column.header}, {', '.join(near)} was read as no event. If it means "
            f"{event.name}, add it to event.values."
        )


def means_death(text: str) -> bool:
    words = re.sub(r"[\W_\d]+", " ", text.casefold())
    return bool(DEATH.search(words)) and not NO_DEATH.search(words)


def warn_of_deaths_as_drop_out(table: Table, study: Study) -> None:
    column = table[study.event.column]
    named = [value for m in study.markers if m.column == study.event.column for value in m.values]
    if study.time.layout == "no time" or not named:
        return
    unnamed = np.flatnonzero(~texts_named(column, named))
    texts = [column.labels.get(column.texts[n], column.texts[n]) for n in unnamed]
    if deaths := sorted(filter(means_death, texts)):
        others = f" and {len(deaths) - 1} more" if len(deaths) > 1 else ""
        table.request.account.warn(
            f"Deaths are read as drop-out: in {column.header}, {printable(deaths[0])}{others}. So "
            "the risks are as if no one could die of those, and a treatment that causes them goes "
            "unseen. Name them as competing, or give init --competing 'other deaths'."
        )


def repeats_an_earlier_row(table: Table, columns: Sequence[Column] | None = None) -> Array:
    """In all these columns, or else in all of the table's: bool [rows]."""
    kind = np.zeros(len(table.rows), np.int64)
    for column in table.columns if columns is None else columns:
        kind, distinct = pd.factorize(kind * len(column.texts) + column.codes)
        if len(distinct) == len(kind):
            break
    return np.asarray(pd.Series(kind).duplicated())


def chosen_rows(table: Table) -> tuple[Table, list[Exclusion]]:
    """The rows that the study's `reading` asks for, and the count of the rest."""
    exclusions = []
    if table.request.reading.drop_copies and (copies := repeats_an_earlier_row(table)).any():
        exclusions.append(Exclusion("copies of an earlier row", rows=int(copies.sum())))
        table = table.take(~copies)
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
