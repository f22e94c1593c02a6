"""Whether a table can be read in parts, and the pieces of its files that tasks will read."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.formats.columnar import ArrowFile, parquet_files, rows_by_file, wanted_headers
from raydt.reading.formats.folders import data_files, is_parquet, refuse_logged_table
from raydt.reading.formats.opening import holds_parts
from raydt.reading.layouts.single_table import file_columns
from raydt.reading.prepared import STEP_COLUMN, as_prepared
from raydt.reading.recognition import known_columns
from raydt.reading.table import Column, ColumnRequest, RowsByFile, Table
from raydt.study import Study

MOST_ROWS_READ_WHOLE = 10_000_000
ROWS_IN_A_PIECE = 4_000_000
KEYED_BYTES = 2**16


@dataclass(frozen=True)
class Piece:
    """Some consecutive rows of one file."""

    path: Path
    partition: dict[str, str]
    row_groups: range
    first_row: int
    """In the whole table, from 1."""
    rows: int


@dataclass(frozen=True)
class LargeTable:
    path: Path
    study: Study
    """As it describes these columns."""
    headers: list[str]
    id_header: str | None
    by_file: RowsByFile
    key: str
    """Of the hash that replaces ids. It comes from the files, so only their holder can know it."""

    @property
    def rows(self) -> int:
        return sum(self.by_file.counts)

    def request(self) -> ColumnRequest:
        return _request(self.study)


def large_table(study: Study, path: Path) -> tuple[LargeTable, list[list[Piece]]] | None:
    """And each reading task's pieces. It is None for what must be read whole, or may as well be.

    That way also says what is wrong with any file.
    """
    with suppress(InputError, OSError, pa.ArrowException):
        if not (files := files_if_large(path)):
            return None
        headers = wanted_headers(path, files, _request(study))
        if STEP_COLUMN in headers:
            study = as_prepared(study)
        nothing = pa.array([], pa.int32()).to_numpy()
        table = Table(
            path, None, [Column(name, [], nothing) for name in headers], nothing, _request(study)
        )
        if _reads_person_by_person(study, table):
            id_header = table[study.id_column].header if study.id_column else None
            by_file, key = rows_by_file(files), _key(files)
            return LargeTable(path, study, headers, id_header, by_file, key), _tasks(files)
    return None


def files_if_large(path: Path) -> list[ArrowFile]:
    """Those with rows, if they are one Parquet table of too many rows to be read whole."""
    files = [each for each in _files(path) if each.footer.num_rows]
    return files if sum(each.footer.num_rows for each in files) > MOST_ROWS_READ_WHOLE else []


def _request(study: Study) -> ColumnRequest:
    on_calendar = bool(study.time.start)
    return ColumnRequest(known_columns(study), study.reading, Account(), on_calendar=on_calendar)


def _files(path: Path) -> list[ArrowFile]:
    if not path.is_dir():
        return parquet_files(path) if is_parquet(path) else []
    refuse_logged_table(path)
    files = data_files(path)
    return parquet_files(path, files) if holds_parts(path, files) else []


def _reads_person_by_person(study: Study, table: Table) -> bool:
    """A design ties people together, and so does a search for copies or for the rows' order."""
    has_an_order = study.time.layout != "steps" or study.time.column in table
    needs_everyone = study.sampling.columns or study.reading.drop_copies or study.reading.table
    return (
        has_an_order and not needs_everyone and all(name in table for name in file_columns(study))
    )


def _key(files: list[ArrowFile]) -> str:
    digest = hashlib.sha256()
    for each in (files[0], files[-1]):
        with each.path.open("rb") as stream:
            digest.update(stream.read(KEYED_BYTES))
    return "".join(chr(byte % 128) for byte in digest.digest()[:16])


def _tasks(files: list[ArrowFile]) -> list[list[Piece]]:
    tasks: list[list[Piece]] = [[]]
    done = in_the_task = 0
    for each in files:
        footer, first, rows = each.footer, 0, 0
        for group in range(footer.num_row_groups):
            rows += footer.row_group(group).num_rows
            is_full = in_the_task + rows >= ROWS_IN_A_PIECE
            if is_full or group == footer.num_row_groups - 1:
                groups = range(first, group + 1)
                tasks[-1].append(
                    Piece(each.path.absolute(), each.partition, groups, done + 1, rows)
                )
                done, in_the_task, first, rows = done + rows, in_the_task + rows, group + 1, 0
            if is_full:
                tasks.append([])
                in_the_task = 0
    return [pieces for pieces in tasks if pieces]
