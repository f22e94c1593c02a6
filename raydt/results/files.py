"""Results as files that are versioned and sealed. docs/storage.md describes the format."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from raydt.common.errors import InputError
from raydt.common.storage import Json, atomic_path, check_version, fingerprint, write_text
from raydt.results.base import Record
from raydt.results.summary import GridSummary, RunSummary, Summary, ValidateSummary
from raydt.study.loading import validated

FORMAT_VERSION = 3
SUMMARY = "summary.json"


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


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    return summary_of(read_sealed(path), path)


def read_run(folder: Path) -> RunSummary:
    summary = read_summary(folder)
    if not isinstance(summary, RunSummary):
        raise InputError(f"{folder} is from raydt {summary.command}. Give a run's folder.")
    return summary


def summary_of(content: Json, path: Path) -> Summary:
    if content.get("command") == "tune":
        return validated(GridSummary, content, path)
    if content.get("command") == "validate":
        return validated(ValidateSummary, content, path)
    return run_summary(content, path)


def run_summary(content: Json, source: Path | str) -> RunSummary:
    """A run's results from their serialised form, which may be of any version and still sealed."""
    unsealed = {key: value for key, value in content.items() if key != "sha256"}
    return validated(RunSummary, _with_later_keys(unsealed), source)


def _with_later_keys(run: dict[str, Any]) -> Json:
    """A run that names no contrast has `episodes` and errors only if its costs were sampled."""
    if "contrast" in run:
        return run
    if "episodes" in run:
        return run | {"contrast": "risk"}
    exact = {"monte_carlo_error": {"cost": 0.0, "versus_q_table": 0.0, "risk": 0.0}}
    policies = {name: policy | exact for name, policy in run.get("policies", {}).items()}
    return run | {
        "contrast": "hazard",
        "episodes": 0,
        "best_table": "enumeration",
        "policies": policies,
    }


def write_parquet(path: Path, rows: pd.DataFrame, synthetic: bool) -> None:
    facts = {"raydt_format_version": str(FORMAT_VERSION), "synthetic": str(synthetic).lower()}
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata(facts)
    with atomic_path(path) as scratch:
        pa.parquet.write_table(table, scratch)
