"""How large an input may be."""

from pathlib import Path

from raydt.common.errors import InputError
from raydt.common.machine import free_memory
from raydt.study import Study

MAX_BYTES = 16 * 2**30
MAX_WHOLE_BYTES = 2 * 2**30
"""For the formats whose readers hold everything in memory."""
MAX_ROWS = 200_000_000
MAX_COLUMNS = 10_000
"""That are read. A study reads only its own, and a draft all of them."""
MAX_COVARIATES = 1000
MAX_LEVELS = 500
MAX_LEVELS_IN_ALL = 5000
MAX_EXPANSION = 500
EXPANSION_GRACE_BYTES = 64 * 2**20

# The least memory that reading takes, a little under what it was measured to, so that a file
# which would fit is not refused.
BYTES_PER_ROW, BYTES_PER_CELL, BYTES_PER_TEXT = 24, 3, 100
TIMES_THE_SIZE = {"workbook": 2, "R": 4, "Feather": 1, "statistical": 2, "spaced text": 4}


def check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path} holds more than the limit of {limit / 2**30:g} GiB. Export only the columns "
            "and rows that the study needs, as Parquet."
        )


def check_whole(path: Path, size: float, kind: str) -> None:
    """For a reader that holds `size` bytes of the file, once unpacked, all at once."""
    check_size(path, int(size), MAX_WHOLE_BYTES)
    remedy = "Export it as CSV or Parquet, which take far less"
    _check_memory(path, size * TIMES_THE_SIZE[kind], free_memory(), remedy)


def check_expansion(path: Path, packed: int, unpacked: int, limit: int) -> None:
    check_size(path, unpacked, limit)
    if unpacked > max(EXPANSION_GRACE_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{path} expands more than the limit of {MAX_EXPANSION} times. If it really holds "
            "records, decompress it first, or save it as CSV."
        )


def check_rows(path: Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{path} has more than the limit of {MAX_ROWS:,} rows. Export fewer. A Parquet table "
            "has no limit in init with --id, nor in most runs: see docs/large-cohorts.md."
        )


def check_columns(path: Path, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{path} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Export only those "
            "that the study may need."
        )


def refuse_too_many_covariates(count: int) -> None:
    if count > MAX_COVARIATES:
        raise InputError(
            f"There are {count:,} covariates, and the limit is {MAX_COVARIATES:,}. Keep those most "
            "likely to affect both treatment and event, or combine some into a score."
        )


def refuse_too_many_levels(study: Study) -> None:
    levels = {name: len(spec.labels) for name, spec in study.covariates.items()}
    widest = max(levels, key=levels.__getitem__)
    if levels[widest] > MAX_LEVELS or sum(levels.values()) > MAX_LEVELS_IN_ALL:
        raise InputError(
            f"The covariates have {sum(levels.values()):,} levels, and {widest} has "
            f"{levels[widest]:,}. The limits are {MAX_LEVELS_IN_ALL:,} in all and {MAX_LEVELS} for "
            "one: pool rare levels with the key otherwise, or use fewer covariates."
        )


def check_table(
    path: Path, rows: float, columns: int, texts: int = 0, free: int | None = None
) -> None:
    """`texts` are its distinct values, and `free` the memory there was before reading began."""
    check_columns(path, columns)
    needed = rows * (BYTES_PER_ROW + BYTES_PER_CELL * columns) + BYTES_PER_TEXT * texts
    _check_memory(path, needed, free_memory() if free is None else free, "Export fewer people")


def _check_memory(path: Path, needed: float, free: int, remedy: str) -> None:
    if needed > free:
        raise InputError(
            f"Reading {path} would take over {needed / 1e9:.2g} GB of memory, and "
            f"{free / 1e9:.2g} GB is free. {remedy}, or give raydt more memory."
        )
