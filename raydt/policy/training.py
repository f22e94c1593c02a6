"""The learners by name, and what training one of them leaves behind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from raydt.arrays import Array
from raydt.policy.corrected import CorrectedLearner
from raydt.policy.learner import Learner, Lesson, Standing
from raydt.policy.paper import PaperLearner

LEARNERS: dict[str, type[Learner]] = {"default": CorrectedLearner, "paper": PaperLearner}


def make_learner(lesson: Lesson) -> Learner:
    return LEARNERS[lesson.learner](lesson)


@dataclass(frozen=True)
class Learned:
    """A learner's replicates at the end of every epoch."""

    seeds: Array
    tables: Array
    """Q [epochs, replicates, groups, 1 + options, 2 actions]."""
    steps: Array
    """[epochs, replicates], from the very start."""
    rewards: Array
    """[epochs, replicates], from the very start."""
    epsilon: Array
    """[epochs, replicates]."""

    @classmethod
    def gather(cls, epochs: Sequence[Sequence[Standing]]) -> "Learned":
        """From each epoch's standings, which may have the replicates split among them."""

        def joined(part: Callable[[Standing], Array]) -> Array:
            return np.array([np.concatenate([part(s) for s in standings]) for standings in epochs])

        steps = joined(lambda standing: standing.behaviour.steps)
        return cls(
            joined(lambda standing: standing.behaviour.seeds)[0],
            joined(lambda standing: standing.tables),
            steps,
            joined(lambda standing: standing.rewards),
            epochs[0][0].behaviour.exploration.epsilon(steps),
        )
