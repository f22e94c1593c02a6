"""The learners by name, and what training one of them leaves behind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, combined
from raydt.common.errors import InputError
from raydt.policy.corrected import CorrectedLearner
from raydt.policy.dyna import DynaLearner, PaperDynaLearner
from raydt.policy.learner import Learner, Lesson, Standing
from raydt.policy.paper import PaperLearner
from raydt.policy.traces import TraceLearner
from raydt.study import Study

LEARNERS: dict[str, type[Learner]] = {
    "default": CorrectedLearner,
    "paper": PaperLearner,
    "dyna": DynaLearner,
    "paper-dyna": PaperDynaLearner,
}
LIVE_LEARNERS: dict[str, type[Learner]] = {"default": TraceLearner, "paper": PaperLearner}


def learner_class(study: Study, name: str) -> type[Learner]:
    known = LIVE_LEARNERS if study.is_live else LEARNERS
    if name not in known:
        raise InputError(f"--learner {name}: this study is stepped live. Use {' or '.join(known)}.")
    return known[name]


def make_learner(lesson: Lesson) -> Learner:
    return learner_class(lesson.study, lesson.learner)(lesson)


@dataclass(frozen=True)
class Learned:
    """A learner's replicates at the end of every epoch. Each array is [epochs, replicates, ...]."""

    seeds: Array
    tables: Array
    """Q [..., groups, 1 + options, 2 actions]."""
    steps: Array
    """From the very start."""
    rewards: Array
    """From the very start."""
    epsilon: Array

    @classmethod
    def of(cls, standing: Standing) -> "Learned":
        """One epoch."""
        behaviour = standing.behaviour
        epsilon = behaviour.exploration.epsilon(behaviour.steps)
        parts = (behaviour.seeds, standing.tables, behaviour.steps, standing.rewards, epsilon)
        return cls(*(part[None] for part in parts))

    @classmethod
    def joined(cls, parts: Sequence["Learned"], axis: int) -> "Learned":
        return combined(parts, lambda arrays: np.concatenate(arrays, axis))

    @property
    def mean_reward(self) -> Array:
        """[epochs, replicates]: per step taken in that epoch."""
        rewards, steps = (np.diff(x, axis=0, prepend=0) for x in (self.rewards, self.steps))
        return np.asarray(rewards / steps)
