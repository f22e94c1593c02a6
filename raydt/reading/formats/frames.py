"""Tables in memory: pandas, and whatever offers an Arrow stream, as polars and PyArrow do."""

from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import pandas as pd
import pyarrow as pa

from raydt.reading.formats.columns import from_batches, from_values, table_of
from raydt.reading.table import Column, Request, Table

FRAME = Path("DataFrame")
"""What messages call a table that has no file."""


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Frame: TypeAlias = pd.DataFrame | ArrowStream


def read_frame(path: Path, part: str | None, frame: Frame, request: Request) -> Table:
    # pandas offers a stream too, but cannot put a column of mixed types in one.
    if isinstance(frame, pd.DataFrame):
        return table_of(path, part, _from_pandas(frame, request), 1, request)
    arrow = pa.table(frame)
    arrow = arrow.select([n for n, name in enumerate(arrow.column_names) if request.wants(name)])
    columns = from_batches(path, arrow.column_names, arrow.to_batches())
    return table_of(path, part, columns, 1, request)


def _from_pandas(frame: pd.DataFrame, request: Request) -> list[Column]:
    if any(name and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for header, values in frame.items():
        if request.wants(str(header)):
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            column = from_values(str(header), distinct.tolist())
            columns.append(Column(column.header, column.texts, column.codes[codes]))
    return columns
