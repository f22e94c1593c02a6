"""What the tabular learners share: replicates that take the same rounds of batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raydt.arrays import Array
from raydt.simulation.rollout import Batch, Behaviour, Exploration
from raydt.simulation.states import StateKind, state_space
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

    def __init__(self, lesson: Lesson) -> None:
        self.lesson = lesson
        self.space = state_space(lesson.study, self.states)
        self.groups = len(lesson.study.group_labels)
        replicates = len(lesson.seeds)
        self.q = np.zeros((replicates, self.groups * self.space.per_group * 2))
        self.steps = np.zeros(replicates, np.int64)
        self.rewards = np.zeros(replicates)

    @abstractmethod
    def tables(self) -> Array:
        """Q [replicates, groups, 1 + options, 2 actions], as a reader sees it."""

    @abstractmethod
    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        """Learn from one replicate's transitions, given its table as the round began."""

    def apply(self, batches: Iterable[Batch]) -> None:
        """Learn from one round, in the order of its blocks whatever the order of arrival."""
        tables = self.tables()
        ordered = sorted(batches, key=lambda batch: batch.block)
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
