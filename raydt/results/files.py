"""Results as files that are versioned and sealed. docs/storage.md describes the format."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from raydt.common.errors import InputError
from raydt.common.storage import Json, atomic_path, check_version, fingerprint, write_text
from raydt.results.base import Record

FORMAT_VERSION = 3
SUMMARY = "summary.json"
FOUND_STUDY = "found-groups.yaml"


def write_sealed(path: Path, record: Record) -> None:
    content = record.model_dump(mode="json")
    content["sha256"] = fingerprint(content)
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_sealed(path: Path) -> Json:
    damaged = InputError(f"{path} is damaged or was edited. Repeat the run with --overwrite.")
    try:
        content = dict(json.loads(path.read_text(encoding="utf-8")))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a run's folder.") from error
    except (ValueError, TypeError) as error:
        raise damaged from error
    check_version(path, content.get("format_version"), FORMAT_VERSION)
    if content.pop("sha256", None) != fingerprint(content):
        raise damaged
    return content


def write_parquet(path: Path, rows: pd.DataFrame, synthetic: bool) -> None:
    facts = {"raydt_format_version": str(FORMAT_VERSION), "synthetic": str(synthetic).lower()}
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata(facts)
    with atomic_path(path) as scratch:
        pa.parquet.write_table(table, scratch)
