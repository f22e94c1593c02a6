"""Simulated people under a policy, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.common.progress import SILENT, Progress
from raydt.decision.population import Population, facing_the_decision
from raydt.decision.present import present
from raydt.decision.rules import Policy
from raydt.pipeline.job import Job
from raydt.pipeline.reopening import named, reopened, run_policies
from raydt.pipeline.stored import read_run, read_summary
from raydt.pipeline.workers import Workers
from raydt.reading.present import read_present
from raydt.reading.writing import write_parts
from raydt.results.summary import PlanSummary, RunSummary
from raydt.simulation.pool import Pool
from raydt.simulation.scenarios.campaigns import Laboratory, groups_at_first
from raydt.simulation.scenarios.histories import PEOPLE_IN_A_PART, Campaign, HistoryShard
from raydt.simulation.scenarios.outlooks import Reach, outlook_of
from raydt.study import Study
from raydt.study.budget import doses_allowed
from raydt.study.by_group import values_by_group
from raydt.study.scenarios import read_scenarios
from raydt.study.season import Season
from raydt.study.settings import Inputs, Placement, SimulateSettings

FEWEST_PARTS_AT_ONCE = 4
EPISODES_FOR_A_LEVEL = 20_000


@dataclass(frozen=True)
class Simulated:
    study: Study
    people: int
    rows: int
    events: int
    first_step: int | None
    """Of the season, if there was one."""


def data_of(folder: Path) -> tuple[Path, ...]:
    return read_run(folder).settings.data


def parts(
    pool: Pool,
    policy: Policy | Campaign,
    people: int,
    seed: int,
    progress: Progress,
    at_once: int = 1,
) -> Iterator[Records]:
    """No more than `at_once` of them are held at a time."""
    with progress.stage("Simulating people", pool.blocks) as advance:
        for first in range(0, pool.blocks, at_once):
            numbers = range(pool.blocks)[first : first + at_once]
            cohorts = pool.each_block(HistoryShard.histories, policy, people, seed, blocks=numbers)
            for number, cohort in zip(numbers, cohorts, strict=True):
                yield Records.invented(cohort, number * PEOPLE_IN_A_PART)
                advance()


def simulate(
    settings: SimulateSettings, out: Path, placement: Placement, progress: Progress = SILENT
) -> Simulated:
    run, season = read_run(settings.run), None
    if settings.scenarios:
        season = Season.of(run.study, read_scenarios(settings.scenarios))
        season.file.named(settings.scenario)
    elif settings.scenario:
        raise InputError("--scenario names one in a file. Give that with --scenarios.")
    else:
        named(run_policies(run), settings.policy)
    if run.population and not (settings.population or season):
        progress.note("The run was for another population. For its risks, give --population too.")
    with Workers(placement, progress) as workers:
        is_raked = settings.population and not season  # That needs everyone at once.
        job = reopened(settings.run, run, settings.data, progress, None if is_raked else workers)
        if season:
            shard, policy = _in_a_season(settings, run, job, season)
        else:
            job = job.for_population(settings.population) if settings.population else job
            deciding = job.scaled_up(facing_the_decision(run.study, job.sample))
            shard = HistoryShard(run.study, job.twin(), None, deciding)
            policy = run_policies(run)[settings.policy]
        people = settings.people or round(shard.population.size)
        if people > FEWEST_PARTS_AT_ONCE * PEOPLE_IN_A_PART or placement.asks_for_ray:
            workers.start_ray()
        pool = workers.pool(shard.recipe(people))
        at_once = max(FEWEST_PARTS_AT_ONCE, 2 * pool.shards)
        drawn = parts(pool, policy, people, settings.seed, progress, at_once)
        rows, events = write_parts(out, shard.study, drawn)
    return Simulated(shard.study, people, rows, events, season.begins if season else None)


def _in_a_season(
    settings: SimulateSettings, run: RunSummary, job: Job[Inputs], season: Season
) -> tuple[HistoryShard, Policy | Campaign]:
    name, twin = season.file.named(settings.scenario), job.twin()
    target = read_present(run.study, settings.population) if settings.population else None
    people = present(season, job.sample, target).people
    people = people if target else job.scaled_up(people)
    laboratory = Laboratory(season, twin, None, 0, run.leading_number)
    blocks = laboratory.blocks(people, EPISODES_FOR_A_LEVEL)
    policy: Policy | Campaign
    if settings.policy in run_policies(run):
        scenario = season.file.scenarios[name]
        if settings.policy != "none" and (
            scenario.supply or any(r.value < 1 for r in scenario.uptake)
        ):
            raise InputError(
                "Uptake and supply are a campaign's. Give a date or a plan as --policy."
            )
        if settings.policy != "none" and season.is_after_the_records:
            raise InputError(
                "The run's policies are for its own calendar. Give a date, a plan or none."
            )
        policy = run_policies(run)[settings.policy]
    else:
        policy = _campaign(settings.policy, run, season, name, people)
    with job.progress.stage("Setting the scenario's incidence"):
        outlook = outlook_of(laboratory, Reach.of(run.study, job.sample), blocks, name)
    return HistoryShard(season.study, twin, outlook, people), policy


def _campaign(
    text: str, run: RunSummary, season: Season, name: str, people: Population
) -> Campaign:
    """On one date for everyone, or as a plan's folder advises."""
    scenario, groups = season.file.scenarios[name], len(run.groups)
    if Path(text).is_dir():
        plan = read_summary(Path(text))
        if (
            not isinstance(plan, PlanSummary)
            or plan.study.group_labels != run.study.group_labels
            or plan.scenarios != season.file
        ):
            raise InputError(f"--policy {text} is not a plan for this run and these scenarios.")
        dates = [
            season.step_of(each, "A date") if each else season.end for each in plan.advised.dates
        ]
        reached = np.array(plan.advised.by_scenario[name].reached)
        return Campaign(season, np.array(dates), reached, run.leading_number)
    if not text[:1].isdigit():
        named(run_policies(run), text, ", a date, or a plan's folder")
    opens = season.step_of(text, "--policy")
    if not season.begins <= opens < season.end:
        raise InputError(f"--policy {text} is not in the season, from {season.span}.")
    uptake = values_by_group(run.study, scenario.uptake)
    if scenario.supply:  # Lots are drawn for it.
        mean = np.average(uptake[groups_at_first(season.study, people)], weights=people.weight)
        uptake *= min(doses_allowed(scenario.supply, people.size) / (people.size * mean or 1), 1)
    return Campaign(season, np.full(groups, opens), uptake, run.leading_number)
