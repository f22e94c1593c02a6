"""raydt run, with limits so low that a small table is read and fitted in parts.

python small_parts.py NOTES VICTIM [OPTION ...]

Each host that reads a file leaves its name in the folder NOTES. The host called VICTIM loses its
Ray in the midst of the first task of the fit that it is given.
"""

import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from raydt import cli
from raydt.cohort import parts
from raydt.pipeline import workers
from raydt.pipeline.job import Job
from raydt.reading.in_parts import pieces, reading
from raydt.twin.series.model import SeriesTwin

LIMITS = (
    (pieces, "MOST_ROWS_READ_WHOLE", 0),
    (pieces, "ROWS_IN_A_PIECE", 10_000),
    (reading, "ROWS_IN_A_BUCKET", 15_000),
    (parts, "MOST_ROWS", 15_000),
    (SeriesTwin, "most_rows", 60_000),
)
# Tasks spread to other hosts only while the first is busy.
LINGER_SECONDS = 1


def read_here(notes: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    (notes / socket.gethostname()).touch()
    time.sleep(LINGER_SECONDS)
    return function(*arguments)


def fit_here(notes: Path, victim: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if not (notes / "lost").exists():
        if socket.gethostname() == victim:
            (notes / "lost").touch()
            subprocess.run(["pkill", "-KILL", "-f", "raylet|ray::"], check=False)
        time.sleep(LINGER_SECONDS)
    return function(*arguments)


def main(notes: Path, victim: str, options: list[str]) -> None:
    session, twin, fitting = workers.ray_session, Job.twin, []

    def fit(job: Job[Any], *arguments: Any) -> Any:
        fitting.append(bool(victim))
        try:
            return twin(job, *arguments)
        finally:
            fitting.clear()

    @contextmanager
    def session_with_hooks(*arguments: Any) -> Iterator[None]:
        with session(*arguments):
            from raydt.distributed import scanning, tasks

            scan, run_tasks = scanning.scan, tasks.run_tasks

            def scanned(function: Any, *others: Any, **named: Any) -> Any:
                return scan(partial(read_here, notes, function), *others, **named)

            def run(function: Any, *others: Any, **named: Any) -> Any:
                own = partial(fit_here, notes, victim, function) if any(fitting) else function
                return run_tasks(own, *others, **named)

            with patch.object(scanning, "scan", scanned), patch.object(tasks, "run_tasks", run):
                yield

    for where, name, value in (*LIMITS, (Job, "twin", fit)):
        setattr(where, name, value)
    notes.mkdir()
    with patch.object(workers, "ray_session", session_with_hooks):
        cli.main(["run", *options])


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
