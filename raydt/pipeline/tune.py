"""A grid of experiments."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raydt.common.errors import RunError
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint
from raydt.distributed.session import ray_session
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.grid_summary import setting_rows, trial_tables
from raydt.pipeline.inputs import Prepared, Stopwatch
from raydt.policy.evaluation import Evaluator
from raydt.report.folder import claim_folder, write_results
from raydt.report.ledger import Ledger
from raydt.study import Study
from raydt.study.grid import BASE_STATE, Grid, GridFile, Trial
from raydt.study.settings import Placement, TuneSettings

if TYPE_CHECKING:
    from raydt.distributed.trials import LearningTrials


def tune(
    settings: TuneSettings, placement: Placement, progress: Progress = SILENT
) -> tuple[Path, dict[str, Any]]:
    timed, config = Stopwatch(), GridFile.read(settings.config, settings.full)
    grid, trials = config.grid, config.grid.trials()
    as_given = settings.model_dump(mode="json")
    study_file = settings.study or (config.locate(grid.study) if grid.study else None)
    settings = settings.model_copy(
        update={"study": study_file, "people": settings.people or grid.people}
    )
    studies = config.studies(settings.load_study())
    with timed("cohort"):
        prepared = Prepared.read(settings, progress)
        prepared.require_enough_to_learn()
    tables = [study.decision.model_dump(mode="json") for study in studies.values()]
    identity = fingerprint(prepared.identity, grid.model_dump(mode="json"), tables)
    folder = placement.out or Path("runs", f"tune-{config.path.stem}-{identity[:8]}")
    if grid.reduced:
        progress.note(f"{grid.reduced} --full runs the paper's size.")

    with claim_folder(folder, identity, placement.overwrite, progress), ExitStack() as stack:
        ledger = Ledger.open(folder, identity, placement.overwrite)
        with timed("twin"):
            twin = None if grid.twins else prepared.twin(progress)
        stack.enter_context(ray_session(placement.address, placement.dashboard, progress))
        from raydt.distributed.trials import LearningTrials, TwinTrials

        study, cohort = prepared.study, prepared.records.cohort
        work: LearningTrials | TwinTrials = TwinTrials(study, cohort)
        if twin:
            with timed("branches"):
                work = _arenas(
                    stack, Analysis(study, cohort, twin, progress), studies, grid, placement
                )
        with timed("trials"):
            _run_remaining(work, trials, ledger, progress)
        stack.close()

        def evaluator_of(trial: Trial) -> Evaluator:
            assert isinstance(work, LearningTrials) and trial.alpha is not None
            return work.arenas[trial.state].evaluator(trial.alpha)

        rows = setting_rows(trials, ledger.results, evaluator_of)
        results = {"run_id": identity, "grid": grid.model_dump(mode="json"), "results": rows}
        results["config"] = settings.config
        summary = prepared.summary("tune", results, timed) | {"settings": as_given}
        with progress.stage("Writing the report"):
            write_results(folder, summary, twin, trial_tables(trials, ledger.results))
    return folder, summary


def _arenas(
    stack: ExitStack,
    analysis: Analysis,
    studies: dict[str, Study],
    grid: Grid,
    placement: Placement,
) -> "LearningTrials":
    """The first state's shards compute the branches, and the others' take them from the cache."""
    from raydt.distributed.trials import Arena, LearningTrials
    from raydt.pipeline.exact import ExactEngine
    from raydt.simulation.environment import Futures

    arenas = {}
    for label, study in studies.items():
        engine = ExactEngine(analysis, placement.actors, study)
        stack.enter_context(engine.pool)
        engine.prepare()
        arenas[label] = Arena(study, engine.pool, engine.tallies)
    if not grid.dqn:
        return LearningTrials(arenas, grid.epochs)
    futures = Futures.of(studies[BASE_STATE], engine.blocks, engine.risks())
    steps = grid.dqn.steps or grid.epochs * sum(block.scheduled_steps for block in engine.blocks)
    return LearningTrials(arenas, grid.epochs, futures, steps)


def _run_remaining(work: Any, trials: list[Trial], ledger: Ledger, progress: Progress) -> None:
    from raydt.distributed.tuning import run_trials

    remaining = [trial for trial in trials if trial.name not in ledger.results]
    if done := len(trials) - len(remaining):
        progress.note(f"Resuming: {done} of {len(trials)} trials are already done.")
    if not remaining:
        return
    board = shlex.join(["tensorboard", "--host", "127.0.0.1", "--logdir", str(ledger.boards)])
    progress.note(f"To watch the curves: {board}")
    with progress.stage(f"Running {len(remaining)} trials", len(remaining)) as advance:

        def finished(name: str, rows: list[dict[str, Any]]) -> None:
            ledger.add(name, rows)
            advance()

        errors = run_trials(work, remaining, ledger.boards, finished, progress)
    if failed := [trial.name for trial in remaining if trial.name not in ledger.results]:
        lines = [f"  {name}: {errors.get(name, 'it did not finish')}" for name in failed]
        raise RunError(
            "\n".join([f"{len(failed)} of {len(trials)} trials failed:", *lines])
            + "\nThe rest are kept. Run the same command again to repeat only these."
        )
