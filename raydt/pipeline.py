"""The stages of a run, in order."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from raydt.cohort.cohort import Records
from raydt.cohort.source import load_records
from raydt.distributed.session import ray_session
from raydt.policy.evaluation import Evaluator
from raydt.policy.learner import Lesson
from raydt.progress import SILENT, Progress
from raydt.report.folder import FORMAT_VERSION, claim_folder, write_run
from raydt.settings import Inputs, Placement, RunSettings
from raydt.simulation.population import make_blocks
from raydt.storage import fingerprint
from raydt.study import Study
from raydt.summary import cohort_section, policy_sections, q_table_rows, versions
from raydt.twin.cache import cached_twin, require_enough_events
from raydt.twin.model import Twin, load_twin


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
    """A command's inputs, read and checked before anything slow begins."""

    study: Study
    records: Records
    given_twin: Twin | None

    @classmethod
    def read(cls, inputs: Inputs, progress: Progress = SILENT) -> "Prepared":
        study = inputs.load_study()
        twin = load_twin(inputs.twin_file, study) if inputs.twin_file else None
        with progress.stage("Reading the data" if inputs.data else "Generating synthetic people"):
            records = load_records(study, inputs.data, inputs.people)
        return cls(
            study.with_twin(**twin.study.twin.model_dump()) if twin else study, records, twin
        )

    def twin(self, progress: Progress = SILENT) -> Twin:
        return self.given_twin or cached_twin(self.study, self.records.cohort, progress)

    def identity(self, settings: dict[str, Any]) -> str:
        """Equal for two commands only if they give the same results, wherever their files lie."""
        twin = self.given_twin
        return fingerprint(
            {name: value for name, value in settings.items() if name not in Inputs.model_fields},
            self.study.model_dump_json(),
            self.records.cohort.fingerprint(),
            twin and twin.training,
        )


def run(
    settings: RunSettings, placement: Placement, progress: Progress = SILENT
) -> tuple[Path, dict[str, Any]]:
    """Learn a policy and write its folder. Return the folder and its summary."""
    timed = Stopwatch()
    with timed("cohort"):
        prepared = Prepared.read(settings, progress)
        study, cohort = prepared.study, prepared.records.cohort
        blocks = make_blocks(study, cohort)
        require_enough_events(study, cohort)
    asked = settings.model_dump(mode="json")
    run_id = prepared.identity(asked)
    folder = placement.out or Path("runs", f"{study.name}-alpha{settings.alpha:g}-{run_id[:8]}")
    seeds = tuple(range(settings.seed, settings.seed + settings.seeds))
    names = dict.fromkeys([settings.learner, "paper"])
    lessons = [Lesson(study, name, settings.alpha, seeds) for name in names]

    with claim_folder(folder, run_id, placement.overwrite, progress):
        with timed("twin"):
            twin = prepared.twin(progress)
        with ExitStack() as stack:
            with timed("ray_start"), progress.stage("Starting Ray"):
                stack.enter_context(ray_session(placement.address))
                from raydt.distributed.learning import learn
                from raydt.distributed.shards import ShardPool
            with timed("branches"):
                pool = ShardPool(study, twin, blocks, placement.actors)
                tallies = pool.tallies(progress)
            with timed("learning"):
                learned = learn(pool, lessons, settings.epochs, progress)
        with timed("evaluation"):
            evaluator = Evaluator(study, tallies, settings.alpha, study.decision.cost_form)
            results = policy_sections(evaluator, learned, settings.learner)
        summary = {
            "format_version": FORMAT_VERSION,
            "run_id": run_id,
            "cohort": cohort_section(study, prepared.records),
            **results,
            "twin": twin.training,
            "seconds": timed.seconds,
            "settings": asked | {"cost_form": study.decision.cost_form},
            "study": study.model_dump(mode="json"),
            "data_hash": cohort.fingerprint(),
            "versions": versions(),
        }
        write_run(folder, summary, q_table_rows(study, learned), twin)
    return folder, summary
