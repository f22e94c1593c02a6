"""The main job."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from raydt.common.errors import InputError
from raydt.decision.stand_ins import MOST_SIMULATED
from raydt.disclosure.publication import published
from raydt.evidence.effects.conclusions import concluded
from raydt.evidence.effects.findings import findings
from raydt.evidence.effects.verdict import after_checks
from raydt.evidence.people import arms, ranges
from raydt.evidence.subgroups.basis import with_bases
from raydt.pipeline import finding
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.checking import Checking, judged_policies
from raydt.pipeline.job import Job, write_results
from raydt.pipeline.workers import Workers
from raydt.policy.costs import Price
from raydt.policy.lanes import learn
from raydt.policy.learner import LearnerConfig
from raydt.policy.supported_actions import SupportedActions
from raydt.policy.training import Learned
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.budget import BUDGET
from raydt.study.settings import Placement, RunSettings

# Work that takes one core less than this is done sooner without starting and stopping Ray.
RAYS_SECONDS = 15
MOST_ROWS_WITHOUT_RAY = 50_000
LEARNERS = 2
SIMULATED_ON_A_SAMPLE = (
    "The twin, the counts and the checks are of everyone. Policies were simulated on a sample of "
    f"about {MOST_SIMULATED:,} people, drawn by group, and the intervals allow for that."
)


def run(
    job: Job[RunSettings], placement: Placement, kind_of_workers: type[Workers] = Workers
) -> tuple[Path, RunSummary]:
    """Learn a policy and write its folder. Return the folder and its summary."""
    settings, alpha_from = job.settings.priced(job.study)
    job = replace(job, settings=settings)
    study, progress, timed = job.study, job.progress, job.timed
    if settings.budget is not None and BUDGET in study.strategies:
        raise InputError(f"A budget adds a policy called {BUDGET!r}. Rename your strategy.")
    job.require_enough_to_learn()
    if settings.population:
        job = job.for_population(settings.population)
    name = f"{study.name}-alpha{settings.alpha:g}"
    placement, run_id = job.placed(placement), job.identity
    with (
        job.folder(placement, name, run_id) as folder,
        job.workers or kind_of_workers(placement, progress) as workers,
    ):
        with timed("ray_start"):
            if needs_ray(job, placement):
                workers.warm_up()
        found_groups = None
        if study.finds_groups:
            with timed("groups"):
                chosen = finding.found_groups(
                    study, job.store, settings.alpha, workers.run, progress
                )
            study, found_groups = study.with_decision(tree=chosen.tree), chosen.account
            job = replace(job, study=study)
        analysis = Analysis(study, job.store, job.twin(workers.run), progress, workers.run)
        with timed("validation"):
            twin_check = analysis.twin_check()
        checking, price = Checking(analysis), Price.of(study, settings.alpha)
        with timed("branches"):
            simulator = analysis.simulator()
            epochs = LEARNERS * settings.seeds * settings.epochs
            if not workers.on_ray and simulator.effort(epochs, settings.bootstrap) > RAYS_SECONDS:
                workers.warm_up()
            pool = simulator.start(workers.pool)
            simulator.prepare(progress)
        with timed("learning"):
            checkpoint = analysis.entry("learning", run_id)
            configs = _learners(study, settings, checking.support.supported)
            train = workers.training_on(pool)
            learned = learn(train, configs, settings.epochs, progress, checkpoint)
        with timed("evidence"):
            found, policies = findings(
                simulator,
                partial(
                    analysis.measure_refits, simulator, settings.bootstrap, settings.full_refit
                ),
                price,
                analysis.store,
                checking.support,
                learned,
                settings.learner,
                progress,
                settings.budget,
            )
        with timed("checks"):
            opinion = checking.opinion_of_policies(
                simulator, judged_policies(found, policies), price
            )
            twin_check = checking.checked(
                twin_check, opinion, found, settings.bootstrap, settings.alpha
            )
            found = after_checks(found, twin_check.checks or (), checking.support)
            found = with_bases(found, checking.decisions)
        if job.eligible_people != len(simulator.population):
            job.records.notes.append(SIMULATED_ON_A_SAMPLE)
        with progress.stage("Describing the cohort"):
            summary = RunSummary(
                **dict(found),
                **dict(twin_check),
                **dict(job.provenance(run_id)),
                settings=settings,
                alpha_from=alpha_from,
                population=job.population,
                found_groups=found_groups,
                arms=arms(study, analysis.store),
                ranges=ranges(study, analysis.store),
                regressions=analysis.regressions(settings.bootstrap, found.leading_number),
            )
            summary = published(concluded(summary), analysis.store)
        parquet = {"q_table": _q_table_rows(study, learned)}
        # Stopping Ray is mostly waiting, so the report is drawn meanwhile.
        with progress.stage("Writing the report"), ThreadPoolExecutor(1) as writer:
            written = writer.submit(write_results, folder, summary, analysis.twin, parquet)
            workers.close()
            written.result()
        checkpoint.remove()
    return folder, summary


def needs_ray(job: Job[RunSettings], placement: Placement) -> bool:
    """Whether that is plain even before there is a twin."""
    is_large = job.store.person_steps > MOST_ROWS_WITHOUT_RAY
    return bool(placement.asks_for_ray or is_large or job.study.varying or job.settings.full_refit)


def _learners(
    study: Study, settings: RunSettings, supported: SupportedActions
) -> list[LearnerConfig]:
    """The one that gives the advice, and the paper's beside it."""
    names = [settings.learner]
    if settings.learner != "paper":
        names.append("paper")
    seeds = tuple(range(settings.seed, settings.seed + settings.seeds))
    return [LearnerConfig(study, name, settings.alpha, seeds, supported) for name in names]


def _q_table_rows(study: Study, learned: dict[str, Learned]) -> pd.DataFrame:
    """A row per learner, seed, group, band of time since the series, and action."""
    bands, labels, frames = np.array(_band_labels(study)), np.array(study.group_labels), []
    for name, result in learned.items():
        replicate, group, band, action = np.indices(result.tables[-1].shape).reshape(4, -1)
        columns = {"learner": name, "seed": result.seeds[0, replicate]}
        columns |= dict(zip(study.decision.groups, labels[group].T, strict=True))
        columns |= {"since": bands[band], "action": action, "q": result.tables[-1].ravel()}
        frames.append(pd.DataFrame(columns))
    rows = pd.concat(frames, ignore_index=True)
    binary = [name for name in study.decision.groups if study.grouping(name).kind == "binary"]
    return rows.astype(dict.fromkeys(binary, int))


def _band_labels(study: Study) -> list[str]:
    if not study.decision.options:
        return ["no choice", "any"]
    edges = (0, *study.decision.options)
    return [*(f"{low}-{high - 1}" for low, high in pairwise(edges)), f"{edges[-1]}+"]
