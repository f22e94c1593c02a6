"""A table of text from any format. Each distinct value is stored, and so parsed, only once."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.study.exports import Reading

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n", "."})
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
EXAMPLES = 3
NO_RESULT = "#NO RESULT!"
"""Stands for a formula whose result was never stored."""
ERROR_CELL = re.compile(r"#([A-Z]{3,8}[!?]|DIV/0!|#{4,})|Err:5\d\d")
SERIAL_ZERO = date(1899, 12, 30)
SET_THE_ORIGIN = "Set time.origin to the time of the first step"

Guess = TypeVar("Guess")


@lru_cache(2**16)
def plain(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def printable(text: str) -> str:
    """For a message: a character that would break a line, or steer a terminal, is escaped."""
    return text if text.isprintable() else repr(text)


@dataclass(frozen=True)
class Column:
    header: str
    texts: list[str]
    codes: Array
    """[rows]: positions in `texts`."""
    labels: dict[str, str] = field(default_factory=dict)
    """What the file says that its codes stand for."""
    stacked_from: tuple[str, ...] = ()
    """The file's columns, if this is several of one length set end to end."""

    @cached_property
    def missing(self) -> Array:
        """Which texts stand for a blank: bool [texts]."""
        return np.array([text.casefold() in MISSING for text in self.texts], bool)

    @property
    def blank_rows(self) -> Array:
        """bool [rows]."""
        return np.asarray(self.missing[self.codes])

    def rows_with(self, texts: Iterable[str]) -> Array:
        """bool [rows]."""
        wanted = set(texts)
        return np.asarray(np.array([text in wanted for text in self.texts], bool)[self.codes])

    def header_at(self, row: int) -> str:
        parts = self.stacked_from or (self.header,)
        return parts[row * len(parts) // len(self.codes)]

    def take(self, rows: Array) -> "Column":
        """These rows, and only the texts that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = [text for text, is_used in zip(self.texts, used, strict=True) if is_used]
        return replace(self, texts=texts, codes=(np.cumsum(used, dtype=np.int32) - 1)[codes])


@dataclass(frozen=True)
class Only:
    """Some rows of one table, for a table that is too large to hold and is only looked up."""

    table: str
    column: str
    numbers: frozenset[int]


@dataclass(frozen=True)
class ColumnRequest:
    """What to look for in files, and where to report on them."""

    columns: frozenset[str] | None
    """None asks for every column that has a name."""
    reading: Reading
    account: Account
    postponed: frozenset[str] = frozenset()
    """Tables whose files are left for a request with `only`."""
    only: Only | None = None
    most_cells: int | None = None
    """For a look at a file's first rows. A format that is read whole may give more."""
    on_calendar: bool = False
    """Whether the study counts its steps from a date."""

    @property
    def takes_all_rows(self) -> bool:
        return not (self.only or self.most_cells)

    def most_rows(self, columns: int) -> int | None:
        return self.most_cells and self.most_cells // max(columns, 1)

    def opens(self, file_name: str) -> bool:
        name = plain(file_name.split(".")[0])
        return name == plain(self.only.table) if self.only else name not in self.postponed

    def spellings(self, name: str) -> list[str]:
        return [plain(text) for text in (name, *self.reading.aliases.get(name, ()))]

    def wants(self, header: str) -> bool:
        return bool(plain(header)) if self.columns is None else plain(header) in self.columns

    def _names(self, cell: str) -> bool:
        return self.wants(cell) and (self.columns is not None or plain(cell)[0].isalpha())

    def header_row(self, rows: Iterable[Sequence[str]]) -> tuple[int, int]:
        """The first row that names the most known columns, and how many it names."""
        scores = [len({plain(cell) for cell in row if self._names(cell)}) for row in rows] or [0]
        return int(np.argmax(scores)), max(scores)


@dataclass(frozen=True)
class RowsByFile:
    """Of a table whose rows are numbered from 1, through several files in turn."""

    files: tuple[Path, ...]
    counts: tuple[int, ...]

    def locate(self, row: int) -> tuple[Path, int]:
        """Its file, and its number there."""
        number = int(np.searchsorted(np.cumsum(self.counts), row))
        return self.files[number], int(row) - sum(self.counts[:number])


@dataclass(frozen=True)
class Table:
    path: Path
    part: str | None
    """The sheet or R object, where a file holds several."""
    columns: list[Column]
    rows: Array
    """[rows]: each row's number in the file."""
    request: ColumnRequest
    decimal_comma: bool = False
    checked: Array | bool = True
    """bool [rows]: those whose faults matter."""
    serial_zero: date = SERIAL_ZERO
    """The day from which Excel's serial dates count."""
    by_file: RowsByFile | None = None

    @property
    def label(self) -> str:
        return f"{self.path} ({self.part})" if self.part else str(self.path)

    @property
    def title(self) -> str:
        return self.part or self.path.name.split(".")[0]

    @property
    def name(self) -> str:
        return plain(self.title)

    def take(self, rows: Array) -> "Table":
        return replace(self, columns=[c.take(rows) for c in self.columns], rows=self.rows[rows])

    def note(self, text: str) -> None:
        self.request.account.note(f"{self.part or self.path.name}: {text}.")

    def guess(self, remedy: str, value: Guess) -> Guess:
        """`value`, which rests on all the rows here. Every part of a table must find the same."""
        self.request.account.guesses[remedy] = value
        return value

    @cached_property
    def _by_plain_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(plain(column.header), []).append(column)
        return found

    def _matches(self, name: str) -> list[Column]:
        spellings = dict.fromkeys(self.request.spellings(name))
        alike = [column for each in spellings for column in self._by_plain_name.get(each, ())]
        return [column for column in alike if column.header == name] or alike

    def __contains__(self, name: str | None) -> bool:
        return bool(name and self._matches(name))

    def __getitem__(self, name: str) -> Column:
        self.require([name])
        first, *others = self._matches(name)
        if others:
            raise InputError(
                f"{self.label}: the columns {first.header!r} and {others[0].header!r} could both "
                f"be {name}. Rename or remove one."
            )
        return first

    def require(self, names: Iterable[str]) -> None:
        if missing := [name for name in names if name not in self]:
            raise InputError(
                f"{self.label} lacks the column {', '.join(missing)}. Add it, or give your name "
                "for it under reading.aliases in a study file."
            )

    def refuse_error_cells(self, names: Iterable[str] | None = None) -> None:
        """In these columns, or else in all. As a code or a level, one would pass unseen."""
        for column in self.columns if names is None else [self[name] for name in names]:
            marked = [text for text in column.texts if text.startswith(("#", "Err:"))]
            alone = replace(self, columns=[column])
            if "#N/A" in marked:
                self.request.account.warn(f"{column.header} has cells with #N/A, read as blanks.")
            if NO_RESULT in marked:
                why = "this formula has no stored result; open the file in Excel and save it"
                alone.flag(column.rows_with([NO_RESULT]), column.header, why)
            if errors := list(filter(ERROR_CELL.fullmatch, marked)):
                why = "this is a spreadsheet's error; correct the cell, or leave it empty"
                alone.flag(column.rows_with(errors), column.header, why)
        self.request.account.stop_if_faulty()

    def _place_of(self, position: int) -> tuple[Path | str, int]:
        row = int(self.rows[position])
        return self.by_file.locate(row) if self.by_file else (self.label, row)

    def flag_rows(self, positions: Array, name: str, why: str) -> None:
        faulty = np.zeros(len(self.rows), bool)
        faulty[positions] = True
        self.flag(faulty, name, why)

    def flag(self, faulty: Array, name: str, why: str) -> None:
        """Record one kind of fault for the rows marked in `faulty` [rows], and carry on."""
        faulty = faulty if self.checked is True else faulty & self.checked
        if not faulty.any():
            return
        column, found = self[name], np.flatnonzero(faulty)
        found = found[np.diff(self.rows[found], prepend=-1) != 0]  # A count's copies are one row.
        first, *others = found[:EXAMPLES]
        value = column.texts[column.codes[first]][:80]
        (file, row), *elsewhere = map(self._place_of, (first, *others))
        text = f"{file}, row {row}, column {column.header_at(first)}, value {value!r}: "
        also = ", ".join(str(n) if own == file else f"{n} of {own}" for own, n in elsewhere)
        if len(found) > EXAMPLES:
            also += f" and {len(found) - EXAMPLES:,} more"
        self.request.account.fault(f"{text}{why}." + (f" Also row {also}." if also else ""))
