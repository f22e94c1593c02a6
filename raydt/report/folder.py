"""A run's folder: who may write to it, and writing it without harming what was there."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from raydt.errors import InputError
from raydt.progress import Progress
from raydt.report.tables import Summary, policy_table, write_csv
from raydt.storage import atomic_path, cannot_write, check_version, locked, write_text
from raydt.twin.model import Twin

FORMAT_VERSION = 1
SUMMARY = "summary.json"
RESULT_NAMES = (SUMMARY, "policy.csv", "q_table.parquet", "twin.safetensors")


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        check_version(path, summary.get("format_version"), FORMAT_VERSION)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a run's folder.") from error
    except (ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged. Repeat the run with --overwrite.") from error
    return dict(summary)


@contextmanager
def claim_folder(folder: Path, run_id: str, overwrite: bool, progress: Progress) -> Iterator[None]:
    """Hold `folder` for one run, refusing to replace other results unasked."""
    with locked(folder / ".lock", f"another run in {folder}", progress):
        if not overwrite and any((folder / name).exists() for name in RESULT_NAMES):
            earlier = read_summary(folder).get("run_id") if (folder / SUMMARY).exists() else None
            if earlier != run_id:
                raise InputError(
                    f"{folder} holds results from other data or settings. Choose another --out, "
                    "or add --overwrite to replace them."
                )
        yield


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all of them are written."""
    scratch = folder / ".staging"
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        yield scratch
        for path in sorted(scratch.rglob("*"), key=lambda path: path.name == SUMMARY):
            if path.is_file():
                target = folder / path.relative_to(scratch)
                target.parent.mkdir(exist_ok=True)
                path.replace(target)
    except OSError as error:
        raise cannot_write(folder, error) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_parquet(path: Path, rows: pd.DataFrame, synthetic: bool) -> None:
    facts = {"raydt_format_version": str(FORMAT_VERSION), "synthetic": str(synthetic).lower()}
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata(facts)
    with atomic_path(path) as scratch:
        pa.parquet.write_table(table, scratch)


def write_summary(folder: Path, summary: Summary) -> None:
    write_text(folder / SUMMARY, json.dumps(summary, indent=1, allow_nan=False) + "\n")


def write_run(folder: Path, summary: Summary, q_rows: pd.DataFrame, twin: Twin) -> None:
    with staged(folder) as scratch:
        write_csv(scratch / "policy.csv", policy_table(summary))
        write_parquet(scratch / "q_table.parquet", q_rows, summary["cohort"]["synthetic"])
        twin.save(scratch / "twin.safetensors")
        write_summary(scratch, summary)
