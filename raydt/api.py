"""The Python API. docs/python.md has examples."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
import pyarrow as pa

from raydt.common.cache_folder import bounded_cache
from raydt.common.errors import InputError
from raydt.common.process import at_work
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import expanded
from raydt.pipeline.apply import recommendations
from raydt.pipeline.job import Job
from raydt.pipeline.run import run
from raydt.pipeline.stored import read_run, run_summary
from raydt.reading.formats.frames import Frame
from raydt.report.tables import files
from raydt.report.terminal import TerminalProgress
from raydt.results.files import SUMMARY, read_sealed
from raydt.results.summary import RunSummary
from raydt.simulation.choice import make_simulator
from raydt.simulation.pool import LocalPool
from raydt.study import load_study
from raydt.study.exports import Reading
from raydt.study.loading import validated
from raydt.study.settings import Placement, RunSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from raydt.simulation.environment import TwinEnv, TwinVectorEnv

Place = str | os.PathLike[str]
Data: TypeAlias = Frame | Place | None
StudySource = Mapping[str, Any] | Place | None


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any] = field(repr=False)
    """The content of summary.json."""

    @classmethod
    def load(cls, folder: Place) -> "Result":
        """From the folder of a run."""
        read_run(expanded(folder))
        return cls(read_sealed(expanded(folder) / SUMMARY))

    @cached_property
    def _run(self) -> RunSummary:
        return run_summary(self.summary, "The summary")

    @property
    def policy(self) -> pd.DataFrame:
        """A row per group, as in policy.csv."""
        return self._labelled(files.policy_table(self._run))

    @property
    def checks(self) -> list[dict[str, Any]]:
        """Each check's `name`, whether it `passed`, and its `faults`. An older run has none."""
        return [check.model_dump(mode="json") for check in self._run.checks or ()]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The report's tables, by their files' names."""
        return {name: self._labelled(t) for name, t in files.detail_tables(self._run).items()}

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by their files' names."""
        from raydt.report.figures.canvas import styled
        from raydt.report.figures.run_figures import drawings

        synthetic = self._run.cohort.synthetic
        return {name: styled(draw, synthetic) for name, draw in drawings(self._run).items()}

    def recommend(self, frame: Frame) -> pd.DataFrame:
        """As `raydt apply`: a row for each of the frame's, and for pandas with the same index."""
        if not isinstance(frame, Frame):
            raise InputError(
                f"frame is a {type(frame).__name__}. Give a pandas or polars DataFrame or an "
                "Arrow table."
            )
        people = frame if isinstance(frame, pd.DataFrame) else pa.table(frame)
        advice = recommendations(self._run, people, Reading())
        if blank := set(range(1, len(people) + 1)) - set(advice.index):
            raise InputError(f"DataFrame, row {min(blank)}: it is blank. Fill it in, or remove it.")
        index = people.index if isinstance(people, pd.DataFrame) else pd.RangeIndex(len(people))
        return self._labelled(advice.set_axis(index))

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(data="synthetic") if self._run.cohort.synthetic else table


def learn(
    data: Data = None,
    study: StudySource = None,
    *,
    alpha: float | None = None,
    budget: int | str | None = None,
    population: Data = None,
    find_groups: bool = False,
    seed: int = 0,
    seeds: int = 20,
    epochs: int = 30,
    bootstrap: int = 200,
    people: int | None = None,
    out: Place | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Result:
    """As `raydt run`. With `out`, the report and the other files are kept there."""
    progress = SILENT if quiet else TerminalProgress()
    options = {
        "alpha": alpha,
        "budget": None if budget is None else str(budget),
        "find_groups": bool(find_groups) or None,
        "seed": seed,
        "seeds": seeds,
        "epochs": epochs,
    }
    with at_work(), tempfile.TemporaryDirectory(prefix="raydt-") as scratch:
        placement = Placement(out=Path(out or scratch), overwrite=overwrite).writable()
        job = _read(data, study, progress, bootstrap=bootstrap, people=people, **options)
        if population is not None:
            _require_data("population", population)
            job = job.for_population(
                population if isinstance(population, Frame) else expanded(population)
            )
        _, summary = run(job, placement)
    return Result(summary.model_dump(mode="json"))


def make_env(
    data: Data = None,
    study: StudySource = None,
    *,
    alpha: float | None = None,
    people: int | None = None,
    num_envs: int | None = None,
) -> "TwinEnv | TwinVectorEnv":
    """A Gymnasium environment on the twin; with `num_envs`, a vector of them. It starts no Ray."""
    from raydt.simulation.environment import TwinEnv, TwinVectorEnv

    if num_envs is not None and num_envs < 1:
        raise InputError(f"num_envs is {num_envs}: it must be 1 or more.")
    with at_work(), bounded_cache(SILENT):
        job = _read(data, study, SILENT, alpha=alpha, people=people)
        job.require_enough_to_learn()
        simulator = make_simulator(job.study, job.twin(), job.cohort)
        simulator.start(LocalPool)
    settings, _ = job.settings.priced(job.study)
    if num_envs:
        return TwinVectorEnv(simulator.world(), settings.alpha, num_envs)
    return TwinEnv(simulator.world(), settings.alpha)


def _require_data(name: str, given: Data) -> None:
    if not isinstance(given, Frame | str | os.PathLike | None):
        raise InputError(
            f"{name} is a {type(given).__name__}. Give a path, a pandas or polars DataFrame or an "
            "Arrow table."
        )


def _read(data: Data, study: StudySource, progress: Progress, **options: Any) -> Job[RunSettings]:
    _require_data("data", data)
    frames = [data] if isinstance(data, Frame) else []
    options["data"] = [] if frames or data is None else [data]
    options["study"] = None if isinstance(study, Mapping) else study
    given = {name: value for name, value in options.items() if value is not None}
    settings = validated(RunSettings, given, "The call")
    at_hand = load_study(study) if isinstance(study, Mapping) else None
    return Job.read(settings, progress, at_hand, frames)
