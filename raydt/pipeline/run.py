"""The main job."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from raydt.diagnostics.evidence import Evidence
from raydt.diagnostics.support import support
from raydt.distributed.session import ray_session
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.inputs import Prepared, Stopwatch
from raydt.policy.evaluation import Evaluator
from raydt.policy.learner import Lesson
from raydt.progress import SILENT, Progress
from raydt.report.folder import claim_folder, write_run
from raydt.settings import Placement, RunSettings
from raydt.simulation.population import make_blocks
from raydt.summary import policy_sections, q_table_rows
from raydt.twin.cache import require_enough_events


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
    name = f"{study.name}-alpha{settings.alpha:g}-{prepared.identity[:8]}"
    folder = placement.out or Path("runs", name)
    seeds = tuple(range(settings.seed, settings.seed + settings.seeds))
    learners = dict.fromkeys([settings.learner, "paper"])
    lessons = [Lesson(study, learner, settings.alpha, seeds) for learner in learners]

    with claim_folder(folder, prepared.identity, placement.overwrite, progress):
        with timed("twin"):
            twin = prepared.twin(progress)
        analysis = Analysis(study, cohort, twin, progress)
        with timed("validation"):
            validation = analysis.validation()
        with ExitStack() as stack:
            with timed("ray_start"), progress.stage("Starting Ray"):
                stack.enter_context(ray_session(placement.address))
                from raydt.distributed.learning import learn
            with timed("branches"):
                pool, tallies = analysis.start_shards(blocks, placement.actors)
            with timed("bootstrap"):
                draws = analysis.bootstrap(pool, settings.bootstrap, settings.full_refit)
            with timed("learning"):
                learned = learn(pool, lessons, settings.epochs, progress)
        with timed("evaluation"):
            evaluator = Evaluator(study, tallies, settings.alpha, study.decision.cost_form)
            evidence = Evidence(evaluator, draws, support(study, cohort))
            results = policy_sections(evidence, learned, settings.learner)
        results |= {"validation": validation, "twin": twin.training}
        summary = prepared.summary("run", results, timed)
        with progress.stage("Writing the report"):
            write_run(folder, summary, twin, q_table_rows(study, learned))
    return folder, summary
