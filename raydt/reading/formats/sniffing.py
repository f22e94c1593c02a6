"""The delimiter and the header of a text file, from its first rows."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from raydt.common.errors import InputError
from raydt.common.spreadsheet_text import unescape
from raydt.reading.formats.footers import FOOTER
from raydt.reading.table import MISSING, ColumnRequest

SPACE = " "
DELIMITERS = ",;\t|"
HEAD_ROWS = 50
LONGEST_HEADER = 2**20
_NUMERAL = re.compile(r"[+-]?[.,]?\d[\d.,:/ eET+-]*")

Rows = list[list[str]]


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str]
    """A name for every field, which may be empty."""
    above: Rows
    """The header and all before it. Empty if the file has no header."""
    row_names: bool = False


def sniff(head: str, request: ColumnRequest) -> Dialect | None:
    """None if no column is of use."""
    splits = {mark: _split(head, mark) for mark in DELIMITERS}
    # Names and titles hold spaces too, so spaces separate only where nothing else does.
    if not any(_is_table(rows) for rows in splits.values()):
        splits[SPACE] = _split(single_spaced(head), SPACE)
    for mark, rows in splits.items():
        if _is_table(rows) and _begins_with_data(rows):
            return Dialect(mark, _stand_in_names(request, _usual_width(rows)), [])
    delimiter = max(splits, key=lambda mark: request.header_row(splits[mark])[1])
    rows = splits[delimiter]
    top, known = request.header_row(rows)
    if not known:
        return None
    header = [unescape(cell.strip()) for cell in rows[top]]
    body = _filled(rows[top + 1 :])
    unnamed = bool(body) and all(len(row) == len(header) + 1 for row in body)
    row_names = unnamed and all(row[-1].strip() for row in body)
    if unnamed:
        header.insert(0 if row_names else len(header), "")
    return Dialect(delimiter, header, rows[: top + 1], row_names)


def single_spaced(text: str) -> str:
    """One space between fields and none around a line. Quoted text stays as it is."""
    text = re.sub(r'("[^"\n]*")|[ \t]{2,}|\t', lambda found: found[1] or SPACE, text)
    return re.sub(r"^ | (?=\r?$)", "", text, flags=re.MULTILINE)


def _stand_in_names(request: ColumnRequest, width: int) -> list[str]:
    names = list(request.reading.columns) or [f"V{number + 1}" for number in range(width)]
    if len(names) != width:
        raise InputError(
            f"{len(names)} column names were given for a file with {width} columns and no header. "
            "Name every column, in order."
        )
    return names


def _split(text: str, mark: str) -> Rows:
    # Under the wrong mark, a whole line is one field.
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_HEADER))
    rows = islice(csv.reader(io.StringIO(text, newline=""), delimiter=mark), HEAD_ROWS)
    # A query tool's own lines say nothing of the table's shape.
    return [[] if FOOTER.fullmatch(mark.join(row).strip()) else row for row in rows]


def _filled(rows: Rows) -> Rows:
    return [row for row in rows if "".join(row).strip()]


def _usual_width(rows: Rows) -> int:
    """A tie goes to the wider, since titles are narrow."""
    counts = Counter(map(len, _filled(rows)))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _is_table(rows: Rows) -> bool:
    """Whether rows split into several fields, and one that could be a header does too."""
    width = _usual_width(rows)
    if width < 2:
        return False
    first_wide = next(row for row in rows if len(row) >= max(width - 1, 2))
    has_words = any(cell.strip()[:1].isalpha() for cell in first_wide)
    return has_words or first_wide is _filled(rows)[0]


def _begins_with_data(rows: Rows) -> bool:
    """Whether the first row has numbers wherever the rows under it do."""
    first, *rest = _filled(rows)
    rest = [row for row in rest if len(row) == len(first)]
    if len(first) != _usual_width(rows) or not rest:
        return False
    numeric = [n for n, cells in enumerate(zip(*rest, strict=True)) if _are_numbers(cells)]
    return _are_numbers(tuple(first[n] for n in numeric))


def _are_numbers(cells: tuple[str, ...]) -> bool:
    given = [cell.strip() for cell in cells if cell.strip().casefold() not in MISSING]
    return bool(given) and all(map(_NUMERAL.fullmatch, given))
