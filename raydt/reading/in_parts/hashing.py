"""The reading task: ids give way to a keyed hash, and rows are dealt into buckets by it.

So all of a person's rows meet in one bucket, and no id leaves the task that read it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from raydt.cohort.cohort import SYNTHETIC_ID_PREFIX
from raydt.common.arrays import Array
from raydt.common.batches import by_destination, write_batches
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.formats.columnar import PARQUET, ArrowFile
from raydt.reading.formats.columns import as_text, without_views
from raydt.reading.formats.opening import naming_damage
from raydt.reading.in_parts import pieces as planning
from raydt.reading.in_parts.pieces import LargeTable, Piece
from raydt.reading.table import MISSING
from raydt.reading.values import LOST_DIGITS, ROUNDED_ID

ROW, HASH = "raydt row", "raydt hash"
BLANK_ID = 0
ASCII_SPACE = "".join(filter(str.isspace, map(chr, range(128))))


@dataclass
class Dealt:
    files: list[Path] = field(default_factory=list)
    """Each has a batch for every bucket."""
    synthetic: bool = True
    error: InputError | None = None


def deal_rows(table: LargeTable, buckets: int, folder: Path, pieces: list[Piece]) -> Dealt:
    dealt = Dealt(synthetic=bool(table.id_header))
    try:
        for rows in _gathered(_hashed_batches(table, pieces, dealt)):
            order, ends = by_destination(rows[HASH].to_numpy() % np.uint64(buckets), buckets)
            dealt.files.append(folder / f"rows from {rows[ROW][0].as_py()}.arrow")
            write_batches(dealt.files[-1], rows.take(order), ends)
    except InputError as error:
        dealt.error = error
    return dealt


def _gathered(batches: Iterator[Any]) -> Iterator[Any]:
    """Neighbours of one schema, joined."""
    held: list[Any] = []
    for batch in batches:
        is_full = sum(map(len, held)) >= planning.ROWS_IN_A_PIECE
        if held and (is_full or batch.schema != held[0].schema):
            yield pa.concat_batches(held)
            held = []
        held.append(batch)
    if held:
        yield pa.concat_batches(held)


def _hashed_batches(table: LargeTable, pieces: list[Piece], dealt: Dealt) -> Iterator[Any]:
    for piece in pieces:
        with naming_damage(piece.path, Account()):
            file, first = ArrowFile.of(piece.path, PARQUET, piece.partition), piece.first_row
            for batch in filter(len, file.batches(table.headers, piece.row_groups)):
                columns = dict(zip(table.headers, map(_decoded, without_views(batch)), strict=True))
                rows = hashes = np.arange(first, first + len(batch))
                if table.id_header:
                    hashes, synthetic = _hashed(table, columns.pop(table.id_header), rows)
                    dealt.synthetic &= synthetic
                yield pa.record_batch(columns | {ROW: rows, HASH: hashes.astype(np.uint64)})
                first += len(batch)


def _decoded(values: Any) -> Any:
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def _hashed(table: LargeTable, ids: Any, rows: Array) -> tuple[Array, bool]:
    """SipHash of each id's text, and whether all are those of synthetic people."""
    texts, codes = distinct_ids(ids)
    is_rounded = np.asarray(pc.match_substring_regex(texts, f"^{ROUNDED_ID.pattern}$"))
    if is_rounded.any():
        file, row = table.by_file.locate(rows[is_rounded[codes]][0])
        raise InputError(f"{file}, row {row}, column {table.id_header}: {LOST_DIGITS}.")
    as_objects = texts.to_numpy(zero_copy_only=False)
    hashes = pd.util.hash_array(as_objects, hash_key=table.key, categorize=False)
    hashes[np.asarray(pc.is_in(pc.utf8_lower(texts), pa.array(MISSING)))] = BLANK_ID
    return hashes[codes], pc.all(pc.starts_with(texts, SYNTHETIC_ID_PREFIX)).as_py()


def distinct_ids(ids: Any) -> tuple[Any, Array]:
    """Their texts, and each row's position among those."""
    ids = _decoded(ids)
    if pa.types.is_nested(ids.type) or pa.types.is_null(ids.type):
        ids = pa.array(map(as_text, ids.to_pylist()), pa.string())
    coded = ids.dictionary_encode(null_encoding="encode")
    return _as_texts(coded.dictionary), coded.indices.to_numpy()


def _as_texts(ids: Any) -> Any:
    """As `as_text` gives them, but for whole numbers and ASCII without a loop in Python."""
    is_text = pa.types.is_string(ids.type) or pa.types.is_large_string(ids.type)
    if pa.types.is_integer(ids.type) or (is_text and pc.all(pc.string_is_ascii(ids)).as_py()):
        return pc.ascii_trim(ids.cast(pa.string()), ASCII_SPACE).fill_null("")
    return pa.array(map(as_text, ids.to_pylist()), pa.string())
