"""A grid of experiments."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from raydt.common.errors import RunError
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint
from raydt.distributed.session import is_local
from raydt.evidence.support import support
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.grid_results import setting_results, trial_tables
from raydt.pipeline.job import Job, write_results
from raydt.pipeline.workers import Workers
from raydt.policy.search import ReferenceCosts
from raydt.results.advice import BestTableMethod
from raydt.results.grid import Epoch
from raydt.results.ledger import Ledger
from raydt.results.summary import GridSummary
from raydt.study import Study
from raydt.study.grid import BASE_STATE, Grid, GridFile, GridTrial
from raydt.study.settings import Placement, TuneSettings
from raydt.synthetic.vaccination import load_world

if TYPE_CHECKING:
    from raydt.distributed.trials import LearningTrials, Work


def tune(
    settings: TuneSettings, placement: Placement, progress: Progress = SILENT
) -> tuple[Path, GridSummary]:
    config = GridFile.read(settings.config, settings.full)
    completed = config.complete(settings)
    studies = config.studies(completed.load_study())
    job = Job.read(completed, progress)
    job.require_enough_to_learn()
    grid = config.grid.priced(job.study)
    trials = grid.trials()
    tables = [_table_of(study) for study in studies.values()]

    # Left out unless it is used, so that a stored grid from before this key still resumes.
    unused = {"twin_rate_boost"} if grid.twin_rate_boost == 1 else set()

    def id_of(identity: str) -> str:
        return fingerprint(identity, grid.model_dump(mode="json", exclude=unused), tables)

    run_id, placement = id_of(job.identity), job.placed(placement, id_of)
    if grid.reduced:
        progress.note(f"{grid.reduced} --full runs the paper's size.")

    with (
        job.folder(placement, f"tune-{config.path.stem}", run_id) as folder,
        Workers(placement, progress) as workers,
    ):
        ledger = Ledger.open(folder, run_id, placement.overwrite)
        workers.start_ray()
        twin = None if grid.twins else job.twin(workers.run)
        from raydt.distributed.trials import TwinTrials

        work: Work = TwinTrials(job.study, job.cohort, grid.twin_rate_boost)
        references: dict[str, ReferenceCosts] = {}
        if twin:
            with job.timed("branches"):
                analysis = Analysis(job.study, job.cohort, twin, progress)
                work = _learning_trials(workers, analysis, studies, grid)
            references = work.references
        with job.timed("trials"):
            _run_remaining(work, trials, ledger, progress, not is_local(placement.address))
        workers.close()

        summary = GridSummary(
            **dict(job.provenance(run_id)),
            settings=settings,
            config=settings.config,
            grid=grid,
            results=setting_results(trials, ledger.results, references),
            best_table=_best_table_method(references),
            episodes=max((each.simulator.episodes for each in references.values()), default=0),
            true_risk_ratio=load_world().effect if grid.twins and not settings.data else None,
        )
        with progress.stage("Writing the report"):
            write_results(folder, summary, twin, trial_tables(trials, ledger.results))
    return folder, summary


def _table_of(study: Study) -> object:
    """For a grid's id. Keys that it does not use are left out, so that a stored one resumes."""
    aside = {"alpha", "estimand", "find"} | (set() if study.decision.tree else {"tree"})
    return study.decision.model_dump(mode="json", exclude=aside)


def _best_table_method(references: dict[str, ReferenceCosts]) -> BestTableMethod | None:
    """Search, if any state needed it. A grid of twins has no table."""
    if not references:
        return None
    searched = any(reference.best_table == "search" for reference in references.values())
    return "search" if searched else "enumeration"


def _learning_trials(
    workers: Workers, analysis: Analysis, studies: dict[str, Study], grid: Grid
) -> "LearningTrials":
    """Each state has shards of its own. What the first prepares, the others take from the cache."""
    from raydt.distributed.trials import LearningTrials

    pools, references = {}, {}
    for state, study in studies.items():
        simulator = analysis.simulator(study)
        pools[state] = simulator.start(workers.shard_pool)
        simulator.prepare(analysis.progress)
        with analysis.progress.stage("Finding the best table"):
            supported = support(study, analysis.cohort).supported
            references[state] = ReferenceCosts(simulator, grid.alphas, supported)
    if not grid.dqn:
        return LearningTrials(pools, references, grid.epochs)
    simulator = references[BASE_STATE].simulator
    steps = grid.dqn.steps or grid.epochs * simulator.steps_per_epoch
    return LearningTrials(pools, references, grid.epochs, simulator.world(), steps)


def _run_remaining(
    work: "Work", trials: list[GridTrial], ledger: Ledger, progress: Progress, on_a_cluster: bool
) -> None:
    from raydt.distributed.tuning import run_trials

    remaining = [trial for trial in trials if trial.name not in ledger.results]
    if done := len(trials) - len(remaining):
        progress.note(f"Resuming: {done} of {len(trials)} trials are already done.")
    if not remaining:
        return
    board = shlex.join(["tensorboard", "--host", "127.0.0.1", "--logdir", str(ledger.boards)])
    progress.note(f"To watch the curves: {board}")
    with progress.stage(f"Running {len(remaining)} trials", len(remaining)) as advance:

        def finished(name: str, epochs: list[Epoch]) -> None:
            ledger.add(name, epochs)
            advance()

        errors = run_trials(work, remaining, ledger.boards, finished, progress, on_a_cluster)
    if failed := [trial.name for trial in remaining if trial.name not in ledger.results]:
        lines = [f"  {name}: {errors.get(name, 'it did not finish')}" for name in failed]
        raise RunError(
            "\n".join([f"{len(failed)} of {len(trials)} trials failed:", *lines])
            + "\nThe rest are kept. Run the same command again to repeat only these."
        )
