"""CSV and its relatives, as spreadsheets, R, SAS and databases write them."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from raydt.common.errors import InputError
from raydt.common.spreadsheet_text import unescape
from raydt.reading.formats.columns import as_text, from_batches, without_blank_rows
from raydt.reading.formats.footers import FOOTER, RULE, without_trimmings
from raydt.reading.formats.limits import MAX_BYTES, check_table, check_whole
from raydt.reading.formats.loans import Loans
from raydt.reading.formats.sniffing import (
    HEAD_ROWS,
    LONGEST_HEADER,
    SPACE,
    Dialect,
    single_spaced,
    sniff,
)
from raydt.reading.formats.streams import open_bytes, refuse_too_many_lines
from raydt.reading.table import Column, ColumnRequest, Table

HEAD_BYTES = 2**17
FEWEST_HEAD_LINES = 3
BLOCK_BYTES = 2**22
FALLBACK = "cp1252"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_delimited(path: Path, request: ColumnRequest) -> Table:
    with open_bytes(path, MAX_BYTES) as stream:
        head = _head(stream)
    encoding = _marked_encoding(head) or request.reading.encoding
    try:
        return _read(path, request, head, encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise
    table = _read(path, request, head, FALLBACK)
    table.note(f"not UTF-8, so read as {FALLBACK} (Western Windows); --encoding sets another")
    return table


def _head(stream: io.BufferedReader) -> bytes:
    """Enough to hold some rows under the header, however many columns they have."""
    head = stream.read(HEAD_BYTES)
    while max(map(head.count, b"\r\n")) < FEWEST_HEAD_LINES and len(head) < BLOCK_BYTES:
        if not (more := stream.read(len(head))):
            break
        head += more
    return head


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _read(path: Path, request: ColumnRequest, head: bytes, encoding: str) -> Table:
    text = codecs.getincrementaldecoder(encoding)().decode(head).lstrip("\ufeff")
    if max(map(len, text.splitlines()), default=0) > LONGEST_HEADER:
        raise _endless_line(path, LONGEST_HEADER)
    if not (dialect := sniff(text, request)):
        return Table(path, None, [], np.empty(0, int), request)
    delimiter, header, skipped_above = dialect.delimiter, dialect.header, len(dialect.above)
    wanted = [number for number, name in enumerate(header) if request.wants(name)]
    if request.takes_all_rows:
        lines = max(text.count("\n"), text.count("\r"))
        check_table(path, path.stat().st_size / len(head) * lines, len(wanted))
        refuse_too_many_lines(path, MAX_BYTES)

    # A quote left open in any other column makes a ragged row; in the last, it hides rows.
    read = sorted({*wanted, len(header) - 1})
    ragged = _RaggedRows(path, dialect, request)
    # OMOP's vocabulary comes with tabs and no quoting, and has stray quotes in its names.
    is_quoted = not (request.only and delimiter == "\t" and not text.startswith('"'))
    with _fields_of(path, delimiter, encoding) as (stream, stream_encoding), Loans() as loans:
        try:
            columns = _columns(stream, stream_encoding, read, is_quoted, ragged, loans)
        except pa.ArrowInvalid as error:
            if "straddl" in str(error):
                raise _endless_line(path, BLOCK_BYTES) from error
            raise
    skipped = ragged.skipped
    rows = np.arange(len(columns[0].codes) + len(skipped), dtype=np.int32) + skipped_above + 1
    if skipped:
        rows = rows[~np.isin(rows, skipped)][: len(columns[0].codes)]
    _flag_swallowed_rows(Table(path, None, columns[-1:], rows, request), delimiter, len(header))
    columns = columns[: len(wanted)]
    table = Table(path, None, *without_blank_rows(columns, rows), request, delimiter == ";")
    if not skipped_above:
        table.note(f"there is no header, so the columns are called {header[0]} to {header[-1]}")
    if skipped_above > 1:
        table.note(f"the header is in row {skipped_above}, and the rows above it were skipped")
    if dialect.row_names:
        table.note("the first column has no header, and was taken for R's row names")
    return table if request.only else without_trimmings(table, ragged.footer)


@dataclass(frozen=True)
class _RaggedRows:
    """Arrow hands over each row that has too few fields, or too many."""

    path: Path
    dialect: Dialect
    request: ColumnRequest
    skipped: list[int] = field(default_factory=list)
    footer: list[str] = field(default_factory=list)

    def handle(self, row: Any) -> str:
        delimiter, account = self.dialect.delimiter, self.request.account
        self.skipped.append(row.number)
        text = row.text.strip(f' \t"{delimiter}')
        if FOOTER.fullmatch(text):
            self.footer.append(text)
        elif text and not RULE.fullmatch(text):
            account.fault(
                f"{self.path}, row {row.number}: {row.actual_columns} fields, where the header has "
                f"{len(self.dialect.header)}. Complete or remove the row, and quote text with "
                f"{delimiter!r}."
            )
        return "skip" if len(account.faults) < HEAD_ROWS else "error"


def _columns(
    stream: Any, encoding: str, read: list[int], is_quoted: bool, ragged: _RaggedRows, loans: Loans
) -> list[Column]:
    dialect, only = ragged.dialect, ragged.request.only
    names = [str(number) for number in range(len(dialect.header))]
    kind = pa.binary() if only else pa.dictionary(pa.int32(), pa.binary())
    batches = pa.csv.open_csv(
        loans.of(io.BufferedReader(stream)),
        pa.csv.ReadOptions(
            use_threads=False,  # Arrow numbers ragged rows only on one thread.
            block_size=BLOCK_BYTES,
            skip_rows=_lines(dialect.above),
            column_names=names,
            encoding=encoding,
        ),
        pa.csv.ParseOptions(
            delimiter=dialect.delimiter,
            quote_char='"' if is_quoted else False,
            newlines_in_values=is_quoted,
            ignore_empty_lines=False,
            invalid_row_handler=loans.of(partial(ragged.handle)),
        ),
        pa.csv.ConvertOptions(
            column_types=dict.fromkeys(names, kind),
            include_columns=[names[number] for number in read],
        ),
    )
    headers = [dialect.header[number] for number in read]
    most_cells = ragged.request.most_cells
    return from_batches(ragged.path, headers, batches, _as_text, only, most_cells)


def _as_text(raw: bytes) -> str:
    return unescape(as_text(raw))


def _endless_line(path: Path, size: int) -> InputError:
    return InputError(
        f"{path} has a line of over {size // 1024:,} KB, which is no row of a table. Its line "
        "ends may be lost, or a quote left open: export it again."
    )


@contextmanager
def _fields_of(
    path: Path, delimiter: str, encoding: str
) -> Iterator[tuple[io.BufferedIOBase, str]]:
    """The file, and its encoding. Arrow cannot take a run of spaces as one delimiter."""
    with open_bytes(path, MAX_BYTES) as stream:
        if delimiter != SPACE:
            yield stream, encoding
            return
        content = bytearray()
        while block := stream.read(BLOCK_BYTES):
            if len(block) == BLOCK_BYTES and b"\n" not in block and b"\r" not in block:
                raise _endless_line(path, BLOCK_BYTES)
            content += block
            check_whole(path, max(len(content), path.stat().st_size), "spaced text")
    yield io.BytesIO(single_spaced(content.decode(encoding).lstrip("\ufeff")).encode()), "utf-8"


def _flag_swallowed_rows(last: Table, delimiter: str, fields: int) -> None:
    column = last.columns[0]
    holds_rows = [
        any(line.count(delimiter) >= fields - 1 for line in text.splitlines()[1:])
        for text in column.texts
    ]
    why = "a quote opens here and takes in the rows that follow; close or remove it"
    last.flag(np.array(holds_rows, bool)[column.codes], column.header, why)


def _lines(rows: list[list[str]]) -> int:
    return sum(1 + "".join(row).count("\n") for row in rows)
