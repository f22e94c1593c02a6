"""Scratch files of numbered batches, by which tasks deal rows out to one another."""

import json
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raydt.common.arrays import Array
from raydt.common.storage import cannot_write

COMPRESSED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
SHAPE = b"shape"


def write_batches(path: Path, batch: Any, ends: Iterable[int] | None = None) -> None:
    """An Arrow batch, cut at these rows. A task that runs twice leaves one whole file."""
    scratch, low = path.with_suffix(f".{secrets.token_hex(4)}"), 0
    try:
        with pa.ipc.new_file(str(scratch), batch.schema, options=COMPRESSED) as writer:
            for high in [batch.num_rows] if ends is None else ends:
                writer.write_batch(batch.slice(low, high - low))
                low = high
        scratch.replace(path)
    except OSError as error:
        raise cannot_write(path.parent, error, "set RAYDT_CACHE_DIR to another folder") from error


def read_batch(path: Path, number: int = 0, names: Sequence[str] | None = None) -> Any:
    with pa.OSFile(str(path)) as stream:
        fields = names and list(map(pa.ipc.open_file(stream).schema.get_field_index, names))
        options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields)
        return pa.ipc.open_file(stream, options=options).get_batch(number)


def by_destination(destination: Array, count: int) -> tuple[Array, Array]:
    """An order of the rows that keeps each destination's together, and where each one's end."""
    order = np.argsort(destination.astype(np.min_scalar_type(count)), kind="stable")
    return order, np.cumsum(np.bincount(destination, minlength=count))


def write_arrays(path: Path, arrays: dict[str, Array], ends: Iterable[int] | None = None) -> None:
    """Each is [rows, ...]."""
    fields, columns = [], []
    for name, values in arrays.items():
        kind = pa.binary(values.itemsize * int(np.prod(values.shape[1:])))
        shape = json.dumps([values.dtype.str, values.shape[1:]])
        fields.append(pa.field(name, kind, metadata={SHAPE: shape}))
        content = pa.py_buffer(np.ascontiguousarray(values).reshape(-1).view(np.uint8))
        columns.append(pa.Array.from_buffers(kind, len(values), [None, content]))
    write_batches(path, pa.record_batch(columns, schema=pa.schema(fields)), ends)


def read_arrays(
    path: Path, number: int = 0, names: Sequence[str] | None = None
) -> dict[str, Array]:
    batch, arrays = read_batch(path, number, names), {}
    for field, column in zip(batch.schema, batch.columns, strict=True):
        kind, shape = json.loads(field.metadata[SHAPE])
        count = len(column) * int(np.prod(shape))
        values = np.frombuffer(column.buffers()[1] or b"", kind, count)
        arrays[field.name] = values.reshape(len(column), *shape).copy()
    return arrays
