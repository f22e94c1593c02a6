"""Whole commands, timed as a user would meet them, for benchmarks.speed."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.speed.measure import Usage, measure
from benchmarks.speed.timeline import Timeline
from raydt.common.process import environment

ROOT = Path(__file__).parents[2]
CORES = sorted(os.sched_getaffinity(0))[:2]
# A small run first, so that Numba compiles outside the timed one. It does so once ever.
TO_COMPILE = ("--people", 1000, "--seeds", 1, "--epochs", 1, "--bootstrap", 20, "--actors", 2)


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    least: float = 0
    most: float = float("inf")
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        target = f"at least {self.least:,g}" if self.least else f"at most {self.most:,g}"
        verdict = "met" if self.met else "MISSED"
        return f"{verdict:7}{self.what}: {self.value:,.2f}, {target}. {self.detail}"


Lines = Iterator[Row | str]
"""Targets, and figures that have none."""


@dataclass(frozen=True)
class Run:
    usage: Usage
    summary: dict[str, Any]
    timeline: Timeline

    @property
    def seconds(self) -> float:
        return self.usage.seconds


def silence(*runs: Run) -> Row:
    seconds, line = max(each.usage.longest_silence for each in runs)
    return Row("Its longest silence, s", seconds, most=10, detail=f"After {line!r}")


def raydt(*arguments: object) -> None:
    command = [sys.executable, "-m", "raydt", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextmanager
def empty_cache() -> Iterator[None]:
    with scratch_folder() as folder, environment(RAYDT_CACHE_DIR=str(folder)):
        yield


def run(*options: object, by_stage: bool = False, code: Path = ROOT) -> Run:
    """Of the raydt that lies in `code`. It has a timeline only if it is run `by_stage`."""
    with scratch_folder() as folder:
        notes, out = folder / "notes.json", folder / "out"
        module = ["benchmarks.speed.timeline", notes] if by_stage else ["raydt.run"]
        command = [sys.executable, "-m", *module, "--out", out, *options]
        usage = measure(
            list(map(str, command)), os.environ | {"PYTHONPATH": str(code)}, folder=code
        )
        summary = json.loads((out / "summary.json").read_text())
        return Run(usage, summary, Timeline.read(notes) if by_stage else Timeline())


def from_nothing(*options: object, by_stage: bool = False, code: Path = ROOT) -> Run:
    with empty_cache():
        return run(*options, by_stage=by_stage, code=code)


def install_release(commit: str, folder: Path) -> Path:
    """That commit's raydt. It shares this environment's libraries, so only the code differs."""
    source, installed = folder / "source.tar", folder / "installed"
    subprocess.run(["git", "archive", "--output", source, commit], cwd=ROOT, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", installed, source], check=True)
    return installed
