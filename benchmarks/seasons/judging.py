"""One synthetic cohort's plan for the next year, beside the truth."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.local import InThisProcess, own_cache
from benchmarks.seasons.future import MIN_GAP, STEPS, Future
from raydt.cohort.cohort import Records
from raydt.common.arrays import Array
from raydt.common.progress import SILENT
from raydt.decision.present import present
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.job import Job, Stopwatch
from raydt.pipeline.plan import planned
from raydt.reading.present import read_present
from raydt.results.advice import INSUFFICIENT, GroupResult
from raydt.results.base import Estimate, Record
from raydt.results.plan import Plan
from raydt.simulation.scenarios.campaigns import Laboratory
from raydt.simulation.scenarios.stepping import coefficient_changes
from raydt.study import Study
from raydt.study.scenarios import HUNDRED_THOUSAND, Scenarios
from raydt.study.season import Season
from raydt.study.settings import Inputs
from raydt.synthetic.worlds import WORLDS

NAMES = ("plain-vaccine", "quick-waning", "mixed-timing", "harmed-group", "escape-variant")
NAMES += ("past-infection", "hidden-frailty")
RESAMPLES, EPISODES = 79, 3000
DATES = range(0, STEPS, 2)
ALPHAS = (0.0002, 0.001)
"""Additive."""


class Judged(Record):
    """One scenario's own table."""

    cases: Estimate
    true_cases: float
    averted: Estimate
    true_averted: float
    regret: float


class Seasons(Record):
    judged: tuple[Judged, ...]


def plan_for(
    study: Study, records: Records, population: pd.DataFrame, file: dict, alpha: float
) -> Plan:
    """All of `raydt plan` but Ray and the report, with no run before it."""
    season = Season.of(study, Scenarios.model_validate(file))
    job = Job(Inputs(), study, records, None, True, SILENT, Stopwatch())
    with tempfile.TemporaryDirectory() as folder, own_cache():
        population.to_csv(Path(folder, "people.csv"), index=False)
        people = present(season, job.cohort, read_present(study, Path(folder, "people.csv")))
        analysis = Analysis(study, job.cohort, job.twin(), SILENT)
        changes = coefficient_changes(analysis.twin, analysis.sound_coefficients(RESAMPLES))
        laboratory = Laboratory(season, analysis.twin, changes, alpha, 0)
        no_verdicts = [GroupResult.model_construct(evidence=INSUFFICIENT)] * len(study.group_labels)
        return planned(laboratory, no_verdicts, job, people, EPISODES, InThisProcess())


def _wave(rng: np.random.Generator, peaks: tuple[int, int]) -> Array:
    steps, width = np.arange(STEPS), rng.uniform(1, 2.5)
    return 0.2 + rng.uniform(1, 4) * np.exp(-(((steps - rng.uniform(*peaks)) / width) ** 2) / 2)


def judge(name: str, number: int) -> Seasons:
    world, rng = WORLDS[name](), np.random.default_rng([NAMES.index(name), number])
    study = world.study.with_twin(lstm="never").with_decision(cost_form="additive")
    future, alpha = Future.of(world, number), ALPHAS[number % len(ALPHAS)]
    forces = {"early": _wave(rng, (1, 5)), "late": _wave(rng, (5, 10))}
    truths = {
        season: np.array([future.campaign(force, opens) for opens in (*DATES, STEPS)])
        for season, force in forces.items()
    }
    scenarios = {}
    for season, truth in truths.items():
        cases, _, at_risk = truth[-1].sum(axis=2)
        scenarios[season] = {"incidence": {"per_100000": HUNDRED_THOUSAND * cases / at_risk}}
    dates = [study.time.steps + each for each in DATES]
    file = {"steps": STEPS, "dates": dates, "min_gap": MIN_GAP, "scenarios": scenarios}
    plan = plan_for(study, world.generate(seed=number), future.population(), file, alpha)
    judged = []
    for table in plan.tables:
        if table.learned_for:
            cases, doses, _ = truths[table.learned_for].sum(axis=2).swapaxes(0, 1)
            labels, cost = [*(plan.steps[each] for each in DATES), None], cases + alpha * doses
            chosen = [labels.index(date) for date in table.dates], np.arange(len(table.dates))
            projected = table.by_scenario[table.learned_for]
            judged.append(
                Judged(
                    cases=projected.cases,
                    true_cases=cases[chosen].sum(),
                    averted=projected.averted,
                    true_averted=cases[-1].sum() - cases[chosen].sum(),
                    regret=cost[chosen].sum() / cost.min(axis=0).sum() - 1,
                )
            )
    return Seasons(judged=tuple(judged))
