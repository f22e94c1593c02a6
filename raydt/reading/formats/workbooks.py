"""Excel workbooks. Each sheet is a table."""

import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import date, time
from pathlib import Path
from typing import Any

from raydt.common.errors import InputError
from raydt.reading.formats import limits
from raydt.reading.formats.columns import as_text, from_values, table_of
from raydt.reading.formats.error_cells import Errors, errors_by_sheet
from raydt.reading.formats.footers import without_trimmings
from raydt.reading.formats.sniffing import HEAD_ROWS
from raydt.reading.table import SERIAL_ZERO, ColumnRequest, Table

SERIAL_ZERO_OF_1904 = date(1904, 1, 1)
# Where an xlsx and an OpenDocument file say that they count from 1904.
SIGNS_OF_1904 = {
    "xl/workbook.xml": re.compile(rb"""date1904=["'](1|true)"""),
    "content.xml": re.compile(rb'null-date [^>]*date-value="1904-'),
}


def read_workbook(path: Path, request: ColumnRequest) -> list[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    limits.check_expansion(path, path.stat().st_size, size, limits.MAX_WHOLE_BYTES)
    limits.check_whole(path, size, "workbook")
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) or [[]]
            for name in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(
            f"{path} is not a readable workbook ({error}). Save it again, with no password."
        ) from error
    zero = SERIAL_ZERO_OF_1904 if _counts_from_1904(path) else SERIAL_ZERO
    tables, errors = [], errors_by_sheet(path, request.account)
    for name, rows in sheets.items():
        _put_in(errors.get(name, {}), rows)
        top, _ = request.header_row([as_text(cell) for cell in row] for row in rows[:HEAD_ROWS])
        columns = [
            from_values(header, (_cell(row[number]) for row in rows[top + 1 :]))
            for number, header in enumerate(map(as_text, rows[top]))
            if request.wants(header)
        ]
        table = table_of(path, name if len(sheets) > 1 else None, columns, top + 2, request)
        tables.append(without_trimmings(replace(table, serial_zero=zero), []))
        if top:
            table.note(f"the header is in row {top + 1}, and the rows above it were skipped")
    return tables


def _put_in(errors: Errors, rows: list[list[Any]]) -> None:
    """The reader leaves off last rows and columns that have nothing else."""
    if not errors:
        return
    height, width = (max(places) + 1 for places in zip(*errors, strict=True))
    width = max(width, len(rows[0]))
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [""] * (width - len(row))
    for (number, column), error in errors.items():
        rows[number][column] = error


def _cell(value: Any) -> Any:
    """A zero that is formatted as a date arrives as a time, and is no date."""
    return SERIAL_ZERO if isinstance(value, time) and value == time() else value


def _counts_from_1904(path: Path) -> bool:
    """Calamine allows for it in cells that are formatted as dates, but does not say."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = SIGNS_OF_1904.keys() & archive.namelist()
            if members:
                return any(SIGNS_OF_1904[name].search(archive.read(name)) for name in members)
    import xlrd

    with suppress(xlrd.XLRDError), xlrd.open_workbook(path, io.StringIO(), on_demand=True) as book:
        return bool(book.datemode)
    return False
