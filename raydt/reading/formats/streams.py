"""A file's bytes, decompressed within limits."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from raydt.reading.formats import limits

DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
COUNTED_BYTES = 2**22
LINES_BESIDE_ROWS = 100


class _Limited(io.RawIOBase):
    def __init__(self, path: Path, packed: Any, unpacked: Any, limit: int) -> None:
        self.path, self.packed, self.unpacked, self.limit = path, packed, unpacked, limit

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self.unpacked.readinto(buffer)
        limits.check_expansion(self.path, self.packed.tell(), self.unpacked.tell(), self.limit)
        return int(count)


def refuse_too_many_lines(path: Path, limit: int) -> None:
    """Counting is far quicker than reading, and stops once the rest cannot reach the limit."""
    lines, size = 0, path.stat().st_size
    with open_bytes(path, limit) as stream:
        packed = stream.raw.packed if isinstance(stream.raw, _Limited) else stream
        while block := stream.read(COUNTED_BYTES):
            lines += block.count(b"\n")
            limits.check_rows(path, lines - LINES_BESIDE_ROWS)
            if lines * size / packed.tell() < limits.MAX_ROWS / 2:
                return


@contextmanager
def open_bytes(path: Path, limit: int) -> Iterator[io.BufferedReader]:
    with path.open("rb") as packed:
        start = packed.peek(8)
        opener = next((o for magic, o in DECOMPRESSORS.items() if start.startswith(magic)), None)
        yield io.BufferedReader(_Limited(path, packed, opener(packed), limit)) if opener else packed
