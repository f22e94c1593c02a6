"""Lists of columns as a user gives them: names, patterns such as dx*, and files of either."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from raydt.common.errors import InputError
from raydt.reading.drafting.hints import NONE
from raydt.reading.drafting.sheet import Sheet
from raydt.study.loading import MAX_BYTES


@dataclass(frozen=True)
class Listing:
    columns: list[str]
    named: frozenset[str]
    """Those that were named in full, and not only matched."""

    @classmethod
    def of(cls, sheet: Sheet, texts: Sequence[str], flag: str) -> "Listing":
        entries = list(entries_in(sheet, texts, flag))
        if entries == [NONE] and NONE not in sheet.names:
            return cls([], frozenset())
        columns, named = [], set()
        for entry in entries:
            if not is_pattern(sheet, entry):
                columns.append(sheet.find(entry, flag))
                named.add(columns[-1])
            elif found := [n for n in sheet.names if fnmatchcase(n.casefold(), entry.casefold())]:
                columns += found
            else:
                raise InputError(f"--{flag}: no column of {sheet.table.label} matches {entry}.")
        return cls(list(dict.fromkeys(columns)), frozenset(named))


def is_pattern(sheet: Sheet, entry: str) -> bool:
    return entry not in sheet.names and any(mark in entry for mark in "*?[")


def entries_in(sheet: Sheet, texts: Sequence[str], flag: str) -> Iterator[str]:
    """A column's own name comes before any other meaning."""
    for text in texts:
        path = Path(text.removeprefix("@"))
        is_file = text.startswith("@") or (text not in sheet.table and _is_file(path))
        lines = _lines(path, flag) if is_file and text not in sheet.names else [text]
        yield from (entry for line in lines for entry in sheet.split(line) if entry)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # A long list is too long for a file's name.
        return False


def _lines(path: Path, flag: str) -> list[str]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"--{flag}: {path} is too large to be a list of columns.")
        lines = path.read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not UTF-8 text")
        raise InputError(f"--{flag}: cannot read {path}: {reason}.") from error
    if not any(map(str.strip, lines)):
        raise InputError(f"--{flag}: {path} is empty. Put a column's name on each line.")
    return [line.strip() for line in lines]
