"""The main job."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from raydt.common.progress import SILENT, Progress
from raydt.distributed.session import ray_session
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.inputs import Prepared, Stopwatch
from raydt.pipeline.summary import q_table_rows
from raydt.policy.learner import Lesson
from raydt.policy.training import learner_class
from raydt.report.folder import claim_folder, write_results
from raydt.study.settings import Placement, RunSettings


def run(
    settings: RunSettings,
    placement: Placement,
    progress: Progress = SILENT,
    prepared: Prepared | None = None,
) -> tuple[Path, dict[str, Any]]:
    """Learn a policy and write its folder. Return the folder and its summary."""
    timed = Stopwatch()
    with timed("cohort"):
        prepared = prepared or Prepared.read(settings, progress)
        prepared.require_enough_to_learn()
    study, cohort = prepared.study, prepared.records.cohort
    learner_class(study, settings.learner)
    name = f"{study.name}-alpha{settings.alpha:g}-{prepared.identity[:8]}"
    folder = placement.out or Path("runs", name)
    seeds = tuple(range(settings.seed, settings.seed + settings.seeds))
    learners = dict.fromkeys([settings.learner, *["paper"] * (not study.is_live)])
    lessons = [Lesson(study, learner, settings.alpha, seeds) for learner in learners]

    with claim_folder(folder, prepared.identity, placement.overwrite, progress):
        with timed("twin"):
            twin = prepared.twin(progress)
        analysis = Analysis(study, cohort, twin, progress)
        checkpoint = analysis.entry("learning", prepared.identity)
        with timed("validation"):
            validation = analysis.validation()
        with ExitStack() as stack:
            with timed("ray_start"):
                stack.enter_context(ray_session(placement.address, placement.dashboard, progress))
                # These import Ray, which reads its settings from the session's environment.
                from raydt.distributed.learning import Trainer, learn
                from raydt.pipeline.exact import ExactEngine
                from raydt.pipeline.live import LiveEngine
            with timed("branches"):
                engine = (LiveEngine if study.is_live else ExactEngine)(analysis, placement.actors)
                stack.enter_context(engine.pool)
                trainer = stack.enter_context(closing(Trainer(progress)))
                trainer.start(engine.pool)
                engine.prepare()
            with timed("learning"):
                learned = learn(
                    engine.pool, lessons, settings.epochs, progress, checkpoint, trainer
                )
            with timed("evidence"):
                results = engine.sections(settings, learned)
            results |= {"validation": validation, "twin": twin.training}
            summary = prepared.summary("run", results, timed)
            parquet = {"q_table": q_table_rows(study, learned)}
            # Stopping Ray is mostly waiting, so the report is drawn meanwhile.
            with progress.stage("Writing the report"), ThreadPoolExecutor(1) as writer:
                written = writer.submit(write_results, folder, summary, twin, parquet)
                stack.close()
                written.result()
        checkpoint.remove()
    return folder, summary
