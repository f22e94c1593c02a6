"""What the tabular learners share: replicates that take the same rounds of batches."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raydt.common.arrays import Array
from raydt.policy.supported_actions import SupportedActions
from raydt.policy.table import treats
from raydt.simulation.states import state_space
from raydt.simulation.transitions import Batch, Behaviour, Exploration, RewardKind, StateKind
from raydt.study import Study

STEP_SCALE = 4.0
"""The default learners' step size is STEP_SCALE / (n + STEP_SCALE - 1) at a cell's n-th visit."""


@dataclass(frozen=True)
class LearnerConfig:
    """One learner at one cost, with a replicate for each seed."""

    study: Study
    learner: str
    alpha: float
    seeds: tuple[int, ...]
    supported: SupportedActions | None = None
    """Without it, the table may choose anything."""


@dataclass(frozen=True)
class LearnerStatus:
    """Where a learner stands after a round. Rewards and steps count from the very start."""

    behaviour: Behaviour
    rewards: Array
    """[replicates]."""
    tables: Array
    """Q [replicates, groups, 1 + options, actions]. Band 0 comes before the first option."""


class Learner(ABC):
    states: ClassVar[StateKind]
    exploration: ClassVar[Exploration]
    reward_kind: ClassVar[RewardKind]
    stored: ClassVar[tuple[str, ...]] = ("q", "steps", "rewards", "rounds")
    """The arrays that hold all that has been learned."""

    def __init__(self, config: LearnerConfig) -> None:
        self.config, self.discount = config, config.study.decision.discount
        self.per_group = state_space(config.study, self.states).per_group
        self.groups = len(config.study.group_labels)
        replicates, self.actions = len(config.seeds), config.study.actions
        self.q = np.zeros((replicates, self.groups * self.per_group * self.actions))
        self.steps = np.zeros(replicates, np.int64)
        self.rewards = np.zeros(replicates)
        self.rounds = np.zeros((), np.int64)

    @abstractmethod
    def tables(self) -> Array:
        """Q [replicates, groups, 1 + options, actions], as a reader sees it."""

    @abstractmethod
    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        """Learn from one replicate's transitions, given its table as the round began."""

    def offered_tables(self) -> Array:
        supported = self.config.supported
        return supported.restrict(self.tables()) if supported else self.tables()

    def snapshot(self) -> dict[str, Array]:
        return {name: getattr(self, name).copy() for name in self.stored}

    def restore(self, snapshot: dict[str, Array]) -> None:
        for name, values in snapshot.items():
            getattr(self, name)[...] = values

    def apply(self, number: int, batches: Iterable[Batch]) -> None:
        """Learn from a round in the order of its blocks. What arrives twice counts once."""
        if number < self.rounds:
            return
        if number > self.rounds:
            raise RuntimeError(f"Round {number} came before round {self.rounds}.")
        self.rounds += 1
        distinct = {(batch.block, batch.first_replicate): batch for batch in batches}
        tables = self.offered_tables()
        by_replicate: dict[int, list[tuple[Array, float]]] = defaultdict(list)
        for _, batch in sorted(distinct.items()):
            for replicate, transitions, reward in batch.by_replicate():
                by_replicate[replicate].append((transitions, reward))
        for replicate, parts in by_replicate.items():
            for transitions, reward in parts:
                # As from the object store, so that the loops are compiled for one type only.
                transitions.flags.writeable = False
                self.update(replicate, transitions, tables[replicate])
                self.rewards[replicate] += reward
                self.steps[replicate] += len(transitions)

    def status(self) -> LearnerStatus:
        tables = self.offered_tables()
        behaviour = Behaviour(
            states=self.states,
            seeds=np.array(self.config.seeds, np.int64),
            treats=treats(tables),
            steps=self.steps.copy(),
            exploration=self.exploration,
            alpha=self.config.alpha,
            is_additive=self.config.study.decision.is_additive,
            discount=self.discount,
            rewards=self.reward_kind,
        )
        return LearnerStatus(behaviour, self.rewards.copy(), tables)


def pooled(q: Array, weight: Array) -> Array:
    """The mean of `q` [..., contexts, actions] by `weight` [..., contexts]; 0 without any."""
    total = np.maximum(weight.sum(axis=-1, keepdims=True), 1e-300)
    return np.asarray((q * (weight / total)[..., None]).sum(axis=-2))
