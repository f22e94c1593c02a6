"""What one trial of a grid does. Each yields a row of figures after every epoch."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.distributed.learning import Trainer
from raydt.distributed.shards import ShardPool
from raydt.evidence.replay import replay
from raydt.evidence.validation import validate
from raydt.policy.evaluation import COST_UNIT, Evaluator, plans_of
from raydt.policy.learner import Lesson
from raydt.policy.table import choices
from raydt.policy.training import Learned
from raydt.simulation.environment import Futures
from raydt.simulation.tallies import Tallies
from raydt.study import Study
from raydt.study.grid import BASE_STATE, Trial

Row = dict[str, Any]


@dataclass(frozen=True)
class Arena:
    """One state's study, with the shards that all of its trials share."""

    study: Study
    pool: ShardPool
    tallies: Tallies

    def evaluator(self, alpha: float) -> Evaluator:
        return Evaluator(self.study, self.tallies, alpha, self.study.decision.cost_form)


@dataclass(frozen=True)
class LearningTrials:
    arenas: dict[str, Arena]
    epochs: int
    futures: Futures | None = None
    dqn_steps: int = 0

    def run(self, trial: Trial, trainer: Trainer) -> Iterator[Row]:
        assert trial.alpha is not None
        evaluator = self.arenas[trial.state].evaluator(trial.alpha)
        best = float(evaluator.cost(evaluator.best_plans()))
        rows = self._dqn(trial) if trial.kind == "dqn" else self._tabular(trial, evaluator, trainer)
        if trial.kind == "dqn":
            import_module("raydt.distributed.dqn")  # Loading RLlib is not the network's time.
        began = time.perf_counter()
        for epoch, row in enumerate(rows, 1):
            seconds = time.perf_counter() - began
            yield row | {
                "epoch": epoch,
                "regret": row["cost"] / best - 1,
                "seconds": seconds,
                "steps_per_second": row["steps"] / seconds,
                "done": epoch == self.epochs,
            }

    def _tabular(self, trial: Trial, evaluator: Evaluator, trainer: Trainer) -> Iterator[Row]:
        arena, history = self.arenas[trial.state], []
        study = (
            arena.study.with_decision(discount=trial.discount) if trial.discount else arena.study
        )
        lanes = [Lesson(study, trial.method, evaluator.alpha, (trial.seed,))]
        for [standing], _ in trainer.epochs(arena.pool, lanes, range(self.epochs), []):
            history.append(Learned.of(standing))
            latest = Learned.joined(history[-2:], axis=0)
            row = {
                "cost": float(evaluator.cost(plans_of(study, choices(standing.tables[0])))),
                "epsilon": float(latest.epsilon[-1, 0]),
                "steps": int(latest.steps[-1, 0]),
                "reward": float(latest.mean_reward[-1, 0] / COST_UNIT),
            }
            yield row | (
                {"q": standing.tables.ravel().tolist()} if len(history) == self.epochs else {}
            )

    def _dqn(self, trial: Trial) -> Iterator[Row]:
        from raydt.distributed.dqn import DqnTrainer

        assert self.futures is not None and trial.alpha is not None and trial.state == BASE_STATE
        dqn = DqnTrainer(
            self.futures, trial.alpha, trial.seed, total_steps=self.dqn_steps, **trial.settings
        )
        try:
            steps = 0
            for goal in np.linspace(0, self.dqn_steps, self.epochs + 1)[1:]:
                steps = dqn.train(max(int(goal) - steps, 0))
                yield {"cost": dqn.cost(), "epsilon": dqn.epsilon, "steps": steps}
        finally:
            dqn.close()


@dataclass(frozen=True)
class TwinTrials:
    study: Study
    cohort: Cohort

    def run(self, trial: Trial, trainer: Trainer) -> Iterator[Row]:
        from raydt.twin.series.fit_paper import fit_paper

        began, study = time.perf_counter(), self.study.with_twin(kind="paper", **trial.settings)
        twin = fit_paper(study, self.cohort)
        seconds, epochs = time.perf_counter() - began, trial.settings["epochs"]
        outcomes = validate(replay(study, twin, self.cohort))["all"]["outcomes"]
        yield {
            **{f"mae {row['outcome']}": row["mae"] for row in outcomes},
            "log_loss": outcomes[0]["log_loss"],
            "epoch": epochs,
            "seconds": seconds,
            "steps_per_second": epochs * self.cohort.person_steps / seconds,
            "done": True,
        }
