"""A run's folder: who may write to it, and writing it without harming what was there."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.common.storage import (
    atomic_path,
    cannot_write,
    check_version,
    fingerprint,
    locked,
    write_text,
)
from raydt.report.tables import Summary, detail_tables, policy_table, write_csv
from raydt.study import Study
from raydt.study.loading import validated
from raydt.twin.files import AnyTwin, save_twin

FORMAT_VERSION = 2
SUMMARY = "summary.json"
RESULT_NAMES = (
    SUMMARY,
    "report.html",
    "figures",
    "tables",
    "policy.csv",
    "q_table.parquet",
    "trials.parquet",
    "epochs.parquet",
    "twin.safetensors",
)


def sealed(content: Summary) -> Summary:
    return content | {"sha256": fingerprint(content)}


def read_summary(folder: Path) -> Summary:
    summary = read_sealed(folder / SUMMARY)
    if summary["format_version"] == 1:  # It refused blanks, and had no warnings.
        summary["cohort"] |= {"blanks": [], "warnings": []}
    return summary


def occupied(folder: Path) -> InputError:
    return InputError(
        f"{folder} holds results from other data or settings. Choose another --out, "
        "or add --overwrite to replace them."
    )


def read_sealed(path: Path) -> Summary:
    damaged = InputError(f"{path} is damaged or was edited. Repeat the run with --overwrite.")
    try:
        summary = dict(json.loads(path.read_text(encoding="utf-8")))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a run's folder.") from error
    except (ValueError, TypeError) as error:
        raise damaged from error
    check_version(path, summary.get("format_version"), FORMAT_VERSION)
    if summary.pop("sha256", None) != fingerprint(summary):
        raise damaged
    return summary


@contextmanager
def claim_folder(folder: Path, run_id: str, overwrite: bool, progress: Progress) -> Iterator[None]:
    """Hold `folder` for one run, refusing to replace other results unasked."""
    with locked(folder / ".lock", f"another run in {folder}", progress):
        if not overwrite and any((folder / name).exists() for name in RESULT_NAMES):
            earlier = read_summary(folder).get("run_id") if (folder / SUMMARY).exists() else None
            if earlier != run_id:
                raise occupied(folder)
        yield


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all of them are written.

    A new summary replaces the old one, and takes with it the files that only the old one had.
    """
    scratch = folder / ".staging"
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        yield scratch
        new = _files_in(scratch)
        outdated = _listed_files(folder) - set(new) if SUMMARY in new else set()
        for name in sorted(new, key=lambda name: name == SUMMARY):
            (folder / name).parent.mkdir(exist_ok=True)
            (scratch / name).replace(folder / name)
        for name in outdated:
            (folder / name).unlink()
    except OSError as error:
        raise cannot_write(folder, error) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _files_in(folder: Path) -> list[str]:
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )


def _listed_files(folder: Path) -> set[str]:
    """The files inside `folder` that its summary says raydt wrote."""
    try:
        listed = read_summary(folder)["files"]
    except InputError:
        return set()
    return set(listed) & set(_files_in(folder))


def write_parquet(path: Path, rows: pd.DataFrame, synthetic: bool) -> None:
    facts = {"raydt_format_version": str(FORMAT_VERSION), "synthetic": str(synthetic).lower()}
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata(facts)
    with atomic_path(path) as scratch:
        pa.parquet.write_table(table, scratch)


def write_summary(folder: Path, summary: Summary) -> None:
    """Write it last: it lists the files beside it."""
    summary = summary | {"files": _files_in(folder)}
    write_text(folder / SUMMARY, json.dumps(sealed(summary), indent=1, allow_nan=False) + "\n")


def write_results(
    folder: Path, summary: Summary, twin: AnyTwin | None, parquet: dict[str, pd.DataFrame]
) -> None:
    with staged(folder) as scratch:
        for name, rows in parquet.items():
            write_parquet(scratch / f"{name}.parquet", rows, summary["cohort"]["synthetic"])
        if twin:
            save_twin(scratch / "twin.safetensors", twin)
        _draw(scratch, summary)
        write_summary(scratch, summary)


def redraw(folder: Path, progress: Progress) -> None:
    summary = read_summary(folder)
    with claim_folder(folder, "", True, progress), staged(folder) as scratch:
        _draw(scratch, summary)


def _draw(folder: Path, summary: Summary) -> None:
    from raydt.report.figures import drawings
    from raydt.report.page import write_page

    study = validated(Study, summary["study"], folder / SUMMARY)
    if summary["command"] == "tune":
        from raydt.report import grid_figures, grid_tables

        parts = (grid_figures.drawings(study, summary), grid_tables.detail_tables(study, summary))
        write_page(folder, "grid.html.j2", summary, *parts, study=study, grid=grid_tables)
        return
    if "groups" in summary:
        write_csv(folder / "policy.csv", policy_table(summary), summary["cohort"]["synthetic"])
    images, tables = drawings(study, summary), detail_tables(summary)
    write_page(folder, "run.html.j2", summary, images, tables, study=study)
