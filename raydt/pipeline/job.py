"""The stages with which every command opens and closes."""

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from raydt.cohort.cohort import Cohort, Records, in_a_trial_run
from raydt.cohort.store import FiledRecords, Store
from raydt.common.cache_folder import bounded_cache
from raydt.common.errors import InputError
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint
from raydt.common.tasks import RunTasks
from raydt.decision.population import Population, eligible, require_a_decision
from raydt.decision.raking import for_target
from raydt.decision.stand_ins import MOST_SIMULATED
from raydt.pipeline.stored import read_summary
from raydt.pipeline.workers import Workers
from raydt.reading.formats.frames import Frame
from raydt.reading.source import load_in_parts, load_records
from raydt.reading.target import read_target
from raydt.report.drawing import draw
from raydt.results.cohort import CohortAccount
from raydt.results.files import FORMAT_VERSION, FOUND_STUDY, SUMMARY, write_parquet
from raydt.results.folder import claim_folder, staged, write_summary
from raydt.results.people import TargetPopulation
from raydt.results.summary import Provenance, Summary
from raydt.study import Study
from raydt.study.settings import RUNS, Inputs, Placement
from raydt.twin.cache import cached_twin, require_enough_events
from raydt.twin.files import load_twin, save_twin
from raydt.twin.interface import Twin

CODE_LISTS = {"event_tables", "code_lists", "scores"}
LIBRARIES = ("ray", "torch", "numpy", "numba", "scipy", "pandas", "pyarrow")

Settings = TypeVar("Settings", bound=Inputs)


@dataclass
class Stopwatch:
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[stage] = round(time.perf_counter() - began, 2)


@dataclass(frozen=True)
class Job(Generic[Settings]):
    """A command's study and people, read and checked before anything slow begins."""

    settings: Settings
    study: Study
    records: Records | FiledRecords
    given_twin: Twin | None
    from_python: bool
    """Whether the study or the data came from no file."""
    progress: Progress
    timed: Stopwatch
    population: TargetPopulation | None = None
    workers: Workers | None = None
    """Those that it was read with."""

    @classmethod
    def read(
        cls,
        settings: Settings,
        progress: Progress = SILENT,
        study: Study | None = None,
        frames: Sequence[Frame] = (),
        workers: Workers | None = None,
    ) -> "Job[Settings]":
        """A `study` or `frames` at hand take the place of the settings' files.

        With `workers`, a large table is read in parts, which last until they are closed.
        """
        from_python, timed = bool(study or frames), Stopwatch()
        study, data = settings.load_study(study), [*settings.data, *frames]
        if settings.twin_file and settings.lstm:
            raise InputError("--lstm cannot change a saved twin. Leave out one of the two options.")
        if study.finds_groups and settings.twin_file:
            raise InputError("Found groups need a twin of their own. Leave out --twin.")
        twin = load_twin(settings.twin_file, study) if settings.twin_file else None
        stage = "Reading the data" if data else "Generating synthetic people"
        with timed("cohort"), progress.stage(stage):
            records: Records | FiledRecords | None = None
            if workers and not (settings.needs_everyone_at_once or study.twin.kind == "paper"):
                records = load_in_parts(study, data, settings.people, workers.workplace_for)
            records = records or load_records(study, data, settings.people)
        if twin:
            study = study.with_twin(**twin.study.twin.model_dump())
            if twin.training.data_hash != records.cohort.fingerprint():
                records.notes.append(
                    "The twin was fitted to other data. Estimates come from it, but intervals come "
                    "from refitting it to these data, so the two may disagree."
                )
        return cls(settings, study, records, twin, from_python, progress, timed, workers=workers)

    def for_population(self, source: Path | Frame) -> "Job[Settings]":
        """With its people weighted to those of this file."""
        with self.progress.stage("Weighting to the target population"):
            target = read_target(self.study, source)
            cohort, population = for_target(self.study, self.cohort, target)
        assert isinstance(self.records, Records)
        return replace(self, records=replace(self.records, cohort=cohort), population=population)

    @cached_property
    def store(self) -> Store:
        run = self.workers.run if self.workers else None
        return Store.of(self.records.cohort, run, self.progress)

    @property
    def cohort(self) -> Cohort:
        """For a command that does not read in parts."""
        return self.store.held

    @cached_property
    def sample(self) -> Cohort:
        """Everyone, unless they were read in parts."""
        if self.store.whole:
            return self.store.whole
        return self.store.sample(partial(in_a_trial_run, MOST_SIMULATED))

    def scaled_up(self, people: Population) -> Population:
        """Some of the `sample`, who stand for all such people in the records."""
        if self.sample.people == self.store.people:
            return people
        return people.standing_for(len(people) * self.store.people / self.sample.people)

    @cached_property
    def data_hash(self) -> str:
        return self.store.fingerprint()

    @cached_property
    def identity(self) -> str:
        """Equal for two commands only if they give the same results, wherever their files lie.

        What the code lists make of an export is in the data's hash, so the lists are left out.
        """
        return self._identity(self.study, without=CODE_LISTS)

    def _identity(self, study: Study, without: set[str]) -> str:
        """Negative controls and labels are left out, so that a run from before them is the same.

        The alpha in force is the settings'.
        """
        aside: Any = {
            "negative_controls": True,
            "exports": {"first_days", *without},
            "labels": True,
            "left_out": True,
            "decision": {"alpha"},
        }
        own = set(type(self.settings).model_fields) - {*Inputs.model_fields, "population"}
        design = self.store.design
        return fingerprint(
            type(self.settings).__name__,
            self.settings.model_dump(mode="json", include=own, exclude_none=True),
            study.model_dump_json(exclude_defaults=True, exclude=aside),
            self.data_hash,
            self.given_twin and self.given_twin.fingerprint(),
            *([design.target, design.target_people] if self.population else []),
        )

    def require_enough_to_learn(self) -> None:
        require_enough_events(self.study, self.store)
        require_a_decision(self.study, self.store)

    def placed(self, placement: Placement, run_id: Callable[[str], str] = str) -> Placement:
        """Allow for a folder of this same run that was given its id by an earlier format.

        `run_id` makes the command's id from the job's identity.
        """
        if placement.out and (placement.out / SUMMARY).exists():
            with suppress(InputError):
                earlier = read_summary(placement.out)
                ids_then = set(map(run_id, self._earlier_identities(earlier.study)))
                if earlier.run_id in ids_then - {run_id(self.identity)}:
                    return placement.model_copy(update={"overwrite": True})
        return placement

    def _earlier_identities(self, stored: Study) -> list[str]:
        """Version 1 took in the code lists, and neither it nor version 2 had `twin.lstm`."""
        study = self.study
        if "lstm" not in stored.twin.model_fields_set and not self.settings.lstm:
            study = study.with_twin(lstm=stored.twin.lstm)
        with_lists = study.model_copy(update={"exports": stored.exports})
        return [self._identity(with_lists, without=set()), self._identity(study, CODE_LISTS)]

    @contextmanager
    def folder(self, placement: Placement, name: str, run_id: str) -> Iterator[Path]:
        """Hold the folder of the results: the one asked for, or one with this name under runs/."""
        folder = placement.out or RUNS / f"{name}-{run_id[:8]}"
        with (
            bounded_cache(self.progress),
            claim_folder(folder, run_id, placement.overwrite, self.progress),
        ):
            yield folder

    def twin(self, run: RunTasks | None = None) -> Twin:
        if self.study.finds_groups:
            raise InputError(
                f"Only raydt run finds groups. Run that first, and then give its {FOUND_STUDY} as "
                "the study."
            )
        with self.timed("twin"):
            return self.given_twin or cached_twin(
                self.study, Store.of(self.store, run), self.progress
            )

    @cached_property
    def eligible_people(self) -> int:
        return sum(self.store.map(_eligible, self.study))

    def account(self) -> CohortAccount:
        return CohortAccount.of(self.records, self.eligible_people)

    def provenance(self, run_id: str) -> Provenance:
        versions = {"raydt": version("raydt"), "python": platform.python_version()}
        return Provenance(
            format_version=FORMAT_VERSION,
            from_python=self.from_python,
            run_id=run_id,
            cohort=self.account().published(),
            seconds=self.timed.seconds,
            study=self.study,
            data_hash=self.data_hash,
            versions=versions | {name: version(name) for name in LIBRARIES},
        )


def _eligible(study: Study, part: Cohort) -> int:
    return int(eligible(study, part).sum())


def write_results(
    folder: Path, summary: Summary, twin: Twin | None, parquet: dict[str, pd.DataFrame]
) -> None:
    """Write every file of a command's results, or none of them."""
    with staged(folder) as scratch:
        for name, rows in parquet.items():
            write_parquet(scratch / f"{name}.parquet", rows, summary.cohort.synthetic)
        if twin:
            save_twin(scratch / "twin.safetensors", twin)
        draw(scratch, summary)
        write_summary(scratch, summary)
