"""A run's folder: who may write to it, and writing it without harming what was there."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.common.storage import cannot_write, locked
from raydt.results.files import FOUND_STUDY, SUMMARY, read_sealed, write_sealed
from raydt.results.summary import Summary

RESULT_NAMES = (
    SUMMARY,
    "report.html",
    "figures",
    "tables",
    "policy.csv",
    "methods.txt",
    FOUND_STUDY,
    "q_table.parquet",
    "trials.parquet",
    "epochs.parquet",
    "twin.safetensors",
)


def occupied(folder: Path) -> InputError:
    return InputError(
        f"{folder} holds results from other data or settings. Choose another --out, "
        "or add --overwrite to replace them."
    )


@contextmanager
def claim_folder(folder: Path, run_id: str, overwrite: bool, progress: Progress) -> Iterator[None]:
    """Hold `folder` for one run, refusing to replace other results unasked."""
    with locked(folder / ".lock", f"another run in {folder}", progress):
        if not overwrite and any((folder / name).exists() for name in RESULT_NAMES):
            earlier = read_sealed(folder / SUMMARY) if (folder / SUMMARY).exists() else {}
            if earlier.get("run_id") != run_id:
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
        listed = read_sealed(folder / SUMMARY).get("files")
    except InputError:
        return set()
    return {name for name in _files_in(folder) if isinstance(listed, list) and name in listed}


def write_summary(folder: Path, summary: Summary) -> None:
    """Write it last: it lists the files beside it."""
    write_sealed(folder / SUMMARY, summary.model_copy(update={"files": tuple(_files_in(folder))}))
