"""A bucket's rows to its people, by the same readers as a small file's."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.batches import read_batch, write_arrays
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.census import Census
from raydt.reading.formats.columns import from_batches, without_blank_rows
from raydt.reading.in_parts.hashing import BLANK_ID, HASH, ROW
from raydt.reading.in_parts.pieces import LargeTable
from raydt.reading.layouts.assembly import FILE_ROWS
from raydt.reading.layouts.single_table import assembled_table
from raydt.reading.table import Column, Table
from raydt.reading.unused import MOST_CELLS

FIRST_ROW = "first row"
STANDS_FOR = "the id in row "


@dataclass(frozen=True)
class Bucket:
    path: Path
    census: Census
    account: Account
    person_steps: int
    events: int


def read_bucket(
    table: LargeTable, files: list[Path], folder: Path, number: int
) -> Bucket | InputError | None:
    """Its people are written in the order of their first rows. It is None if it has no rows."""
    try:
        rows = _rows_of(table, files, number)
        if not len(rows.rows):
            return None
        assembled, as_read = assembled_table(rows, table.study)
    except InputError as error:
        return error
    numbers = np.array([int(text.removeprefix(STANDS_FOR)) for text in assembled.ids], np.int64)
    first_rows = numbers if table.id_header else as_read.rows[numbers - 1]
    cohort, path = _with_early_rows_alone(assembled.cohort), folder / f"bucket {number}.arrow"
    write_arrays(path, cohort.as_arrays() | {FIRST_ROW: first_rows})
    account = rows.request.account
    return Bucket(path, assembled.census, account, cohort.person_steps, cohort.events)


def _rows_of(table: LargeTable, files: list[Path], number: int) -> Table:
    batches = [read_batch(file, number) for file in files]
    rows, hashes = (np.concatenate([each[name] for each in batches]) for name in (ROW, HASH))
    headers = [name for name in table.headers if name != table.id_header]
    columns = from_batches(table.path, headers, _joined([own.select(headers) for own in batches]))
    if table.id_header:
        columns.append(_stand_ins_for_ids(table.id_header, hashes, rows))
    return Table(
        table.path, None, *without_blank_rows(columns, rows), table.request(), by_file=table.by_file
    )


def _joined(batches: list[Any]) -> Iterator[Any]:
    """Few large batches are coded sooner than many small ones."""
    for _, alike in groupby(batches, lambda batch: batch.schema):
        yield pa.concat_batches(list(alike))


def _stand_ins_for_ids(header: str, hashes: Array, rows: Array) -> Column:
    """Each person is called after their first row, so nothing later depends on the hash."""
    codes, distinct = pd.factorize(hashes)
    first_rows = rows[np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))]
    by_person = zip(distinct.tolist(), first_rows.tolist(), strict=True)
    texts = ["" if own == BLANK_ID else f"{STANDS_FOR}{row}" for own, row in by_person]
    return Column(header, texts, codes.astype(np.int32))


def _with_early_rows_alone(cohort: Cohort) -> Cohort:
    """Only those are ever looked up, and one number for all the rest takes next to no room."""
    rows = np.minimum(cohort.derived[FILE_ROWS], 2 * MOST_CELLS).astype(np.int32)
    return cohort.with_derived(FILE_ROWS, np.broadcast_to(rows, cohort.doses.shape))
