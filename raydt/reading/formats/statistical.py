"""Stata, SPSS and SAS files, with their value labels."""

import io
import mmap
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from raydt.common.errors import InputError
from raydt.reading.formats import limits
from raydt.reading.formats.columns import as_text
from raydt.reading.formats.frames import read_frame
from raydt.reading.formats.stored_dates import with_dates
from raydt.reading.table import Column, ColumnRequest, Table

SAS_TABLE = bytes(12) + bytes.fromhex("c2ea8160b31411cf")
# pyreadstat's name for a reader, by a file's first bytes.
READERS = {
    b"<stata_dta>": "read_dta",
    b"$FL2": "read_sav",
    b"$FL3": "read_sav",
    b"HEADER RECORD*******LIB": "read_xport",
    SAS_TABLE: "read_sas7bdat",
}
OLD_STATA_VERSIONS = range(104, 116)
RECORD = 80
MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8) +HEADER RECORD")


def reader_of(start: bytes) -> str | None:
    """Before release 13, a Stata file opens with its version, its byte order and a 1."""
    if start[1:3] in (b"\x01\x01", b"\x02\x01") and start[0] in OLD_STATA_VERSIONS:
        return "read_dta"
    return next((reader for mark, reader in READERS.items() if start.startswith(mark)), None)


def read_statistical(path: Path, request: ColumnRequest, reader: str) -> list[Table]:
    import pyreadstat

    limits.check_size(path, path.stat().st_size, limits.MAX_WHOLE_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            members = _members(path) if reader == "read_xport" else [None]
            return [_read_member(path, member, request, reader) for member in members]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Name its code page with --encoding, or export it again."
        ) from error


def _read_member(path: Path, member: bytes | None, request: ColumnRequest, reader: str) -> Table:
    import pyreadstat

    encoding = request.reading.encoding

    def read(**options: object) -> Any:
        source = path if member is None else io.BytesIO(member)
        return getattr(pyreadstat, reader)(source, encoding=encoding, **options)

    facts = read(metadataonly=True)[1]
    limits.check_rows(path, facts.number_rows or 0)
    wanted = [name for name in facts.column_names if request.wants(name)]
    limits.check_columns(path, len(wanted))
    share = len(wanted) / max(len(facts.column_names), 1) or 1
    limits.check_whole(path, path.stat().st_size * share, "statistical")
    most = request.most_rows(len(wanted)) or 0
    frame = read(usecols=wanted or None, row_limit=most, disable_datetime_conversion=True)[0]
    label_sets = facts.value_labels
    if reader == "read_sas7bdat" and (catalog := _catalog_beside(path)):
        label_sets = pyreadstat.read_sas7bcat(catalog, encoding=encoding)[1].value_labels

    table = read_frame(path, None if member is None else facts.table_name, frame, request)
    columns = []
    for column in table.columns:
        display = facts.original_variable_types.get(column.header) or ""
        column = with_dates(column, reader, display, request.on_calendar)
        label_set = facts.variable_to_label.get(column.header, "")
        without_width = label_set.rstrip(".0123456789")  # As SAS has it: ARMS8. uses ARMS.
        columns.append(
            _labelled(column, label_sets.get(label_set) or label_sets.get(without_width, {}))
        )
    return replace(table, columns=columns)


def _members(path: Path) -> Sequence[bytes | None]:
    """Each table of a transport file as a file of its own, or None if there is only one.

    pyreadstat would read the others as rows of the first.
    """
    # Such a file does not count its rows, so only its length shows that it was cut.
    if path.stat().st_size % RECORD:
        raise InputError(f"{path} ends in the middle of a record. Copy or export it again.")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        starts = [m.start() for m in MEMBER.finditer(content) if m.start() % RECORD == 0]
        if len(starts) < 2:
            return [None]
        library = content[: starts[0]]
        return [library + content[start:end] for start, end in pairwise([*starts, len(content)])]


def _catalog_beside(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    places = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next(filter(Path.is_file, places), None)


def _labelled(column: Column, labels: Mapping[Any, str]) -> Column:
    by_text = {as_text(code): as_text(label) for code, label in labels.items()}
    return replace(column, labels={text: by_text[text] for text in column.texts if text in by_text})
