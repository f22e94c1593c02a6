"""Arrow batches and Python values to columns of distinct texts."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from raydt.common.arrays import Array
from raydt.common.machine import free_memory
from raydt.reading.formats.limits import check_columns, check_rows, check_table
from raydt.reading.table import Column, ColumnRequest, Only, Table, plain

MOST_REMEMBERED = 250_000


def as_text(value: Any) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime):
        # Midnight in UTC stays a time, since others in its column may be midnights elsewhere.
        is_a_day = value.time() == time() and value.utcoffset() is None
        return value.isoformat()[:10] if is_a_day else value.isoformat(timespec="seconds")
    if isinstance(value, timedelta):
        return as_text(value / timedelta(days=1))
    if isinstance(value, Decimal) and value.is_finite():
        digits = f"{value:f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    # Beyond 2**53 a float has lost digits, and must not pass for an id.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    text = value.decode() if isinstance(value, bytes) else str(value)
    return unicodedata.normalize("NFC", text.strip())


def from_values(header: str, values: Iterable[Any]) -> Column:
    codes, texts = pd.factorize(np.array([as_text(value) for value in values], object))
    return Column(header, list(texts), codes)


def from_batches(
    path: Path,
    headers: Sequence[str],
    batches: Iterable[Any],
    text: Callable[[Any], str] = as_text,
    only: Only | None = None,
    most_cells: int | None = None,
) -> list[Column]:
    """Keep one small integer per cell, so that memory does not follow the file's size."""
    coders = [_Coder(text) for _ in headers]
    rows, free = 0, free_memory()
    batches = map(without_views, batches)
    for batch in _sifted(batches, headers, only) if only else batches:
        rows += batch.num_rows
        check_rows(path, rows)
        check_table(path, rows, len(headers), sum(len(coder.known) for coder in coders), free)
        for values, coder in zip(batch.columns, coders, strict=True):
            coder.add(values)
        if most_cells and rows * len(headers) > most_cells:
            break
    return [coder.column(header) for header, coder in zip(headers, coders, strict=True)]


def without_views(batch: Any) -> Any:
    """Arrow cannot yet pick rows from the strings that polars writes."""
    columns = []
    for values in batch.columns:
        if pa.types.is_dictionary(values.type):
            values = pa.DictionaryArray.from_arrays(values.indices, _plain(values.dictionary))
        columns.append(_plain(values))
    return pa.record_batch(columns, names=batch.schema.names)


def _plain(values: Any) -> Any:
    kinds = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return values.cast(kinds[values.type]) if values.type in kinds else values


class _Coder:
    """Numbers the distinct texts of a column that arrives in batches."""

    def __init__(self, text: Callable[[Any], str]) -> None:
        self.text = text
        self.known: dict[str, int] = {}
        self._by_value: dict[Any, int] = {}
        self._parts: list[Array] = [np.empty(0, np.uint8)]

    def add(self, values: Any) -> None:
        if pa.types.is_nested(values.type):
            values = pa.array(map(as_text, values.to_pylist()), pa.string())
        if not pa.types.is_dictionary(values.type):
            values = values.dictionary_encode()
        distinct, indices = values.dictionary.to_pylist(), values.indices
        if indices.null_count:
            indices = indices.cast(pa.int32()).fill_null(len(distinct))
            distinct.append(None)
        recode = list(map(self._by_value.get, distinct))
        for position in [n for n, code in enumerate(recode) if code is None]:
            recode[position] = self._new(distinct[position])
        smallest = np.min_scalar_type(len(self.known))
        self._parts.append(np.array(recode, smallest)[indices.to_numpy()])

    def _new(self, value: Any) -> int:
        code = self.known.setdefault(self.text(value), len(self.known))
        # Codes and dates come back in every batch. Ids may not, so only so many are kept.
        if len(self._by_value) < MOST_REMEMBERED:
            self._by_value[value] = code
        return code

    def column(self, header: str) -> Column:
        return Column(header, list(self.known), np.concatenate(self._parts))


def _sifted(batches: Iterable[Any], headers: Sequence[str], only: Only) -> Iterator[Any]:
    """With no such column there are no rows, and whoever asks for it is told."""
    keys = [number for number, header in enumerate(headers) if plain(header) == plain(only.column)]
    wanted = pd.Index(sorted(only.numbers), dtype=float)
    for batch in batches if keys else ():
        found = batch.filter(wanted.get_indexer(_numbers(batch.column(keys[0]))) >= 0)
        # A dictionary would still hold the values of the rows that were dropped.
        columns = [c.dictionary_decode() if hasattr(c, "dictionary") else c for c in found.columns]
        yield pa.record_batch(columns, names=found.schema.names)


def _numbers(values: Any) -> Array:
    """NaN where there is none."""
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    if not any(is_kind(values.type) for is_kind in kinds):
        texts = pc.utf8_trim_whitespace(values.cast(pa.string()))
        values = pc.if_else(pc.match_substring_regex(texts, r"^\d+(\.0+)?$"), texts, None)
    return np.asarray(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def without_blank_rows(columns: list[Column], rows: Array) -> tuple[list[Column], Array]:
    filled = np.zeros(len(rows), bool)
    for column in columns:
        filled |= column.codes != column.texts.index("") if "" in column.texts else True
    if filled.all():
        return columns, rows
    return [Column(c.header, c.texts, c.codes[filled]) for c in columns], rows[filled]


def table_of(
    path: Path, part: str | None, columns: list[Column], first_row: int, request: ColumnRequest
) -> Table:
    check_columns(path, len(columns))
    rows = np.arange(len(columns[0].codes) if columns else 0, dtype=np.int32) + first_row
    return Table(path, part, *without_blank_rows(columns, rows), request)
