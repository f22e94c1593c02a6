"""A table whose roles are not yet known, with its columns as numbers where they can be."""

import difflib
import shlex
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.codes import listed, texts_named
from raydt.reading.dates import days_if_dated, holds_dates
from raydt.reading.drafting.cells import (
    stand_ins,
    tells_case,
    unit_beside,
    words_among_numbers,
)
from raydt.reading.drafting.names import suggests
from raydt.reading.table import MISSING, NUMBER, Table, printable
from raydt.reading.values import TRUTH, as_number, as_written, spellings, without_unit

MOST_NAMED = 30
MANY_TEXTS = 100


@dataclass(frozen=True)
class Choice:
    """A column, and perhaps some of its values."""

    column: str
    values: tuple[str, ...] = ()
    timed: bool = False
    """The column holds a time where it happened, and a blank where it did not."""
    recurrent: bool = False
    above: float | None = None
    """What it marks is a value above so much."""
    label: str | None = None
    """Its name, where its codes would make a poor one."""

    @property
    def ends_a_record(self) -> bool:
        return not self.recurrent and self.above is None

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
    unit_of_time: str = "day"
    """That in which dates are counted."""
    _values: dict[str, tuple[Array, bool]] = field(default_factory=dict)
    _days: dict[str, Array | None] = field(default_factory=dict)

    @cached_property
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
            return np.asarray(~column.blank_rows)
        if choice.above is not None:
            return np.asarray(self.values(choice.column) > choice.above)
        if not choice.values:
            return np.asarray(self.values(choice.column) == 1)
        return np.asarray(texts_named(column, choice.values)[column.codes])

    def values(self, name: str) -> Array:
        """A column's numbers, or a number for each distinct text [rows]. NaN where blank."""
        return self._parsed(name)[0]

    def is_numeric(self, name: str) -> bool:
        return self._parsed(name)[1]

    def is_category(self, name: str) -> bool:
        """Whether it holds texts, or else whole numbers under a name such as a hospital's."""
        if suggests(name, "diagnosis") and not (self.is_flag(name) or self.is_dated(name)):
            return True
        if not self.is_numeric(name):
            return not (self.is_dated(name) or words_among_numbers(self.table[name]))
        return suggests(name, "category", "cluster") and not np.nansum(self.values(name) % 1)

    def leading_numbers(self, name: str) -> Array | None:
        """[rows], if it has many texts that each begin with a number, as 142/88 does."""
        column = self.table[name]
        if self.is_numeric(name) or self.is_dated(name) or len(column.texts) < MANY_TEXTS:
            return None
        found = [NUMBER.match(text) for text in column.texts]
        numbers = np.array([as_number(match[0]) if match else np.nan for match in found])
        return numbers[column.codes] if np.isnan(numbers).mean() < 0.5 else None

    def ordered(self, name: str) -> Array:
        """As `values`, but with dates as days."""
        days = None if self.is_numeric(name) else self.times(name)
        return self.values(name) if days is None else days

    def _parsed(self, name: str) -> tuple[Array, bool]:
        if name not in self._values:
            column = self.table[name]
            texts = spellings(column, TRUTH)
            blank = np.array([text in MISSING for text in texts], bool)
            values = np.array([as_number(text) for text in texts], float)
            stray = np.isnan(values) & ~blank
            if stray.any():
                known, unit = stand_ins(self.table[name]), unit_beside(self.table[name])
                for n in np.flatnonzero(stray):
                    values[n] = known.get(column.texts[n], as_number(without_unit(texts[n], unit)))
                    stray[n] = np.isnan(values[n]) and column.texts[n] not in known
            # F and N are both no, but not in one column.
            numeric = not (stray.any() or {"f", "n"} <= {*texts} or {"t", "y"} <= {*texts})
            if not numeric:
                texts = (
                    spellings(column, TRUTH, as_written) if tells_case(self.table[name]) else texts
                )
                values = pd.factorize(np.array(texts, object), sort=True)[0]
            self._values[name] = np.where(blank, np.nan, values)[column.codes], numeric
        return self._values[name]

    def spellings(self, name: str) -> list[list[str]]:
        """For each of the `levels`, the texts that are the same number, such as 3 and 03."""
        column, values = self.table[name], self.values(name)
        by_text = np.full(len(column.texts), np.nan)
        by_text[column.codes] = values
        is_numeral = [self.is_numeric(name) and text not in column.labels for text in column.texts]
        texts = np.array(column.texts, object)
        alike = (
            texts[(by_text == value) & is_numeral] for value in np.unique(values[~np.isnan(values)])
        )
        return [own.tolist() for own in alike]

    def levels(self, name: str) -> list[str]:
        """One spelling, or label, for each distinct value, in order."""
        column, values = self.table[name], self.values(name)
        distinct, row = np.unique(values, return_index=True)
        texts = [column.texts[code] for code in column.codes[row[~np.isnan(distinct)]]]
        return [column.labels.get(text) or text for text in texts]

    def distinct(self, name: str) -> int:
        return int((~np.isnan(pd.unique(self.values(name)))).sum())

    def is_flag(self, name: str) -> bool:
        values = self.values(name)
        return self.is_numeric(name) and set(pd.unique(values[~np.isnan(values)])) == {0, 1}

    def is_a_tick(self, name: str) -> bool:
        """Whether it has one value and blanks, as a box that is ticked or not."""
        return self.distinct(name) == 1 and bool(np.isnan(self.values(name)).any())

    def is_dated(self, name: str) -> bool:
        return self._days_of(name) is not None

    def times(self, name: str) -> Array | None:
        """A column's numbers, or its dates as days since 1970 [rows]. None if it holds neither."""
        if self.is_dated(name):
            return self._days_of(name)
        return self.values(name) if self.is_numeric(name) and self.distinct(name) else None

    def _days_of(self, name: str) -> Array | None:
        if name not in self._days:
            is_dated = holds_dates(self.table[name])
            self._days[name] = days_if_dated(self.table, name) if is_dated else None
        return self._days[name]
