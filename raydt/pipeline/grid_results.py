"""A grid's results: a row per trial and per epoch, and the mean of each setting."""

import numpy as np
import pandas as pd

from raydt.policy.search import ReferenceCosts
from raydt.policy.table import advice_of
from raydt.results.grid import (
    Epoch,
    LearnerResult,
    LearningEpoch,
    MeanCurves,
    Setting,
    TwinEpoch,
    TwinResult,
)
from raydt.study.grid import GridTrial


def _setting(trial: GridTrial) -> Setting:
    return Setting(
        kind=trial.kind,
        method=trial.method,
        alpha=trial.alpha,
        discount=trial.discount,
        state=trial.state,
    )


def trial_tables(
    trials: list[GridTrial], results: dict[str, list[Epoch]]
) -> dict[str, pd.DataFrame]:
    every_epoch, last_epoch = [], []
    for trial in trials:
        labels = {"trial": trial.name, **_setting(trial).model_dump(), "seed": trial.seed}
        rows = [labels | epoch.model_dump(mode="json") for epoch in results[trial.name]]
        every_epoch += rows
        last_epoch.append(rows[-1])
    return {
        "trials": pd.DataFrame(last_epoch),
        "epochs": pd.DataFrame(every_epoch).drop(columns="q", errors="ignore"),
    }


def setting_results(
    trials: list[GridTrial], results: dict[str, list[Epoch]], references: dict[str, ReferenceCosts]
) -> tuple[LearnerResult | TwinResult, ...]:
    """A result for each setting, over its seeds. `references` are by state."""
    by_setting: dict[Setting, list[list[Epoch]]] = {}
    for trial in trials:
        by_setting.setdefault(_setting(trial), []).append(results[trial.name])
    found: list[LearnerResult | TwinResult] = []
    for setting, seeds in by_setting.items():
        if isinstance(last := seeds[0][-1], TwinEpoch):
            found.append(TwinResult(**dict(setting), **dict(last)))
        else:
            runs = [[epoch for epoch in run if isinstance(epoch, LearningEpoch)] for run in seeds]
            found.append(_over_seeds(setting, runs, references[setting.state]))
    return tuple(found)


def _over_seeds(
    setting: Setting, runs: list[list[LearningEpoch]], reference: ReferenceCosts
) -> LearnerResult:
    def mean_curve(field: str) -> tuple[float, ...]:
        return tuple(np.mean([[getattr(epoch, field) for epoch in run] for run in runs], axis=0))

    assert setting.alpha is not None
    study, last = reference.simulator.study, [run[-1] for run in runs]
    costs, advice, rewards = np.array([epoch.cost for epoch in last]), None, None
    if setting.kind == "tabular":
        tables = np.array([epoch.q for epoch in last])
        shape = (len(runs), len(study.group_labels), -1, study.actions)
        advice = advice_of(study, tables.reshape(shape))
        rewards = mean_curve("reward")
    return LearnerResult(
        **dict(setting),
        seeds=len(runs),
        cost=costs.mean(),
        cost_sd=costs.std(ddof=1) if len(costs) > 1 else 0.0,
        regret=float(np.mean([epoch.regret for epoch in last])),
        reference=reference.references[setting.alpha],
        curves=MeanCurves(
            cost=mean_curve("cost"),
            reward=rewards,
            steps=mean_curve("steps"),
            seconds=mean_curve("seconds"),
        ),
        advice=advice,
    )
