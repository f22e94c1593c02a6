"""The paper's own pipeline, with the corrected one beside it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raydt.common.errors import InputError
from raydt.evidence.effects.contrasts import risk_ratio_on_the_twin
from raydt.evidence.support import support
from raydt.evidence.validation.samples import validate
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.job import Job, Stopwatch, write_results
from raydt.pipeline.run import needs_ray, run
from raydt.pipeline.workers import Workers
from raydt.policy.costs import COST_UNIT
from raydt.policy.lanes import learn
from raydt.policy.learner import LearnerConfig
from raydt.policy.search import ReferenceCosts
from raydt.policy.table import advice_of, choices
from raydt.policy.training import Learned
from raydt.results.grid import LearnerResult, MeanCurves
from raydt.results.paper import Pipeline
from raydt.results.summary import PaperSummary
from raydt.results.validation import SampleFit
from raydt.study.grid import BASE_STATE, GridFile
from raydt.study.paper_schedule import shortened
from raydt.study.settings import LearnerName, PaperSettings, Placement, RunSettings
from raydt.synthetic.vaccination import load_world
from raydt.twin.cache import cached_twin

CORRECTED = "corrected"
"""The folder, inside the results', of a whole run with its intervals and checks."""


@dataclass(frozen=True)
class _Learning:
    reference: ReferenceCosts
    by_alpha: dict[float, Learned]

    def regrets(self, alpha: float, learned: Learned) -> float:
        """The mean over its seeds, on this one's twin."""
        best = self.reference.references[alpha]["best"]
        return float((self.costs(alpha, learned).mean() - best) / abs(best))

    def costs(self, alpha: float, learned: Learned) -> np.ndarray:
        return np.array([self.reference.table_cost(choices(q), alpha) for q in learned.tables[-1]])

    def result(self, learner: LearnerName, alpha: float) -> LearnerResult:
        learned = self.by_alpha[alpha]
        costs, rewards = self.costs(alpha, learned), learned.mean_reward.mean(axis=1) / COST_UNIT
        return LearnerResult(
            kind="tabular",
            method=learner,
            alpha=alpha,
            discount=None,
            state=BASE_STATE,
            seeds=len(costs),
            cost=costs.mean(),
            cost_sd=costs.std(ddof=1) if len(costs) > 1 else 0.0,
            regret=self.regrets(alpha, learned),
            reference=self.reference.references[alpha],
            curves=MeanCurves(cost=(), reward=tuple(rewards), steps=(), seconds=()),
            advice=advice_of(self.reference.simulator.study, learned.tables[-1]),
        )


def paper(job: Job[PaperSettings], placement: Placement) -> tuple[Path, PaperSummary]:
    settings, study, progress = job.settings, job.study, job.progress
    if not study.has_fixed_histories:
        raise InputError(
            "The paper's pipeline needs a series of doses and fixed covariates, as in the default "
            "study. For this study, use raydt run."
        )
    job.require_enough_to_learn()
    schedule = shortened(job.cohort.people, settings.twin_epochs, settings.full)
    with job.folder(placement, f"{study.name}-paper", job.identity) as folder:
        ours = _corrected_job(job)
        with job.timed("corrected run"):
            within = placement.model_copy(update={"out": folder / CORRECTED, "overwrite": True})
            _, corrected = run(ours, within)
        with job.timed("paper's twin"):
            as_published = study.with_twin(kind="paper", lstm="auto", epochs=schedule.epochs)
            twin = cached_twin(as_published, job.cohort, progress, rate_boost=schedule.rate_boost)
        with Workers(placement, progress) as workers, job.timed("learning"):
            if needs_ray(ours, placement):
                workers.warm_up()
            theirs = Analysis(as_published, job.cohort, twin, progress, workers.run)
            fit = _as_shown(corrected.validation["all"], validate(study, theirs.predictions)["all"])
            analysis = Analysis(ours.study, job.cohort, ours.twin(), progress, workers.run)
            on_ours = _learning(analysis, "default", settings, workers)
            on_theirs = _learning(theirs, "paper", settings, workers)

            def pipeline(own: _Learning, learner: LearnerName, **rest: object) -> Pipeline:
                return Pipeline.model_validate(
                    {
                        "risk_ratio": risk_ratio_on_the_twin(own.reference.simulator),
                        "by_alpha": [own.result(learner, alpha) for alpha in own.by_alpha],
                        "regret_on_the_corrected_twin": [
                            on_ours.regrets(*each) for each in own.by_alpha.items()
                        ],
                        **rest,
                    }
                )

            pipelines = {
                "paper": pipeline(on_theirs, "paper", training=twin.training, fit=fit),
                "corrected": pipeline(
                    on_ours, "default", training=corrected.twin, fit=corrected.validation["all"]
                ),
            }
        summary = PaperSummary(
            **dict(job.provenance(job.identity)) | {"cohort": corrected.cohort},
            **pipelines,
            settings=settings,
            rate_boost=schedule.rate_boost,
            effect=corrected.effect,
            contrast=corrected.contrast,
            failed_checks=[check.name for check in corrected.checks or () if not check.passed],
            true_risk_ratio=None if settings.data or settings.study else load_world().effect,
        )
        with progress.stage("Writing the report"):
            write_results(folder, summary, twin, {})
    return folder, summary


def _corrected_job(job: Job[PaperSettings]) -> Job[RunSettings]:
    """`--twin-epochs` is for the paper's twin alone."""
    shared = job.settings.model_dump(exclude={"full", "twin_epochs"}, exclude_unset=True)
    settings = RunSettings(**shared)
    study = settings.load_study().with_twin(kind="default")
    return Job(settings, study, job.records, None, False, job.progress, Stopwatch())


def _learning(
    analysis: Analysis, learner: LearnerName, settings: PaperSettings, workers: Workers
) -> _Learning:
    simulator, progress = analysis.simulator(), analysis.progress
    pool, alphas = simulator.start(workers.pool), GridFile.read("alphas").grid.alphas
    simulator.prepare(progress)
    supported = support(analysis.study, analysis.cohort).supported
    by_alpha, seeds = {}, tuple(range(settings.seeds))
    with progress.stage(f"The {learner} learner, at each alpha", len(alphas)) as advance:
        for alpha in alphas:
            config = LearnerConfig(analysis.study, learner, alpha, seeds, supported)
            by_alpha[alpha] = learn(workers.training_on(pool), [config], settings.epochs)[learner]
            advance()
    return _Learning(ReferenceCosts(simulator, alphas, supported), by_alpha)


def _as_shown(published: SampleFit, other: SampleFit) -> SampleFit:
    """Another twin's rates beside the recorded ones, of which the same cells stay hidden."""

    def swapped(shown: tuple, own: tuple) -> tuple:
        pairs = zip(shown, own, strict=True)
        return tuple(each.model_copy(update={"simulated": new.simulated}) for each, new in pairs)

    outcomes = [
        shown.model_copy(
            update={
                "simulated": own.simulated,
                "log_loss": own.log_loss,
                "mae": shown.mae and own.mae,
                "by_step": swapped(shown.by_step, own.by_step),
                "pooled": swapped(shown.pooled, own.pooled),
            }
        ).pooled_where_hidden()
        for shown, own in zip(published.outcomes, other.outcomes, strict=True)
    ]
    tables = swapped(published.tables, other.tables)
    return SampleFit(people=published.people, outcomes=tuple(outcomes), tables=tables)
