"""A command's study, people and twin."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from raydt.cohort.cohort import Records
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint
from raydt.pipeline.summary import published_cohort, versions
from raydt.reading.formats.frames import Frame
from raydt.reading.source import load_records
from raydt.report.folder import FORMAT_VERSION
from raydt.simulation.population import require_a_decision
from raydt.study import Study
from raydt.study.settings import Inputs
from raydt.twin.cache import cached_twin, require_enough_events
from raydt.twin.files import AnyTwin, load_twin


@dataclass
class Stopwatch:
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[stage] = round(time.perf_counter() - began, 2)


@dataclass(frozen=True)
class Prepared:
    """Read and checked before anything slow begins."""

    settings: Inputs
    study: Study
    records: Records
    given_twin: AnyTwin | None
    from_python: bool
    """Whether the study or the data came from no file."""

    @classmethod
    def read(
        cls,
        settings: Inputs,
        progress: Progress = SILENT,
        study: Study | None = None,
        frames: Sequence[Frame] = (),
    ) -> "Prepared":
        """A `study` or `frames` at hand take the place of the settings' files."""
        from_python = bool(study or frames)
        study, data = settings.load_study(study), [*settings.data, *frames]
        twin = load_twin(settings.twin_file, study) if settings.twin_file else None
        with progress.stage("Reading the data" if data else "Generating synthetic people"):
            records = load_records(study, data, settings.people)
        if twin:
            study = study.with_twin(**twin.study.twin.model_dump())
            if twin.training.get("data_hash") != records.cohort.fingerprint():
                records.notes.append(
                    "The twin was fitted to other data. Estimates come from it, but intervals come "
                    "from refitting it to these data, so the two may disagree."
                )
        return cls(settings, study, records, twin, from_python)

    def require_enough_to_learn(self) -> None:
        require_enough_events(self.study, self.records.cohort)
        require_a_decision(self.study, self.records.cohort)

    def twin(self, progress: Progress = SILENT) -> AnyTwin:
        return self.given_twin or cached_twin(self.study, self.records.cohort, progress)

    @cached_property
    def data_hash(self) -> str:
        return self.records.cohort.fingerprint()

    @cached_property
    def identity(self) -> str:
        """Equal for two commands only if they give the same results, wherever their files lie."""
        return fingerprint(
            type(self.settings).__name__,
            self.settings.model_dump(mode="json", exclude=set(Inputs.model_fields)),
            self.study.model_dump_json(exclude_defaults=True),
            self.data_hash,
            self.given_twin and self.given_twin.fingerprint(),
        )

    def summary(self, command: str, results: dict[str, Any], timed: Stopwatch) -> dict[str, Any]:
        """`results`, with everything needed to reproduce them."""
        return {
            "format_version": FORMAT_VERSION,
            "command": command,
            "from_python": self.from_python,
            "run_id": self.identity,
            "cohort": published_cohort(self.study, self.records),
            **results,
            "seconds": timed.seconds,
            "settings": self.settings.model_dump(mode="json"),
            "study": self.study.model_dump(mode="json"),
            "data_hash": self.data_hash,
            "versions": versions(),
        }
