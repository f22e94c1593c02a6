"""A table of text from any format. Each distinct value is stored, and so parsed, only once."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raydt.arrays import Array
from raydt.cohort.account import Account
from raydt.errors import InputError
from raydt.study.exports import Reading

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n", "."})
EXAMPLES = 3


def plain(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Column:
    header: str
    texts: list[str]
    codes: Array
    """[rows]: positions in `texts`."""

    @property
    def missing(self) -> Array:
        """bool [texts]."""
        return np.array([text.casefold() in MISSING for text in self.texts], bool)


@dataclass(frozen=True)
class Request:
    """What to look for in files, and where to report on them."""

    columns: frozenset[str] | None
    """None asks for every column that has a name."""
    reading: Reading
    account: Account

    def spellings(self, name: str) -> list[str]:
        return [plain(text) for text in (name, *self.reading.aliases.get(name, ()))]

    def wants(self, header: str) -> bool:
        return bool(plain(header)) if self.columns is None else plain(header) in self.columns

    def _names(self, cell: str) -> bool:
        return self.wants(cell) and (self.columns is not None or cell.strip()[0].isalpha())

    def header_row(self, rows: Iterable[Sequence[str]]) -> tuple[int, int]:
        """The first row that names the most known columns, and how many it names."""
        scores = [len({plain(cell) for cell in row if self._names(cell)}) for row in rows] or [0]
        return int(np.argmax(scores)), max(scores)


@dataclass(frozen=True)
class Table:
    path: Path
    part: str | None
    """The sheet or R object, where a file holds several."""
    columns: list[Column]
    rows: Array
    """[rows]: each row's number in the file."""
    request: Request
    decimal_comma: bool = False
    checked: Array | bool = True
    """bool [rows]: those whose faults matter."""

    @property
    def label(self) -> str:
        return f"{self.path} ({self.part})" if self.part else str(self.path)

    @property
    def name(self) -> str:
        return plain(self.part or self.path.name.split(".")[0])

    def note(self, text: str) -> None:
        self.request.account.note(f"{self.part or self.path.name}: {text}.")

    def _matches(self, name: str) -> list[Column]:
        spellings = self.request.spellings(name)
        return [column for column in self.columns if plain(column.header) in spellings]

    def __contains__(self, name: str) -> bool:
        return bool(self._matches(name))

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

    def flag(self, faulty: Array, name: str, why: str) -> None:
        """Record one kind of fault for the rows marked in `faulty` [rows], and carry on."""
        faulty = faulty if self.checked is True else faulty & self.checked
        if not faulty.any():
            return
        column, found = self[name], np.flatnonzero(faulty)
        first, *others = found[:EXAMPLES]
        value = column.texts[column.codes[first]][:80]
        text = f"{self.label}, row {self.rows[first]}, column {column.header}, value {value!r}: "
        also = ", ".join(str(self.rows[row]) for row in others)
        if len(found) > EXAMPLES:
            also += f" and {len(found) - EXAMPLES:,} more"
        self.request.account.fault(f"{text}{why}." + (f" Also row {also}." if also else ""))
