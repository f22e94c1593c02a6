"""What one trial of a grid does. Each yields its figures after every epoch."""

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from importlib import import_module

from raydt.cohort.cohort import Cohort
from raydt.distributed.learning import Trainer
from raydt.distributed.shards import ShardPool
from raydt.evidence.effects.contrasts import risk_ratio_on_the_twin
from raydt.evidence.validation.samples import validate
from raydt.policy.costs import COST_UNIT
from raydt.policy.learner import LearnerConfig
from raydt.policy.search import ReferenceCosts
from raydt.policy.table import choices
from raydt.policy.training import Learned
from raydt.results.grid import Epoch, LearningEpoch, ScenarioEpoch, TwinEpoch
from raydt.simulation.choice import make_simulator
from raydt.simulation.interface import Dynamics
from raydt.simulation.pool import LocalPool
from raydt.study import Study
from raydt.study.grid import GridTrial
from raydt.twin.fitting import fit_twin
from raydt.twin.large.streaming import predictions_of


@dataclass(frozen=True)
class _Figures:
    cost: float
    epsilon: float
    steps: int
    reward: float | None = None
    q: tuple[float, ...] | None = None


@dataclass(frozen=True)
class LearningTrials:
    pools: dict[str, ShardPool]
    """By state, the shards that all of its trials share."""
    references: dict[str, ReferenceCosts]
    epochs: int
    world: Dynamics | None = None
    dqn_steps: int = 0

    def is_last(self, epoch: Epoch) -> bool:
        return epoch.epoch == self.epochs

    def run(self, trial: GridTrial, trainer: Trainer) -> Generator[Epoch, None, None]:
        assert trial.alpha is not None
        best = self.references[trial.state].references[trial.alpha]["best"]
        if trial.kind == "dqn":
            import_module("raydt.distributed.dqn")  # Loading RLlib is not the network's time.
            epochs = self._dqn(trial, trial.alpha)
        else:
            epochs = self._tabular(trial, trial.alpha, trainer)
        began = time.perf_counter()
        for number, figures in enumerate(epochs, 1):
            seconds = time.perf_counter() - began
            yield LearningEpoch(
                **vars(figures),
                epoch=number,
                regret=(figures.cost - best) / abs(best),
                seconds=seconds,
                steps_per_second=figures.steps / seconds,
            )

    def _tabular(self, trial: GridTrial, alpha: float, trainer: Trainer) -> Iterator[_Figures]:
        pool, reference, history = self.pools[trial.state], self.references[trial.state], []
        study = reference.simulator.study
        if trial.discount:
            study = study.with_decision(discount=trial.discount)
        lanes = [LearnerConfig(study, trial.method, alpha, (trial.seed,), reference.supported)]
        for [status], _ in trainer.epochs(pool, lanes, range(self.epochs), []):
            history.append(Learned.of(status))
            latest = Learned.joined(history[-2:], axis=0)
            yield _Figures(
                cost=reference.table_cost(choices(status.tables[0]), alpha),
                epsilon=latest.epsilon[-1, 0],
                steps=int(latest.steps[-1, 0]),
                reward=latest.mean_reward[-1, 0] / COST_UNIT,
                q=tuple(status.tables.ravel()) if len(history) == self.epochs else None,
            )

    def _dqn(self, trial: GridTrial, alpha: float) -> Iterator[_Figures]:
        from raydt.distributed.dqn import DqnTrainer

        assert self.world and trial.network
        reference = self.references[trial.state]
        # This brings the mean return of the never treated to about -1.
        reward_scale = 1 / (reference.no_treatment_risk or 1)
        dqn = DqnTrainer(self.world, alpha, trial.seed, trial.network, reward_scale, self.dqn_steps)
        try:
            for steps in dqn.train_in_stages(self.dqn_steps, self.epochs):
                yield _Figures(reference.rule_cost(dqn.rule(), alpha), dqn.epsilon, steps)
        finally:
            dqn.close()


@dataclass(frozen=True)
class TwinTrials:
    study: Study
    cohort: Cohort
    rate_boost: float

    def is_last(self, epoch: Epoch) -> bool:
        return True

    def run(self, trial: GridTrial, trainer: Trainer) -> Generator[Epoch, None, None]:
        assert trial.twin
        study = self.study.with_twin(kind="paper", **trial.twin.model_dump())
        import_module("torch")  # Loading it is not the twin's time.
        began = time.perf_counter()
        twin = fit_twin(study, self.cohort, rate_boost=self.rate_boost)
        seconds = time.perf_counter() - began
        outcomes = validate(study, predictions_of(twin, self.cohort))["all"].outcomes
        losses = twin.training.training_loss or ()
        simulator = make_simulator(study, twin, self.cohort)
        simulator.start(LocalPool)
        yield TwinEpoch(
            mae={fit.outcome: fit.mae for fit in outcomes},
            log_loss=outcomes[0].log_loss,
            epoch=trial.twin.epochs,
            seconds=seconds,
            steps_per_second=trial.twin.epochs * self.cohort.person_steps / seconds,
            risk_ratio=risk_ratio_on_the_twin(simulator),
            last_gain=1 - losses[-1] / losses[-2] if len(losses) > 1 else None,
        )


@dataclass(frozen=True)
class ScenarioTrials:
    pools: dict[str, ShardPool]
    """By scenario, the same shards with its own blocks."""
    learner: LearnerConfig

    def is_last(self, epoch: Epoch) -> bool:
        return True

    def run(self, trial: GridTrial, trainer: Trainer) -> Generator[Epoch, None, None]:
        began = time.perf_counter()
        [([status], _)] = trainer.epochs(self.pools[trial.state], [self.learner], range(1), [])
        yield ScenarioEpoch(
            choices=choices(status.tables[0]).tolist(),
            epoch=1,
            steps_per_second=status.behaviour.steps[0] / (time.perf_counter() - began),
        )


Work = LearningTrials | TwinTrials | ScenarioTrials
