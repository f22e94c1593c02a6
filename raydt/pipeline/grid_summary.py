"""A grid's results as plain values: a row per trial and per epoch, and the mean of each setting."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from raydt.pipeline.summary import advice_rows
from raydt.policy.evaluation import FIXED_PLANS, Evaluator
from raydt.study.grid import Trial

Rows = list[dict[str, Any]]
SETTING = ("kind", "method", "alpha", "discount", "state")
CURVES = ("cost", "reward", "steps", "seconds")


def _labels(trial: Trial) -> dict[str, Any]:
    return {name: getattr(trial, name) for name in SETTING}


def trial_tables(trials: list[Trial], results: dict[str, Rows]) -> dict[str, pd.DataFrame]:
    def rows(trial: Trial) -> Rows:
        named = {"trial": trial.name} | _labels(trial) | {"seed": trial.seed}
        return [named | row for row in results[trial.name]]

    epochs = pd.DataFrame([row for trial in trials for row in rows(trial)])
    return {
        "trials": pd.DataFrame([rows(trial)[-1] for trial in trials]),
        "epochs": epochs.drop(columns="q", errors="ignore"),
    }


def setting_rows(
    trials: list[Trial], results: dict[str, Rows], evaluator_of: Callable[[Trial], Evaluator]
) -> Rows:
    """A row for each setting, over its seeds."""
    replicates: dict[tuple, list[Trial]] = {}
    for trial in trials:
        replicates.setdefault(tuple(_labels(trial).values()), []).append(trial)
    return [
        _labels(own[0]) | _over_seeds([results[t.name] for t in own], own[0], evaluator_of)
        for own in replicates.values()
    ]


def _over_seeds(
    runs: list[Rows], trial: Trial, evaluator_of: Callable[[Trial], Evaluator]
) -> dict[str, Any]:
    last = [run[-1] for run in runs]
    if trial.kind == "twin":
        return last[0]
    evaluator, costs = evaluator_of(trial), np.array([row["cost"] for row in last])
    study = evaluator.study
    plans = FIXED_PLANS | {"best": evaluator.best_plans()}
    row = {
        "seeds": len(runs),
        "cost": float(costs.mean()),
        "cost_sd": float(costs.std(ddof=min(len(costs) - 1, 1))),
        "regret": float(np.mean([row["regret"] for row in last])),
        "reference": {
            name: float(evaluator.cost(np.asarray(plan))) for name, plan in plans.items()
        },
        "curves": {
            name: np.mean([[row[name] for row in run] for run in runs], axis=0).tolist()
            for name in CURVES
            if name in last[0]
        },
    }
    if "q" in last[0]:
        tables = np.reshape([row["q"] for row in last], (len(runs), len(study.group_labels), -1, 2))
        row["advice"] = advice_rows(study, tables)
    return row
