"""The default learner for live studies."""

import numba
import numpy as np

from raydt.common.arrays import Array
from raydt.policy.corrected import STEP_SCALE
from raydt.policy.learner import Learner, Lesson, pooled
from raydt.simulation.rollout import Exploration


class TraceLearner(Learner):
    """Watkins's Q(1): q(s, a) += 4 / (n + 3) * (G - q(s, a)).

    G is the return for as long as the episode follows the table, and q(s', a*) from the first
    step at which it does not. A table's state leaves out much of what the twin remembers, and a
    one-step target would lose whatever effect of treatment passes through that. As in the
    corrected learner, q is kept by calendar step and the table is its mean.
    """

    states = "live"
    exploration = Exploration(0.3)
    relative_rewards = False
    stored = (*Learner.stored, "visits")

    def __init__(self, lesson: Lesson) -> None:
        super().__init__(lesson)
        self.visits = np.zeros(self.q.shape, np.int64)
        self._shape = (len(self.q), self.groups, 1 + lesson.study.decision.slots, -1, 2)

    def tables(self) -> Array:
        visits = self.visits.reshape(self._shape)
        weight = visits.sum(axis=-1) * (visits > 0).all(axis=-1)
        weight[:, :, 0] = 0
        return pooled(self.q.reshape(self._shape), weight)

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        greedy = (tables[..., 1] > tables[..., 0]).astype(np.int8)
        greedy[:, 0] = -1
        by_state = np.repeat(greedy.ravel(), self.per_group // greedy.shape[1])
        discount = self.lesson.study.decision.discount
        _update(self.q[replicate], self.visits[replicate], by_state, transitions, discount)


@numba.njit(cache=True, error_model="numpy")
def _update(q: Array, visits: Array, greedy: Array, transitions: Array, discount: float) -> None:
    ahead = 0.0
    for transition in transitions[::-1]:
        cell, ended = transition["cell"], transition["successor"] & 1
        target = transition["reward"] + (0.0 if ended else discount * ahead)
        visits[cell] += 1
        q[cell] += STEP_SCALE / (visits[cell] + STEP_SCALE - 1) * (target - q[cell])
        strayed = greedy[cell >> 1] == 1 - (cell & 1)
        ahead = q[cell ^ 1] if strayed and visits[cell ^ 1] else target
