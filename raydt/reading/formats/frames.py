"""Tables in memory: pandas, and whatever offers an Arrow stream, as polars and PyArrow do."""

from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import pandas as pd
import pyarrow as pa

from raydt.common.errors import InputError
from raydt.reading.formats.columns import from_batches, from_values, table_of
from raydt.reading.table import Column, ColumnRequest, Table

FRAME = Path("DataFrame")
"""What messages call a table that has no file."""


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Frame: TypeAlias = pd.DataFrame | ArrowStream


def read_frame(path: Path, part: str | None, frame: Frame, request: ColumnRequest) -> Table:
    # pandas offers a stream too, but cannot put a column of mixed types in one.
    if isinstance(frame, pd.DataFrame):
        frame = frame.iloc[: request.most_rows(frame.shape[1])]
        return table_of(path, part, _from_pandas(frame, request), 1, request)
    try:
        arrow = pa.table(_without_long_integers(frame))
    except pa.ArrowInvalid as error:
        raise InputError(f"Cannot read {path}: {error}. Convert or drop that column.") from error
    arrow = arrow.select([n for n, name in enumerate(arrow.column_names) if request.wants(name)])
    arrow = arrow.slice(0, request.most_rows(arrow.num_columns))
    columns = from_batches(path, arrow.column_names, arrow.to_batches())
    return table_of(path, part, columns, 1, request)


def _without_long_integers(frame: Any) -> Any:
    """Arrow lacks the integers of 128 bits that polars has."""
    if type(frame).__module__.partition(".")[0] != "polars":
        return frame
    kinds = frame.schema.items()
    return frame.cast({name: str for name, kind in kinds if str(kind).endswith("Int128")})


def _from_pandas(frame: pd.DataFrame, request: ColumnRequest) -> list[Column]:
    if any(name and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for header, values in frame.items():
        if request.wants(str(header)):
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            column = from_values(str(header), distinct.tolist())
            columns.append(Column(column.header, column.texts, column.codes[codes]))
    return columns
