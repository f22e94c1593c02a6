"""Writing files whole or not at all, and checking the version of what is read back."""

import errno
import hashlib
import json
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy
from filelock import FileLock, Timeout
from pydantic import JsonValue

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.common.progress import Progress

SCRATCH_NAME = 60

Json = dict[str, JsonValue]


class Stored(NamedTuple):
    arrays: dict[str, Array]
    facts: Json


class InPieces(NamedTuple):
    """An array that is too large to hold, as consecutive stretches of its rows."""

    dtype: np.dtype
    shape: tuple[int, ...]
    pieces: Iterable[Array]


def cannot_write(path: Path, error: OSError, remedy: str = "choose another place") -> InputError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = f"Free some space or {remedy}" if is_full else remedy[0].upper() + remedy[1:]
    return InputError(f"Cannot write {path}: {reason}. {remedy}.")


def require_writable(path: Path, remedy: str = "choose another place") -> None:
    """Try to make what `path` lacks, or to write inside it, and leave no trace."""
    try:
        whole = path.absolute()
        base = next(folder for folder in (whole, *whole.parents) if folder.exists())
        with tempfile.TemporaryDirectory(prefix=".raydt-", dir=base) as trial:
            Path(trial, *(p for p in whole.relative_to(base).parts if p != "..")).mkdir(
                parents=True, exist_ok=True
            )
    except OSError as error:
        raise cannot_write(path, error, remedy) from error


def expanded(path: "str | os.PathLike[str]") -> Path:
    """With a leading ~ as a shell reads it: one that names no user stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextmanager
def atomic_path(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch file that replaces `path` only if the block succeeds.

    A private file is readable by its owner alone from the moment it exists.
    """
    # Absolute, since libraries take a relative path with a colon in it for a URL.
    scratch = path.absolute().with_name(f".{secrets.token_hex(4)}.{path.name[-SCRATCH_NAME:]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch(mode=0o600 if private else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def locked(path: Path, holder: str, progress: Progress) -> Iterator[None]:
    """Hold a lock on `path`, first waiting for `holder` if need be."""
    lock = FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            progress.note(f"Waiting for {holder} to finish.")
            lock.acquire()
    except OSError as error:
        raise cannot_write(path.parent, error) from error
    try:
        yield
    finally:
        lock.release()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def check_version(path: Path | str, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{path} has no valid format_version. It is damaged, or not raydt's.")
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, and this raydt reads up to {newest}. "
            "Upgrade raydt to open it."
        )


def save_arrays(
    path: Path,
    kind: str,
    version: int,
    arrays: dict[str, Array],
    facts: Json,
    private: bool = False,
) -> None:
    """Store arrays and JSON facts as safetensors, which holds no code."""
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    header = {"kind": kind, "format_version": version, "facts": facts}
    header["sha256"] = _checksum(arrays, facts)
    with atomic_path(path, private=private) as scratch:
        scratch.write_bytes(safetensors.numpy.save(arrays, {"raydt": json.dumps(header)}))


def load_arrays(path: Path, kind: str, newest: int) -> Stored:
    """Read what `save_arrays` wrote, refusing damaged and newer files by name."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give the path of a saved {kind}.")
    damaged = InputError(f"{path} is damaged, or is not a raydt {kind}. Delete it or replace it.")
    try:
        with safetensors.safe_open(path, "numpy") as stored:
            header = json.loads(stored.metadata()["raydt"])
            arrays = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
        check_version(path, header["format_version"], newest)
        if header["kind"] != kind or header["sha256"] != _checksum(arrays, header["facts"]):
            raise damaged
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise damaged from error
    return Stored(arrays, header["facts"])


def fingerprint(*parts: Any) -> str:
    """A SHA-256 of arrays and JSON values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = InPieces(part.dtype, part.shape, [part])
        if isinstance(part, InPieces):
            digest.update(f"{part.dtype.str}{part.shape}".encode())
            for piece in part.pieces:
                digest.update(np.ascontiguousarray(piece).reshape(-1).view(np.uint8).data)
        else:
            digest.update(json.dumps(part, sort_keys=True).encode())
    return digest.hexdigest()


def _checksum(arrays: dict[str, Array], facts: Json) -> str:
    names = sorted(arrays)
    return fingerprint(facts, names, *(arrays[name] for name in names))
