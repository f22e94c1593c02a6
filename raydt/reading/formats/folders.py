"""Folders that hold one table in parts, as Spark, Hive, Dask and warehouses write them."""

import re
from pathlib import Path
from urllib.parse import unquote

from raydt.common.errors import InputError

HIDDEN = (".", "_", "~")
NOTICES = ("readme", "license", "licence", "manifest")
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# Each keeps files or rows that it has deleted, and only its log says which.
LOGS = {
    "_delta_log": "Delta",
    "metadata/*.metadata.json": "Iceberg",
    ".hoodie": "Hudi",
    "_orc_acid_version": "transactional Hive",
    "delete_delta_[0-9]*": "transactional Hive",
    "_spark_metadata": "Spark streaming",
    "_committed_[0-9]*": "Databricks",
}
_SERIAL_NUMBERS = re.compile(r"[0-9a-f]*\d[0-9a-f]*|[\W_]+")


def is_hidden(name: str) -> bool:
    return name.startswith(HIDDEN) and "=" not in name


def refuse_logged_table(folder: Path) -> None:
    """A folder within such a table is no better than the whole."""
    place = folder.resolve()
    places = [place]
    while "=" in place.name or place.name == "data":
        places.append(place := place.parent)
    for place in places:
        for log, kind in LOGS.items():
            if any(place.glob(log)):
                raise InputError(
                    f"{folder} is a {kind} table, whose files may hold rows that were deleted. "
                    "Export it as plain Parquet or CSV."
                )
    if any(path.is_file() for path in folder.glob("_temporary/**/*")):
        raise InputError(f"{folder} is still being written, or its export failed. Export it again.")


def data_files(folder: Path) -> list[Path]:
    """At any depth. Hive and object stores leave empty files as markers."""
    files = []
    for path in sorted(folder.iterdir()):
        if is_hidden(path.name) or path.name.split(".")[0].casefold() in NOTICES:
            continue
        if path.is_dir():
            refuse_logged_table(path)
            files += data_files(path)
        elif path.stat().st_size or path.suffix:
            files.append(path)
    return files


def is_parquet(path: Path) -> bool:
    if path.suffix.lower() == ".parquet" or not path.is_file():
        return path.is_file()
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def are_named_as_parts(folder: Path, files: list[Path]) -> bool:
    """Whether any lie in a partition, or two have names that differ only in their numbering."""
    stems = {_SERIAL_NUMBERS.sub("", file.name.split(".")[0].lower()) for file in files}
    return len(stems) < len(files) or any(partition_of(folder, file) for file in files)


def partition_of(folder: Path, file: Path) -> dict[str, str]:
    """The columns in a part's path, as text: id=003 is not id=3."""
    pairs = (name.partition("=") for name in file.relative_to(folder).parts[:-1])
    return {
        unquote(key): "" if value == NULL_PARTITION else unquote(value)
        for key, equals, value in pairs
        if equals
    }
