"""What the tabular learners share: replicates that take the same rounds of batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.rollout import Batch, Behaviour, Exploration
from raydt.simulation.states import StateKind, states_per_group
from raydt.study import Study


@dataclass(frozen=True)
class Lesson:
    """What to learn: one learner at one cost, with a replicate for each seed."""

    study: Study
    learner: str
    alpha: float
    seeds: tuple[int, ...]


@dataclass(frozen=True)
class Standing:
    """Where a learner stands after a round. Rewards and steps count from the very start."""

    behaviour: Behaviour
    rewards: Array
    """[replicates]."""
    tables: Array
    """Q [replicates, groups, 1 + options, 2 actions]. Band 0 comes before the first option."""


class Learner(ABC):
    states: ClassVar[StateKind]
    exploration: ClassVar[Exploration]
    relative_rewards: ClassVar[bool]
    stored: ClassVar[tuple[str, ...]] = ("q", "steps", "rewards", "rounds")
    """The arrays that hold all that has been learned."""

    def __init__(self, lesson: Lesson) -> None:
        self.lesson = lesson
        self.per_group = states_per_group(lesson.study, self.states)
        self.groups = len(lesson.study.group_labels)
        replicates = len(lesson.seeds)
        self.q = np.zeros((replicates, self.groups * self.per_group * 2))
        self.steps = np.zeros(replicates, np.int64)
        self.rewards = np.zeros(replicates)
        self.rounds = np.zeros((), np.int64)

    @abstractmethod
    def tables(self) -> Array:
        """Q [replicates, groups, 1 + options, 2 actions], as a reader sees it."""

    @abstractmethod
    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        """Learn from one replicate's transitions, given its table as the round began."""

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
        tables = self.tables()
        ordered = [batch for _, batch in sorted({b.block: b for b in batches}.items())]
        for replicate, table in enumerate(tables):
            for batch in ordered:
                own = batch.transitions[batch.bounds[replicate] : batch.bounds[replicate + 1]]
                # As from the object store, so that the loops are compiled for one type only.
                own.flags.writeable = False
                self.update(replicate, own, table)
                self.rewards[replicate] += batch.rewards[replicate]
                self.steps[replicate] += len(own)

    def standing(self) -> Standing:
        lesson, tables = self.lesson, self.tables()
        behaviour = Behaviour(
            self.states,
            np.array(lesson.seeds, np.int64),
            tables[:, :, 1:],
            self.steps.copy(),
            self.exploration,
            lesson.alpha,
            lesson.study.decision.cost_form,
            lesson.study.decision.discount,
            self.relative_rewards,
        )
        return Standing(behaviour, self.rewards.copy(), tables)


def pooled(q: Array, weight: Array) -> Array:
    """The mean of `q` [..., contexts, 2 actions] by `weight` [..., contexts]; 0 without any."""
    total = np.maximum(weight.sum(axis=-1, keepdims=True), 1e-300)
    return np.asarray((q * (weight / total)[..., None]).sum(axis=-2))
