"""CSV and its relatives, as spreadsheets, R, SAS and databases write them."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from raydt.common.spreadsheet_text import unescape
from raydt.reading.formats.columns import as_text, from_batches, without_blank_rows
from raydt.reading.formats.limits import MAX_BYTES, MAX_WHOLE_BYTES, check_size
from raydt.reading.formats.loans import Loans
from raydt.reading.formats.sniffing import HEAD_ROWS, SPACE, single_spaced, sniff
from raydt.reading.formats.streams import open_bytes
from raydt.reading.table import Request, Table

HEAD_BYTES = 2**17
BLOCK_BYTES = 2**22
FALLBACK = "cp1252"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_delimited(path: Path, request: Request) -> Table:
    with open_bytes(path, MAX_BYTES) as stream:
        head = stream.read(HEAD_BYTES)
    encoding = _marked_encoding(head) or request.reading.encoding
    try:
        return _read(path, request, head, encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise
    table = _read(path, request, head, FALLBACK)
    table.note(f"not UTF-8, so read as {FALLBACK} (Western Windows); --encoding sets another")
    return table


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _read(path: Path, request: Request, head: bytes, encoding: str) -> Table:
    text = codecs.getincrementaldecoder(encoding)().decode(head).lstrip("\ufeff")
    if not (dialect := sniff(text, request)):
        return Table(path, None, [], np.empty(0, int), request)
    delimiter, header, skipped_above = dialect.delimiter, dialect.header, len(dialect.above)
    wanted = [number for number, name in enumerate(header) if request.wants(name)]
    skipped = []

    def on_ragged(row: Any) -> str:
        skipped.append(row.number)
        if row.text.strip(f' \t"{delimiter}'):
            request.account.fault(
                f"{path}, row {row.number}: {row.actual_columns} fields, where the header has "
                f"{len(header)}. Complete or remove the row, and quote text with {delimiter!r}."
            )
        return "skip" if len(request.account.faults) < HEAD_ROWS else "error"

    names = [str(number) for number in range(len(header))]
    # A quote left open in any other column makes a ragged row; in the last, it hides rows.
    read = sorted({*wanted, len(header) - 1})
    with _fields_of(path, delimiter, encoding) as (stream, stream_encoding), Loans() as loans:
        batches = pa.csv.open_csv(
            loans.of(io.BufferedReader(stream)),
            pa.csv.ReadOptions(
                use_threads=False,  # Arrow numbers ragged rows only on one thread.
                block_size=BLOCK_BYTES,
                skip_rows=_lines(dialect.above),
                column_names=names,
                encoding=stream_encoding,
            ),
            pa.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=loans.of(partial(on_ragged)),
            ),
            pa.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.binary())),
                include_columns=[names[number] for number in read],
            ),
        )
        headers = [header[number] for number in read]
        columns = from_batches(path, headers, batches, lambda raw: unescape(as_text(raw)))
        del batches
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
    return table


@contextmanager
def _fields_of(
    path: Path, delimiter: str, encoding: str
) -> Iterator[tuple[io.BufferedIOBase, str]]:
    """The file, and its encoding. Arrow cannot take a run of spaces as one delimiter."""
    with open_bytes(path, MAX_BYTES) as stream:
        if delimiter != SPACE:
            yield stream, encoding
            return
        content = stream.read(MAX_WHOLE_BYTES + 1)
    check_size(path, len(content), MAX_WHOLE_BYTES)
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
