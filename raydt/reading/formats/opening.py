"""Paths to tables. A file's first bytes tell its format, whatever its name."""

import csv
import lzma
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.formats import limits
from raydt.reading.formats.archives import is_workbook, read_archive
from raydt.reading.formats.columnar import read_feather, read_parquet, share_of_common_columns
from raydt.reading.formats.delimited import read_delimited
from raydt.reading.formats.folders import (
    are_named_as_parts,
    data_files,
    is_hidden,
    is_parquet,
    refuse_logged_table,
)
from raydt.reading.formats.frames import FRAME, Frame, read_frame
from raydt.reading.formats.r_data import read_r
from raydt.reading.formats.statistical import read_statistical, reader_of
from raydt.reading.formats.streams import open_bytes
from raydt.reading.formats.workbooks import read_workbook
from raydt.reading.table import ColumnRequest, Table, plain

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".gz", ".parquet", ".feather", ".arrow", ".xlsx", ".xls"),
    *(".rdata", ".rda", ".rds", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"),
)
APPLE_DOUBLE = b"\x00\x05\x16\x07"
DAMAGE = (pa.ArrowException, EOFError, csv.Error, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_source(
    source: Path | Frame, request: ColumnRequest, table_names: Collection[str] = ()
) -> list[Table]:
    if isinstance(source, Path):
        return read_tables(source, request, table_names)
    return [read_frame(FRAME, None, source, request)]


def read_tables(path: Path, request: ColumnRequest, table_names: Collection[str]) -> list[Table]:
    """Of a folder that holds tables with known names, only those are read."""
    with naming_damage(path, request.account):
        if not path.exists():
            raise InputError(f"{path}: no such file. Check the path.")
        if not path.is_dir():
            is_read = request.opens(path.name) or path.suffix.lower() == ".zip"
            return _read_file(path, request, table_names) if is_read else []
        return _read_folder(path, request, table_names)


@contextmanager
def naming_damage(path: Path, account: Account) -> Iterator[None]:
    try:
        yield
    except UnicodeError as error:
        raise InputError(
            f"{path} is not text in the expected encoding. Name its own with --encoding, or save "
            "it as UTF-8 CSV."
        ) from error
    except MemoryError:  # Arrow's is also one of its own errors, but is no fault of the file.
        raise
    except PermissionError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: permission denied. Ask its owner for access."
        ) from error
    except (OSError, *DAMAGE) as error:
        account.stop_if_faulty()
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check it, or export it again.") from error


def _read_folder(folder: Path, request: ColumnRequest, table_names: Collection[str]) -> list[Table]:
    refuse_logged_table(folder)
    entries = sorted(path for path in folder.iterdir() if not is_hidden(path.name))
    named = [path for path in entries if _table_name(path) in table_names]
    if not named and len(entries) == 1 and entries[0].is_dir() and "=" not in entries[0].name:
        return read_tables(entries[0], request, table_names)
    if not (named or request.opens(folder.name)):
        return []
    chosen = plain(request.reading.table or "")
    named = named or [path for path in entries if chosen and _table_name(path) == chosen]
    if not named and holds_parts(folder, parts := data_files(folder)):
        return [read_parquet(folder, request, parts)]
    files = named or [path for path in entries if path.suffix.lower() in SUFFIXES]
    if named and table_names and not request.only:
        _report_unread([path for path in entries if path not in files], table_names, request)
    return [table for file in files for table in _read_entry(file, request, bool(named))]


def _read_entry(path: Path, request: ColumnRequest, is_one_table: bool) -> list[Table]:
    """A folder that has a table's name must give that table, or the table would be missed."""
    if not (is_one_table and path.is_dir() and request.opens(path.name)):
        return read_tables(path, request, ())
    refuse_logged_table(path)
    files = data_files(path)
    if any(map(is_parquet, files)):
        return [read_parquet(path, request, files)]
    if len(files) != 1:
        raise InputError(
            f"{path} holds {len(files)} files of data, and no Parquet. A table must be one file, "
            "or one folder of Parquet parts: join them, or export it again."
        )
    return [replace(table, part=path.name) for table in _read_file(files[0], request, ())]


def _table_name(path: Path) -> str:
    return plain(path.name.split(".")[0])


def named_table(tables: Sequence[Table], name: str) -> Table:
    """A lone table that has no name of its own answers to any."""
    for table in tables:
        if table.name == plain(name.split(".")[0]) or table.name == plain(name):
            return table
    if len(tables) == 1 and not tables[0].part:
        return tables[0]
    titles = ", ".join(table.title for table in tables) or "none"
    raise InputError(f"There is no table called {name}. The tables are: {titles}.")


def _report_unread(
    paths: Sequence[Path], table_names: Collection[str], request: ColumnRequest
) -> None:
    unread = [path for path in paths if path.suffix.lower() in SUFFIXES or path.is_dir()]
    unread = [path for path in unread if request.opens(path.name)]
    if unread:
        request.account.note(f"Not read: {', '.join(path.name for path in unread)}.")
    if pieces := [path.name for path in unread if _is_piece(path, table_names)]:
        request.account.warn(
            f"{', '.join(pieces)} may hold rows of a table, and went unread. A table must be one "
            "file, or one folder of Parquet parts, with exactly its name."
        )


def _is_piece(path: Path, table_names: Collection[str]) -> bool:
    stem = re.sub(r"(s|part|chunk)?\d*$", "", _table_name(path))
    return stem in table_names or f"{stem}s" in table_names


def holds_parts(folder: Path, files: list[Path]) -> bool:
    parquet = list(filter(is_parquet, files))
    if not parquet:
        return False
    shared = share_of_common_columns(parquet)
    return shared > 0.5 if are_named_as_parts(folder, files) else shared == 1 and parquet == files


def _read_file(path: Path, request: ColumnRequest, table_names: Collection[str]) -> list[Table]:
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
    limits.check_size(path, path.stat().st_size, limits.MAX_BYTES)
    with open_bytes(path, limits.MAX_BYTES) as stream:
        start = stream.read(32)
    if start.startswith(APPLE_DOUBLE):
        raise InputError(
            f"{path} holds only macOS's notes on a file. Give {path.name.removeprefix('._')}."
        )
    if start.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return [read_parquet(path, request)]
    if start.startswith((b"ARROW1", b"FEA1")):
        return [read_feather(path, request)]
    if start.startswith(b"PK\x03\x04") and not is_workbook(path):
        return read_archive(path, request, lambda inner: read_tables(inner, request, table_names))
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(path, request)
    if start.startswith((b"RDX", b"RDA2", b"RDA3", b"X\n\0")) or path.suffix.lower() == ".rds":
        return read_r(path, request, single=not start.startswith(b"RD"))
    if reader := reader_of(start):
        return read_statistical(path, request, reader)
    return [read_delimited(path, request)]
