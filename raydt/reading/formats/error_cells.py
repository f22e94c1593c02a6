"""A workbook's cells that hold no value. Its reader gives them as blanks, so they are sought here.

A sheet's errors are by row and column, each from 0.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.table import NO_RESULT

Errors = dict[tuple[int, int], str]

BOOK, LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_ERROR_OR_FORMULA = re.compile(rb"""\st=["']e["']|<(\w+:)?f[\s/>]""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def errors_by_sheet(path: Path, account: Account) -> dict[str, Errors]:
    if not zipfile.is_zipfile(path):
        return _in_xls(path)
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        if BOOK in members:
            try:
                return dict(_in_xlsx(archive))
            except (ElementTree.ParseError, KeyError, ValueError) as error:
                raise InputError(f"{path} is damaged ({error}). Save it again.") from error
    account.warn(
        f"In {path.name}, a cell with an error cannot be told from a blank. Save it as xlsx or CSV."
    )
    return {}


def _in_xls(path: Path) -> dict[str, Errors]:
    import xlrd

    with suppress(xlrd.XLRDError), xlrd.open_workbook(path, io.StringIO()) as book:
        return {
            sheet.name: {
                (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#NUM!")
                for row in range(sheet.nrows)
                for column, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            }
            for sheet in book.sheets()
        }
    return {}


def _in_xlsx(archive: zipfile.ZipFile) -> Iterator[tuple[str, Errors]]:
    links = {e.get("Id"): e.get("Target", "") for e in ElementTree.fromstring(archive.read(LINKS))}
    book = archive.read(BOOK)
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        target = next((links[link] for key, link in sheet.items() if key.endswith("}id")), "")
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        if _ERROR_OR_FORMULA.search(content):
            yield sheet.get("name", ""), _in_sheet(content, bool(_NEVER_CALCULATED.search(book)))


def _in_sheet(content: bytes, may_be_uncalculated: bool) -> Errors:
    errors: Errors = {}
    zeros: Errors = {}
    has_results = False
    for place, cell in _cells(content):
        value, is_formula = cell.findtext("{*}v"), cell.find("{*}f") is not None
        if cell.get("t") == "e":
            errors[place] = value or "#VALUE!"
        elif is_formula and (value is None or not (value or cell.get("t") == "str")):
            errors[place] = NO_RESULT
        elif is_formula and value == "0":
            zeros[place] = NO_RESULT
        else:
            has_results |= is_formula
    # Some libraries write 0 as the result of every formula, and leave the rest to Excel.
    return errors | zeros if may_be_uncalculated and not has_results else errors


def _cells(content: bytes) -> Iterator[tuple[tuple[int, int], ElementTree.Element]]:
    """A row or a cell that does not say where it is follows the last."""
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            column = _column_number(cell.get("r", "")) or column + 1
            yield (row - 1, column - 1), cell
        element.clear()


def _column_number(reference: str) -> int:
    number = 0
    for letter in filter(str.isalpha, reference.upper()):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
