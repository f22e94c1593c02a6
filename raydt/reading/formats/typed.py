"""Formats whose cells have types: Parquet, Feather, workbooks and R data."""

import warnings
import zipfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather

from raydt.common.errors import InputError
from raydt.common.storage import check_version
from raydt.reading.formats import limits
from raydt.reading.formats.columns import as_text, from_batches, from_values, table_of
from raydt.reading.formats.frames import read_frame
from raydt.reading.formats.sniffing import HEAD_ROWS
from raydt.reading.formats.streams import open_bytes
from raydt.reading.table import Request, Table
from raydt.reading.writing import FORMAT_VERSION, VERSION_KEY


def read_parquet(path: Path, request: Request) -> Table:
    """One file, or a folder of parts."""
    options = pa.dataset.ParquetFragmentScanOptions(page_checksum_verification=True)
    parquet = pa.dataset.ParquetFileFormat(default_fragment_scan_options=options)
    dataset = pa.dataset.dataset(path, format=parquet, partitioning="hive")
    rows = size = 0
    for part in dataset.get_fragments():
        facts = part.metadata
        if (version := (facts.metadata or {}).get(VERSION_KEY.encode())) is not None:
            check_version(part.path, int(version) if version.isdigit() else None, FORMAT_VERSION)
        rows += facts.num_rows
        size += sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
    limits.check_rows(path, rows)
    limits.check_size(path, size, limits.MAX_BYTES)
    headers = [name for name in dataset.schema.names if request.wants(name)]
    batches = dataset.to_batches(columns=headers, use_threads=False)
    return table_of(path, None, from_batches(path, headers, batches), 1, request)


def read_feather(path: Path, request: Request) -> Table:
    limits.check_size(path, path.stat().st_size, limits.MAX_WHOLE_BYTES)
    return read_frame(path, None, pa.feather.read_table(path), request)


def read_workbook(path: Path, request: Request) -> list[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    limits.check_expansion(path, path.stat().st_size, size, limits.MAX_WHOLE_BYTES)
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) or [[]]
            for name in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(
            f"{path} is not a readable workbook ({error}). Save it again, with no password."
        ) from error
    tables = []
    for name, rows in sheets.items():
        top, _ = request.header_row([as_text(cell) for cell in row] for row in rows[:HEAD_ROWS])
        columns = [
            from_values(header, (row[number] for row in rows[top + 1 :]))
            for number, header in enumerate(map(as_text, rows[top]))
            if request.wants(header)
        ]
        tables.append(table_of(path, name if len(sheets) > 1 else None, columns, top + 2, request))
        if top:
            tables[-1].note(f"the header is in row {top + 1}, and the rows above it were skipped")
    return tables


def read_r(path: Path, request: Request, single: bool) -> list[Table]:
    import rdata

    limits.check_size(path, path.stat().st_size, limits.MAX_WHOLE_BYTES)
    with open_bytes(path, limits.MAX_WHOLE_BYTES) as stream:
        content = stream.read()
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_dates, "POSIXct": _r_times}
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(content, extension=".rds" if single else ".rda")
            objects = rdata.conversion.convert(parsed, classes)
    except Exception as error:  # The parser has no error class of its own.
        raise InputError(f"{path} is not readable R data. Export it from R as CSV.") from error
    named = objects if isinstance(objects, dict) else {"": objects}
    frames = {str(name): f for name, f in named.items() if isinstance(f, pd.DataFrame)}
    several = len(frames) > 1
    return [read_frame(path, n if several else None, f, request) for n, f in frames.items()]


def _r_dates(days: Any, attributes: Any) -> Any:
    counts = np.ma.filled(np.ma.asarray(days).astype(float), np.nan)
    first = date(1970, 1, 1)
    return np.array([str(first + timedelta(n // 1)) if np.isfinite(n) else "" for n in counts])


def _r_times(seconds: Any, attributes: Any) -> Any:
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    times = pd.to_datetime(np.asarray(seconds, float), unit="s", utc=True).tz_convert(zone)
    return np.array(["" if pd.isna(time) else time.isoformat() for time in times])
