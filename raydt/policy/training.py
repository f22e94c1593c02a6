"""The learners by name, and what training one of them leaves behind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, combined
from raydt.policy.campaign import CampaignLearner
from raydt.policy.corrected import CorrectedLearner
from raydt.policy.dyna import DynaLearner, PaperDynaLearner, TraceDynaLearner
from raydt.policy.learner import Learner, LearnerConfig, LearnerStatus
from raydt.policy.paper import PaperLearner
from raydt.policy.traces import TraceLearner


def make_learner(config: LearnerConfig) -> Learner:
    """The one-step update needs a Markov state, which is small only for one timed dose."""
    one_step = config.study.has_one_timed_dose
    learners: dict[str, type[Learner]] = {
        "default": CorrectedLearner if one_step else TraceLearner,
        "dyna": DynaLearner if one_step else TraceDynaLearner,
        "paper": PaperLearner,
        "paper-dyna": PaperDynaLearner,
        "campaign": CampaignLearner,
    }
    return learners[config.learner](config)


@dataclass(frozen=True)
class Learned:
    """A learner's replicates at the end of every epoch. Each array is [epochs, replicates, ...]."""

    seeds: Array
    tables: Array
    """Q [..., groups, 1 + options, actions]."""
    steps: Array
    """From the very start."""
    rewards: Array
    """From the very start."""
    epsilon: Array

    @classmethod
    def of(cls, status: LearnerStatus) -> "Learned":
        """The record of one epoch."""
        behaviour = status.behaviour
        epsilon = behaviour.exploration.epsilon(behaviour.steps)
        parts = (behaviour.seeds, status.tables, behaviour.steps, status.rewards, epsilon)
        return cls(*(part[None] for part in parts))

    @classmethod
    def joined(cls, parts: Sequence["Learned"], axis: int) -> "Learned":
        return combined(parts, lambda arrays: np.concatenate(arrays, axis))

    @property
    def mean_reward(self) -> Array:
        """The reward per step taken in each epoch [epochs, replicates]."""
        rewards = np.diff(self.rewards, axis=0, prepend=0)
        return np.asarray(rewards / np.diff(self.steps, axis=0, prepend=0))
