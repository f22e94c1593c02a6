"""How large an input may be."""

from pathlib import Path

from raydt.common.errors import InputError

MAX_BYTES = 16 * 2**30
MAX_WHOLE_BYTES = 2 * 2**30
"""For the formats whose readers hold everything in memory."""
MAX_ROWS = 200_000_000
MAX_EXPANSION = 500
EXPANSION_GRACE_BYTES = 64 * 2**20


def check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path} holds more than the limit of {limit / 2**30:g} GiB. Export only the columns "
            "and rows that the study needs, as Parquet."
        )


def check_expansion(path: Path, packed: int, unpacked: int, limit: int) -> None:
    check_size(path, unpacked, limit)
    if unpacked > max(EXPANSION_GRACE_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{path} expands more than the limit of {MAX_EXPANSION} times. If it really holds "
            "records, decompress it first, or save it as CSV."
        )


def check_rows(path: Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Export fewer.")
