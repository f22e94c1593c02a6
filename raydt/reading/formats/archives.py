"""Zip archives, which are read as the folders that they hold."""

import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from raydt.common.errors import InputError
from raydt.reading.formats import limits
from raydt.reading.table import ColumnRequest, Table

WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
LOCKED = 0x1


def is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return bool(WORKBOOK_MEMBERS & {*archive.namelist()})


def read_archive(
    path: Path, request: ColumnRequest, read_tables: Callable[[Path], list[Table]]
) -> list[Table]:
    """Unpacked into a folder that only the user can enter, and that is removed at once."""
    with tempfile.TemporaryDirectory(prefix="raydt-") as scratch:
        content = _unpack(path, Path(scratch, path.name), request)
        if content is None:
            return []

        def as_given(message: str) -> str:
            return message.replace(str(Path(scratch, path.name)), str(path))

        try:
            tables = read_tables(content)
        except InputError as error:
            raise InputError(as_given(str(error))) from error
        request.account.faults[:] = map(as_given, request.account.faults)
    if not tables:
        raise InputError(f"{path} holds no table in a known format. Unpack it, and give the file.")
    return [replace(table, path=path, part=table.title) for table in tables]


def _unpack(path: Path, folder: Path, request: ColumnRequest) -> Path | None:
    """The folder that holds the files, or the file if it is alone. None if none is wanted now."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():  # As PowerShell writes them.
            member.filename = member.filename.replace("\\", "/")
        members = [member for member in archive.infolist() if _is_content(member)]
        if members and not (members := [m for m in members if _is_wanted(m, request)]):
            return None
        size = sum(member.file_size for member in members)
        limits.check_expansion(path, path.stat().st_size, size, limits.MAX_BYTES)
        if any(member.flag_bits & LOCKED for member in members):
            raise InputError(f"{path} needs a password. Unpack it, and give the files.")
        folder.mkdir()
        try:
            archive.extractall(folder, members)
        except NotImplementedError as error:
            raise InputError(f"Cannot read {path}: {error}. Unpack it first.") from error
    content = folder
    while content.is_dir() and len(entries := list(content.iterdir())) == 1:
        if "=" in entries[0].name or (request.only and request.opens(content.name)):
            break
        content = entries[0]
    return content


def _is_wanted(member: zipfile.ZipInfo, request: ColumnRequest) -> bool:
    """A table may be a folder of parts."""
    opened = map(request.opens, PurePosixPath(member.filename).parts)
    return any(opened) if request.only else all(opened)


def _is_content(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename)
    is_notice = name.stem.casefold() in ("readme", "license", "licence")
    is_nested = name.suffix.casefold() == ".zip"
    is_the_systems = "__MACOSX" in name.parts or name.name.startswith((".", "~$"))
    is_the_systems |= name.name.casefold() in ("thumbs.db", "desktop.ini")
    return not (member.is_dir() or is_notice or is_nested or is_the_systems)
