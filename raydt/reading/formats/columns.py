"""Arrow batches and Python values to columns of distinct texts."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from raydt.common.arrays import Array
from raydt.reading.formats.limits import check_rows
from raydt.reading.table import Column, Request, Table


def as_text(value: Any) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    # Beyond 2**53 a float has lost digits, and must not pass for an id.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    text = value.decode() if isinstance(value, bytes) else str(value)
    return unicodedata.normalize("NFC", text.strip())


def from_values(header: str, values: Iterable[Any]) -> Column:
    codes, texts = pd.factorize(np.array([as_text(value) for value in values], object))
    return Column(header, list(texts), codes)


def from_batches(
    path: Path, headers: Sequence[str], batches: Iterable[Any], text: Callable[[Any], str] = as_text
) -> list[Column]:
    """Keep one small integer per cell, so that memory does not follow the file's size."""
    seen: list[dict[str, int]] = [{} for _ in headers]
    parts: list[list[Array]] = [[np.empty(0, np.uint8)] for _ in headers]
    rows = 0
    for batch in batches:
        rows += batch.num_rows
        check_rows(path, rows)
        for values, known, codes in zip(batch.columns, seen, parts, strict=True):
            if pa.types.is_nested(values.type):
                values = pa.array(map(as_text, values.to_pylist()), pa.string())
            if not pa.types.is_dictionary(values.type):
                values = values.dictionary_encode()
            texts = [text(value) for value in values.dictionary.to_pylist()]
            indices = values.indices
            if indices.null_count:
                indices = indices.cast(pa.int32()).fill_null(len(texts))
                texts.append("")
            recode = [known.setdefault(value, len(known)) for value in texts]
            codes.append(np.array(recode, np.min_scalar_type(len(known)))[indices.to_numpy()])
    return [
        Column(header, list(known), np.concatenate(codes))
        for header, known, codes in zip(headers, seen, parts, strict=True)
    ]


def without_blank_rows(columns: list[Column], rows: Array) -> tuple[list[Column], Array]:
    filled = np.zeros(len(rows), bool)
    for column in columns:
        filled |= column.codes != column.texts.index("") if "" in column.texts else True
    if filled.all():
        return columns, rows
    return [Column(c.header, c.texts, c.codes[filled]) for c in columns], rows[filled]


def table_of(
    path: Path, part: str | None, columns: list[Column], first_row: int, request: Request
) -> Table:
    rows = np.arange(len(columns[0].codes) if columns else 0, dtype=np.int32) + first_row
    return Table(path, part, *without_blank_rows(columns, rows), request)
