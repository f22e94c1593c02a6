"""A run's twin, people and policies, taken up again from its folder."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.decision.rules import ByTable, Lottery, Policy, by_strategy, reference_rules
from raydt.pipeline.job import Job
from raydt.pipeline.workers import Workers
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.budget import BUDGET
from raydt.study.settings import Inputs

ADVICE = "advice"


def reopened(
    folder: Path,
    run: RunSummary,
    data: Sequence[Path],
    progress: Progress,
    workers: Workers | None,
    same_data: bool = False,
) -> Job[Inputs]:
    """Without `data`, it reads what the run did. With `workers`, it may do so in parts."""
    if run.from_python and not (data or run.settings.data or run.cohort.synthetic):
        raise InputError(f"{folder} was run from Python. Give its records with --data.")
    if lost := [path for path in run.settings.data if not (data or path.exists())]:
        raise InputError(
            f"The run read {lost[0]}, which is not there. Give its records with --data."
        )
    twin, people = str(folder / "twin.safetensors"), run.settings.people
    inputs = Inputs(data=tuple(data or run.settings.data), people=people, twin=twin)
    job = Job.read(inputs, progress, run.study, workers=None if run.population else workers)
    if job.data_hash != run.data_hash and (same_data or not data):
        raise InputError(
            f"These are not the records that {folder} was run on. Give those with --data."
        )
    return job


def study_policies(study: Study, arm: int = 0) -> dict[str, Policy]:
    """Those that need no learning."""
    strategies = {name: by_strategy(study, each) for name, each in study.strategies.items()}
    return {**reference_rules(study, arm), **strategies}


def table_of(study: Study, labels: Sequence[str]) -> ByTable:
    return ByTable(tuple(map(study.choice_labels.index, labels)))


def run_policies(run: RunSummary) -> dict[str, Policy]:
    study, groups = run.study, run.groups
    columns: dict[str, Sequence[str | None]] = {
        ADVICE: [group.recommendation for group in groups],
        "q_table": [group.learned or group.recommendation for group in groups],
        "best": [group.best for group in groups],
        "paper": [group.paper for group in groups],
    }
    policies: dict[str, Policy] = {
        name: table_of(study, [*filter(None, labels)])
        for name, labels in columns.items()
        if all(labels)
    }
    policies |= study_policies(study, run.leading_number)
    if run.allocation and run.allocation.budget:
        policies[BUDGET] = _within_the_budget(run)
    return policies


def _within_the_budget(run: RunSummary) -> Lottery:
    assert run.allocation
    study, share = run.study, 0.0
    losers, winners = np.full((2, len(run.groups)), study.ways)
    for priority in run.allocation.priorities:
        choice, served = study.choice_labels.index(priority.recommendation), priority.share_served
        if served:
            winners[priority.group] = choice
        if served == 1:
            losers[priority.group] = choice
        elif served:
            share = served
    return Lottery(ByTable.of(losers), ByTable.of(winners), share)


def named(policies: dict[str, Policy], name: str, others: str = "") -> Policy:
    if name not in policies:
        raise InputError(f"There is no policy called {name!r}. Use {', '.join(policies)}{others}.")
    return policies[name]
