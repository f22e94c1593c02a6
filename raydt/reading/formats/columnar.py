"""Arrow's own formats: Parquet and Feather."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather

from raydt.common.errors import InputError
from raydt.common.storage import check_version
from raydt.reading.formats import limits
from raydt.reading.formats.columns import from_batches, table_of
from raydt.reading.formats.folders import is_parquet, partition_of
from raydt.reading.formats.frames import read_frame
from raydt.reading.table import ColumnRequest, RowsByFile, Table
from raydt.reading.writing import FORMAT_VERSION, VERSION_KEY

PARQUET = pa.dataset.ParquetFileFormat(
    # In nanoseconds, the year 9999 would wrap round to 1816.
    pa.dataset.ParquetReadOptions(coerce_int96_timestamp_unit="us"),
    pa.dataset.ParquetFragmentScanOptions(page_checksum_verification=True),
)


@dataclass(frozen=True)
class ArrowFile:
    """Each is read by its own schema, since parts may differ in their columns' order and types."""

    path: Path
    dataset: Any
    partition: dict[str, str]

    @classmethod
    def of(cls, path: Path, kind: Any, partition: dict[str, str] | None = None) -> "ArrowFile":
        try:
            # Absolute, or a name with a colon in it would be taken for a URL.
            return cls(path, pa.dataset.dataset(path.absolute(), format=kind), partition or {})
        except pa.ArrowInvalid as error:
            raise InputError(
                f"Cannot read {path}: it is cut short or damaged. Check it, or export it again."
            ) from error

    @property
    def names(self) -> list[str]:
        stored = self.dataset.schema.names
        return [*stored, *(name for name in self.partition if name not in stored)]

    @cached_property
    def footer(self) -> Any:
        """Of a Parquet file."""
        return next(self.dataset.get_fragments()).metadata

    def batches(self, headers: list[str], row_groups: Sequence[int] | None = None) -> Iterator[Any]:
        stored, rows = [name for name in headers if name in self.dataset.schema.names], self.dataset
        if row_groups is not None:
            rows = next(self.dataset.get_fragments()).subset(row_group_ids=list(row_groups))
        for batch in rows.to_batches(columns=stored, use_threads=False):
            columns = [
                batch[name] if name in stored else pa.repeat(self.partition[name], batch.num_rows)
                for name in headers
            ]
            yield pa.record_batch(columns, names=headers)


def share_of_common_columns(files: Sequence[Path]) -> float:
    """Of the columns in any of these Parquet files. One with no columns has no say."""
    names = [own for file in files if (own := set(ArrowFile.of(file, PARQUET).names))]
    return len(set.intersection(*names)) / len(set.union(*names)) if names else 1


def parquet_files(path: Path, files: Sequence[Path] = ()) -> list[ArrowFile]:
    """One file, or a folder and the `files` that are its parts."""
    if stray := [file for file in files if not is_parquet(file)]:
        raise InputError(
            f"{stray[0]} lies among the Parquet parts of {path}, and is not one. Move it away, or "
            "export the table again."
        )
    parts = [ArrowFile.of(file, PARQUET, partition_of(path, file)) for file in files]
    for part in (parts := parts or [ArrowFile.of(path, PARQUET)]):
        if (version := (part.footer.metadata or {}).get(VERSION_KEY.encode())) is not None:
            check_version(part.path, int(version) if version.isdigit() else None, FORMAT_VERSION)
    return parts


def read_parquet(path: Path, request: ColumnRequest, files: Sequence[Path] = ()) -> Table:
    parts = parquet_files(path, files)
    if not request.most_cells:
        footers = [part.footer for part in parts]
        groups = [own.row_group(n) for own in footers for n in range(own.num_row_groups)]
        limits.check_rows(path, sum(group.num_rows for group in groups))
        limits.check_size(path, sum(group.total_byte_size for group in groups), limits.MAX_BYTES)
    return _read_parts(path, parts, request)


def read_feather(path: Path, request: ColumnRequest) -> Table:
    size = path.stat().st_size
    limits.check_size(path, size, limits.MAX_WHOLE_BYTES)
    with path.open("rb") as stream:
        is_first_version = stream.read(4) == b"FEA1"
    if is_first_version:
        limits.check_whole(path, size, "Feather")
        return read_frame(path, None, pa.feather.read_table(str(path)), request)
    return _read_parts(path, [ArrowFile.of(path, "feather")], request)


def wanted_headers(path: Path, parts: list[ArrowFile], request: ColumnRequest) -> list[str]:
    names = dict.fromkeys(name for part in parts for name in part.names)
    headers = [name for name in names if request.wants(name)]
    for part in parts:
        if lacking := {*headers} - {*part.names}:
            raise InputError(
                f"{part.path} lacks the column {min(lacking)}, which other parts of {path} have. "
                "Export the table again, or keep different tables in different folders."
            )
    return headers


def _read_parts(path: Path, parts: list[ArrowFile], request: ColumnRequest) -> Table:
    sizes = [part.dataset.count_rows() for part in parts]
    parts = [part for part, rows in zip(parts, sizes, strict=True) if rows] or parts
    headers = wanted_headers(path, parts, request)
    if request.takes_all_rows:
        limits.check_table(path, sum(sizes), len(headers))
    batches = (batch for part in parts for batch in part.batches(headers))
    columns = from_batches(path, headers, batches, only=request.only, most_cells=request.most_cells)
    by_file = rows_by_file(parts) if parts[0].path != path else None
    return replace(table_of(path, None, columns, 1, request), by_file=by_file)


def rows_by_file(parts: Sequence[ArrowFile]) -> RowsByFile:
    return RowsByFile(*zip(*((part.path, part.footer.num_rows) for part in parts), strict=True))
