"""All the rows of some of a large table's people, which are enough to draft a study from."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from raydt.common.arrays import Array
from raydt.common.progress import Progress
from raydt.reading.formats.columnar import ArrowFile, rows_by_file, wanted_headers
from raydt.reading.formats.columns import from_batches, without_blank_rows, without_views
from raydt.reading.formats.opening import naming_damage
from raydt.reading.in_parts.hashing import distinct_ids
from raydt.reading.in_parts.pieces import files_if_large
from raydt.reading.table import ColumnRequest, Table, plain

SAMPLED_ROWS = 2_000_000


def sample_of_people(
    path: Path, request: ColumnRequest, id_column: str | None, progress: Progress
) -> Table | None:
    """None unless it is a large Parquet table with that column. With none, a row is a person."""
    with naming_damage(path, request.account):
        files = files_if_large(path) if path.exists() else []
        headers = wanted_headers(path, files, request)
        id_headers = [name for name in headers if plain(name) == plain(id_column or "")]
        if not files or (id_column and len(id_headers) != 1):
            return None
        by_file, rows = rows_by_file(files), list[Array]()
        one_in = math.ceil(sum(by_file.counts) / SAMPLED_ROWS)

        def chosen_rows() -> Iterator[Any]:
            first = 1
            for batch in _batches(files, headers, progress):
                numbers = np.arange(first, first + len(batch))
                hashes = _hashes(batch[id_headers[0]] if id_column else pa.array(numbers))
                is_chosen = hashes % np.uint64(one_in) == 0
                rows.append(numbers[is_chosen])
                first += len(batch)
                yield batch.filter(is_chosen)

        columns = from_batches(path, headers, chosen_rows())
    request.account.warn(
        f"The draft and its counts are of 1 person in {one_in}, chosen by lot. A run reads "
        "everyone, and stops at any rare level that the draft lacks."
    )
    kept = without_blank_rows(columns, np.concatenate(rows))
    return Table(path, None, *kept, request, by_file=by_file)


def _batches(files: list[ArrowFile], headers: list[str], progress: Progress) -> Iterator[Any]:
    groups = [(file, number) for file in files for number in range(file.footer.num_row_groups)]
    with progress.stage("Sampling the people", len(groups)) as advance:
        for file, number in groups:
            for batch in file.batches(headers, [number]):
                yield pa.record_batch(list(without_views(batch)), names=headers)
            advance()


def _hashes(ids: Any) -> Array:
    texts, codes = distinct_ids(ids)
    as_objects = texts.to_numpy(zero_copy_only=False)
    return np.asarray(pd.util.hash_array(as_objects, categorize=False)[codes])
