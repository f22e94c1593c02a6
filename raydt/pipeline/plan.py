"""Planning a season: a table for each scenario, and the one that is least regretted."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from raydt.common.arrays import Array, added
from raydt.common.errors import InputError, RunError
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint
from raydt.decision.population import first_step
from raydt.decision.present import BEFORE_THE_CALENDAR, Present, present
from raydt.distributed.session import is_local
from raydt.evidence.planning import NO_CAMPAIGN, Planner, Table, rounded
from raydt.evidence.support import Support, support
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.job import Job, write_results
from raydt.pipeline.reopening import reopened
from raydt.pipeline.stored import read_run
from raydt.pipeline.workers import Workers
from raydt.policy.lanes import train_here
from raydt.policy.learner import LearnerConfig
from raydt.policy.supported_actions import SupportedActions
from raydt.policy.table import choices
from raydt.reading.present import read_present
from raydt.results.advice import GroupResult
from raydt.results.disclosure import is_small
from raydt.results.grid import Epoch, ScenarioEpoch
from raydt.results.plan import Limits, Plan, PlannedGroup
from raydt.results.summary import PlanSummary
from raydt.simulation.pool import LocalPool, Pool
from raydt.simulation.scenarios.campaigns import (
    CampaignShard,
    Laboratory,
    Totals,
    as_a_choice_of_dates,
    group_sizes,
    groups_at_first,
)
from raydt.simulation.scenarios.outlooks import Reach, outlook_of
from raydt.simulation.scenarios.stepping import coefficient_changes
from raydt.study.grid import GridTrial
from raydt.study.scenarios import read_scenarios
from raydt.study.season import Season, label_of
from raydt.study.settings import Inputs, Placement, PlanSettings


def plan(
    settings: PlanSettings,
    placement: Placement,
    progress: Progress = SILENT,
) -> tuple[Path, PlanSummary]:
    with Workers(placement, progress) as workers:
        return _plan(settings, workers)


def _plan(settings: PlanSettings, workers: Workers) -> tuple[Path, PlanSummary]:
    placement, progress = workers.placement, workers.progress
    run, file = read_run(settings.run), read_scenarios(settings.scenarios)
    study = run.study.with_decision(cost_form=settings.cost_form or run.study.decision.cost_form)
    season, alpha = (
        Season.of(study, file),
        run.settings.alpha if settings.alpha is None else settings.alpha,
    )
    target = read_present(study, settings.population) if settings.population else None
    job = reopened(settings.run, run, settings.data, progress, workers, same_data=True)
    people = present(season, job.sample, target)
    people = people if target else replace(people, people=job.scaled_up(people.people))
    own = people.people.cohort.fingerprint(), people.people.weight, settings.episodes
    run_id = fingerprint(run.run_id, file.model_dump_json(), alpha, study.decision.cost_form, *own)
    with job.folder(placement, f"{study.name}-plan", run_id) as folder:
        workers.warm_up()
        with job.timed("refits"):
            analysis = Analysis(run.study, job.store, job.twin(), progress, workers.run)
            refits = analysis.sound_coefficients(run.settings.bootstrap)
        if not len(refits):
            raise InputError(f"No refit of {settings.run} is sound, so a plan has no intervals.")
        changes = coefficient_changes(analysis.twin, refits)
        laboratory = Laboratory(season, analysis.twin, changes, alpha, run.leading_number)
        with job.timed("scenarios"):
            found = planned(laboratory, run.groups, job, people, settings.episodes, workers)
        provenance = job.provenance(run_id)
        workers.close()
        summary = PlanSummary(
            **dict(found),
            **dict(provenance) | {"study": study, "cohort": run.cohort, "from_python": False},
            settings=settings,
            scenarios=file,
            alpha=alpha,
            effect=run.effect,
            contrast=run.contrast,
            failed_checks=tuple(check.name for check in run.checks or () if not check.passed),
        )
        with progress.stage("Writing the report"):
            write_results(folder, summary, None, {})
    return folder, summary


def planned(
    laboratory: Laboratory,
    verdicts: Sequence[GroupResult],
    job: Job[Inputs],
    people: Present,
    episodes: int,
    workers: Workers,
) -> Plan:
    """`verdicts` are the run's, for each group."""
    season, progress = laboratory.season, job.progress
    study, names = season.recorded, list(season.file.scenarios)
    reach, blocks = Reach.of(study, job.sample), laboratory.blocks(people.people, episodes)
    jobs, stage = [(name,) for name in names], "Setting each scenario's incidence"
    outlooks = workers.run(outlook_of, [laboratory, reach, blocks], jobs, stage, progress)
    pool = workers.pool(laboratory.recipe(outlooks, blocks))
    counts = support(study, job.store)
    is_supported = _may_be_advised(counts, laboratory.arm, study.decision.slots)
    made = np.ones((len(is_supported), len(season.dates), 2), bool)
    made[..., 1] = is_supported[:, None]
    learner = LearnerConfig(
        as_a_choice_of_dates(season), "campaign", laboratory.alpha, (0,), SupportedActions(made)
    )
    learned = _learned(pool, learner, names, workers)
    totals = {
        name: added(pool.each_block(CampaignShard.totals, blocks=pool.rounds(n)[0]))
        for n, name in enumerate(names)
    }
    stretch = job.store.design.stretch * counts.further_stretch[-1, laboratory.arm]
    planner = Planner(season, totals, people.people.size, stretch)
    tables: dict[str | None, Table] = {
        None: planner.table(names[0], np.full(len(is_supported), len(season.dates)))
    }
    tables |= {name: planner.table(name, learned[name]) for name in names}
    compared = planner.compared(tables)
    sizes = group_sizes(groups_at_first(season.study, people.people), people.people)
    groups = [
        PlannedGroup(
            number=number,
            people=None if is_small(sizes[number]) else rounded(round(sizes[number], -1), 3),
            evidence=verdicts[number].verdict,
            basis=verdicts[number].basis,
            caution=verdicts[number].caution,
            is_supported=is_supported[number],
            averted_per_1000_doses={
                name: planner.averted_per_1000_doses(tables[compared[0].learned_for], name, number)
                for name in names
            },
        )
        for number in np.flatnonzero(sizes).tolist()
    ]
    has_a_future = season.end > study.time.steps
    return Plan(
        steps=tuple(map(season.label, range(season.begins, season.end))),
        reference=label_of(study.time, reach.reference) if has_a_future else None,
        min_gap=season.min_gap,
        people=rounded(people.people.size, 3),
        columns=people.given or None,
        is_per_100000=not people.has_a_size,
        arm=[*study.treatment.arms, None][laboratory.arm],
        tables=tuple(compared),
        groups=tuple(groups),
        limits=_limits(season, reach, people, totals),
    )


def _may_be_advised(counts: Support, arm: int, slots: int) -> Array:
    """bool [groups]: whether the records have people with that dose, and without."""
    return np.asarray(counts.comparable[:, arm * slots : (arm + 1) * slots].any(axis=1))


def _learned(
    pool: Pool, learner: LearnerConfig, names: list[str], workers: Workers
) -> dict[str, Array]:
    """Each scenario's choices [groups]. On Ray, each is a Tune trial."""
    pools = {name: pool.for_epoch(number) for number, name in enumerate(names)}
    learned: dict[str, Array] = {}
    if isinstance(pool, LocalPool):
        for name, own in pools.items():
            [([status], _)] = train_here(own, [learner], range(1), [])  # type: ignore[arg-type]
            learned[name] = choices(status.tables[0])
        return learned
    from raydt.distributed.trials import ScenarioTrials
    from raydt.distributed.tuning import run_trials

    trials = [GridTrial("tabular", learner.learner, state=name) for name in names]
    scenario, progress = {trial.name: trial.state for trial in trials}, workers.progress
    with (
        progress.stage("Learning a table for each scenario", len(trials)) as advance,
        tempfile.TemporaryDirectory(prefix="raydt-") as boards,
    ):

        def finished(name: str, epochs: list[Epoch]) -> None:
            assert isinstance(epochs[-1], ScenarioEpoch)
            learned[scenario[name]] = np.array(epochs[-1].choices)
            advance()

        work = ScenarioTrials(pools, learner)  # type: ignore[arg-type]
        on_a_cluster = not is_local(workers.placement.address)
        errors = run_trials(work, trials, Path(boards), finished, progress, on_a_cluster)
    if len(learned) < len(names):
        failed = [f"{scenario[name]}: {error}" for name, error in errors.items()]
        raise RunError("\n  ".join(["Not every scenario's trial finished.", *failed]))
    return learned


def _limits(season: Season, reach: Reach, present: Present, totals: dict[str, Totals]) -> Limits:
    study, people = season.recorded, present.people
    at_first, series = people.beginnings(), study.decision.after_dose

    def share(holds: Array) -> float:
        return round(float(np.average(holds, weights=people.weight)), 2)

    def highest_rate(own: Totals) -> float:
        return float(
            np.max(own.events[:, NO_CAMPAIGN, :, 0].sum(axis=0) / own.at_risk[:, 0].clip(1))
        )

    last_dose = at_first.last_dose - at_first.values.get(BEFORE_THE_CALENDAR, 0)
    earliest = int(last_dose[at_first.doses > series].min(initial=season.dates[0]))
    since_series = season.end - first_step(study, people.cohort)
    return Limits(
        followed=reach.since_dose,
        longest_since_dose=season.end - 1 - earliest,
        share_past_series=share(since_series > reach.since_series) if series else 0,
        share_dosed_again=share(at_first.doses >= study.most_doses),
        share_beyond=round(present.share_beyond, 2),
        share_left_out=round(present.share_left_out, 2),
        above_the_records=tuple(
            n for n, own in totals.items() if highest_rate(own) > reach.highest_rate
        ),
        steps_skipped=season.skipped,
    )
