"""CSV and its relatives, as spreadsheets, R, SAS and databases write them."""

import codecs
import csv
import io
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from raydt.cohort.files.columns import as_text, from_batches, without_blank_rows
from raydt.cohort.files.limits import MAX_BYTES
from raydt.cohort.files.spreadsheet_text import unescape
from raydt.cohort.files.streams import open_bytes
from raydt.cohort.table import Request, Table

DELIMITERS = ",;\t|"
HEAD_BYTES = 2**17
HEAD_ROWS = 50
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
    splits = {
        mark: list(islice(csv.reader(io.StringIO(text, newline=""), delimiter=mark), HEAD_ROWS))
        for mark in DELIMITERS
    }
    delimiter = max(splits, key=lambda mark: request.header_row(splits[mark])[1])
    top, known = request.header_row(splits[delimiter])
    if not known:
        return Table(path, None, [], np.empty(0, int), request)
    header = [unescape(cell.strip()) for cell in splits[delimiter][top]]
    body = [row for row in splits[delimiter][top + 1 :] if "".join(row).strip()]
    unnamed = bool(body) and all(len(row) == len(header) + 1 for row in body)
    row_names = unnamed and all(row[-1].strip() for row in body)
    if unnamed:
        header.insert(0 if row_names else len(header), "")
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
    with open_bytes(path, MAX_BYTES) as stream:
        batches = pa.csv.open_csv(
            stream,
            pa.csv.ReadOptions(
                use_threads=False,  # Arrow numbers ragged rows only on one thread.
                block_size=BLOCK_BYTES,
                skip_rows=_lines(splits[delimiter][: top + 1]),
                column_names=names,
                encoding=encoding,
            ),
            pa.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=on_ragged,
            ),
            pa.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.binary())),
                include_columns=[names[number] for number in read],
            ),
        )
        headers = [header[number] for number in read]
        columns = from_batches(path, headers, batches, lambda raw: unescape(as_text(raw)))
    rows = np.arange(len(columns[0].codes) + len(skipped), dtype=np.int32) + top + 2
    if skipped:
        rows = rows[~np.isin(rows, skipped)][: len(columns[0].codes)]
    _flag_swallowed_rows(Table(path, None, columns[-1:], rows, request), delimiter, len(header))
    columns = columns[: len(wanted)]
    table = Table(path, None, *without_blank_rows(columns, rows), request, delimiter == ";")
    if top:
        table.note(f"the header is in row {top + 1}, and the rows above it were skipped")
    if row_names:
        table.note("the first column has no header, and was taken for R's row names")
    return table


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
