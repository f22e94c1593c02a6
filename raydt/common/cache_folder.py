"""Where the cache is, what it holds, and keeping it within its limit."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.common.storage import expanded, require_writable

KEY_DIGITS = 24
DEFAULT_LIMIT_GB = 2
GB = 1e9
SCRATCH = "parts"
# RAYDT_CACHE_DIR may be a folder with other things in it, which must never be removed.
OURS = re.compile(
    rf"(\.[0-9a-f]{{8}}\.)?[0-9a-f]{{{KEY_DIGITS}}}(-[\w-]+)?\.(safetensors|checkpoint)"
)


@dataclass(frozen=True)
class CachedFile:
    path: Path
    size: int
    last_used: float

    @property
    def kind(self) -> str:
        return self.path.parent.name


def usual_folder() -> Path:
    chosen = os.environ.get("RAYDT_CACHE_DIR")
    return expanded(chosen or platformdirs.user_cache_path("raydt"))


def working_folder() -> Path:
    """The usual one. With a home that cannot be written, one that goes when the program ends."""
    folder = usual_folder()
    if os.environ.get("RAYDT_CACHE_DIR"):
        require_writable(folder, "set RAYDT_CACHE_DIR to another folder")
        return folder
    # It is relative where the user has no home at all.
    if folder.is_absolute():
        with suppress(InputError):
            require_writable(folder)
            return folder
    return Path(_stand_in().name)


@cache
def _stand_in() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="raydt-")


def limit_bytes() -> float:
    text = os.environ.get("RAYDT_CACHE_GB") or str(DEFAULT_LIMIT_GB)
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", text):
        raise InputError(f"RAYDT_CACHE_GB is {text!r}. Set it to a number of gigabytes, such as 5.")
    return float(text) * GB


def cached_files(folder: Path) -> list[CachedFile]:
    """The least recently used first."""
    found = []
    for path in folder.glob("*/*"):
        if OURS.fullmatch(path.name):
            with suppress(OSError):  # Another command may just have removed it.
                facts = path.stat()
                found.append(CachedFile(path, facts.st_size, facts.st_mtime))
    return sorted(found, key=lambda file: file.last_used)


def mark_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


@contextmanager
def bounded_cache(progress: Progress) -> Iterator[None]:
    """Trim it once the block is done: an interrupted command needs its checkpoints."""
    folder, limit = working_folder(), limit_bytes()
    if folder != usual_folder():
        progress.note(
            f"{usual_folder()} cannot be written, so nothing is cached for later. "
            "RAYDT_CACHE_DIR names another folder."
        )
    yield
    files = cached_files(folder)
    excess = sum(file.size for file in files) - limit
    for file in files:
        # A hidden file may be on its way to becoming an entry.
        if excess > 0 and not file.path.name.startswith("."):
            with suppress(OSError):
                file.path.unlink()
                excess -= file.size


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """One that only its owner can enter, and that goes with the block."""
    root = working_folder().absolute() / SCRATCH
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    remove_abandoned_scratch(root.parent)
    folder = root / secrets.token_hex(KEY_DIGITS // 2)
    with FileLock(folder.with_suffix(".lock")):
        folder.mkdir(mode=0o700)
        try:
            yield folder
        finally:
            _remove_scratch(folder)


def remove_abandoned_scratch(cache: Path) -> None:
    """That of any command which was killed. It holds records, though no ids."""
    for folder in (cache / SCRATCH).glob("[0-9a-f]" * KEY_DIGITS):
        with suppress(Timeout), FileLock(folder.with_suffix(".lock"), blocking=False):
            _remove_scratch(folder)


def _remove_scratch(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()
