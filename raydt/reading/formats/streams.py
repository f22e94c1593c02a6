"""A file's bytes, decompressed within limits."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from raydt.reading.formats.limits import check_expansion

DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


class _Limited(io.RawIOBase):
    def __init__(self, path: Path, packed: Any, unpacked: Any, limit: int) -> None:
        self.path, self.packed, self.unpacked, self.limit = path, packed, unpacked, limit

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self.unpacked.readinto(buffer)
        check_expansion(self.path, self.packed.tell(), self.unpacked.tell(), self.limit)
        return int(count)


@contextmanager
def open_bytes(path: Path, limit: int) -> Iterator[io.BufferedReader]:
    with path.open("rb") as packed:
        start = packed.peek(8)
        opener = next((o for magic, o in DECOMPRESSORS.items() if start.startswith(magic)), None)
        yield io.BufferedReader(_Limited(path, packed, opener(packed), limit)) if opener else packed
