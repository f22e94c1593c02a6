"""A table whose roles are not yet known, with its columns as numbers where they can be."""

import difflib
import re
import shlex
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.codes import listed, texts_named
from raydt.reading.layouts.clock import days_if_dated, holds_dates
from raydt.reading.table import MISSING, Table, printable
from raydt.reading.values import NO_VALUE, TRUTH, as_number, spellings

MOST_NAMED = 30
MOST_NUMBERED_LEVELS = 5
_BOUND = re.compile(r"[<>]=?(.+)|(.+)\+")


@dataclass(frozen=True)
class Choice:
    """A column, and perhaps some of its values."""

    column: str
    values: tuple[str, ...] = ()
    timed: bool = False
    """The column holds a time where it happened, and a blank where it did not."""

    def __str__(self) -> str:
        return f"{self.column}={','.join(self.values)}" if self.values else self.column


def option(name: str, value: object) -> str:
    """As it would be typed."""
    return f"--{name} {shlex.quote(str(value))}"


def joined(names: list[str]) -> str:
    return ", ".join(map(printable, names[:MOST_NAMED])) + (
        " and more" if len(names) > MOST_NAMED else ""
    )


@dataclass(frozen=True)
class Sheet:
    table: Table
    _values: dict[str, tuple[Array, bool]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [column.header for column in self.table.columns]

    def find(self, text: str, flag: str) -> str:
        """The header of the column that the user means."""
        if text in self.table:
            return self.table[text].header
        close = difflib.get_close_matches(text, self.names, 3)
        known = f"Did you mean {' or '.join(close)}?" if close else f"It has {joined(self.names)}."
        raise InputError(f"--{flag}: {self.table.label} has no column {text}. {known}")

    def split(self, text: str) -> list[str]:
        """A list with commas between, unless it is one column's name as it stands."""
        return [text] if text in self.names else [part.strip() for part in text.split(",")]

    def choice(self, text: str, flag: str) -> Choice:
        """From COLUMN or COLUMN=VALUE,VALUE."""
        if text in self.names or "=" not in text:
            return Choice(self.find(text, flag))
        name, _, values = text.partition("=")
        column = self.find(name, flag)
        return Choice(column, self.codes(column, values.removeprefix("="), flag))

    def codes(self, name: str, text: str, flag: str) -> tuple[str, ...]:
        """Values as the file spells them, or by their labels where it has those."""
        column, found = self.table[name], []
        for value in [text] if texts_named(column, [text]).any() else text.split(","):
            named = np.flatnonzero(texts_named(column, [value]))
            if not (value.strip() and len(named)):
                raise InputError(f"--{flag}: {name} is never {value!r}. It is {listed(column)}.")
            found.append(column.labels.get(column.texts[named[0]], column.texts[named[0]]))
        return tuple(found)

    def marked(self, choice: Choice) -> Array:
        """Which rows the choice marks: bool [rows]."""
        column = self.table[choice.column]
        if choice.timed:
            return np.asarray(~column.missing[column.codes])
        if not choice.values:
            return np.asarray(self.values(choice.column) == 1)
        return np.asarray(texts_named(column, choice.values)[column.codes])

    def values(self, name: str) -> Array:
        """A column's numbers, or a number for each distinct text [rows]. NaN where blank."""
        return self._parsed(name)[0]

    def is_numeric(self, name: str) -> bool:
        return self._parsed(name)[1]

    def _parsed(self, name: str) -> tuple[Array, bool]:
        if name not in self._values:
            column = self.table[name]
            texts = spellings(column, TRUTH)
            blank = np.array([text in MISSING for text in texts], bool)
            values = np.array([as_number(text) for text in texts], float)
            stray = np.isnan(values) & ~blank
            if stand_ins := self.stand_ins(name):
                own = np.array([text in stand_ins for text in column.texts], bool)
                values[own] = [stand_ins[text] for text in column.texts if text in stand_ins]
                stray &= ~own
            numeric = not stray.any()
            if not numeric:
                values = pd.factorize(np.array(texts, object), sort=True)[0]
            self._values[name] = np.where(blank, np.nan, values)[column.codes], numeric
        return self._values[name]

    def words_among_numbers(self, name: str) -> list[str]:
        """The texts that are not numbers, in a column of measurements."""
        column = self.table[name]
        pairs = zip(column.texts, spellings(column, TRUTH), strict=True)
        given = [(text, spelled) for text, spelled in pairs if spelled not in MISSING]
        words = [text for text, spelled in given if np.isnan(as_number(spelled))]
        return words if len(given) - len(words) > max(len(words), MOST_NUMBERED_LEVELS) else []

    def stand_ins(self, name: str) -> dict[str, float]:
        """Among those words, the bound of such as <5 or 90+, and NaN for such as unknown."""
        found = {}
        for word in self.words_among_numbers(name):
            bound = _BOUND.fullmatch(word)
            if bound and not np.isnan(number := as_number((bound[1] or bound[2]).strip())):
                found[word] = number
            elif NO_VALUE.fullmatch(word.casefold()) or not word.strip("?-*"):
                found[word] = np.nan
        return found

    def levels(self, name: str) -> list[str]:
        """One spelling, or label, for each distinct value, in order."""
        column, values = self.table[name], self.values(name)
        distinct, row = np.unique(values, return_index=True)
        texts = [column.texts[code] for code in column.codes[row[~np.isnan(distinct)]]]
        return [column.labels.get(text) or text for text in texts]

    def distinct(self, name: str) -> int:
        return int(pd.Series(self.values(name)).nunique())

    def is_flag(self, name: str) -> bool:
        values = self.values(name)
        return self.is_numeric(name) and set(pd.unique(values[~np.isnan(values)])) == {0, 1}

    def is_dated(self, name: str) -> bool:
        return holds_dates(self.table[name]) and self.times(name) is not None

    def times(self, name: str) -> Array | None:
        """A column's numbers, or its dates as days since 1970 [rows]. None if it holds neither."""
        column = self.table[name]
        if not holds_dates(column):
            return self.values(name) if self.is_numeric(name) and self.distinct(name) else None
        return days_if_dated(self.table, name)
