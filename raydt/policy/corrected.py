"""The default learner: tabular Q-learning that is sound for a table without a calendar."""

import numba
import numpy as np

from raydt.common.arrays import Array
from raydt.policy.learner import Learner, Lesson, pooled
from raydt.simulation.rollout import Exploration
from raydt.simulation.states import state_space

STEP_SCALE = 4.0


class CorrectedLearner(Learner):
    """q(s, a) += 4 / (n(s, a) + 3) * (r + gamma * q(s', a*) - q(s, a)), with q = 0 past the end.

    The state is Markov: it has the calendar, and whether and when the person was treated. The
    readable table is the mean of q over the calendar, weighted as people are in a policy's cost.
    a* is the legal action that this table rates highest, so that waiting is never credited with a
    later choice that the table could not make. Each batch is taken backwards, which carries a
    value through a whole episode in one pass. Rewards are relative to never treating.
    """

    states = "calendar"
    exploration = Exploration(0.5)
    relative_rewards = True
    stored = (*Learner.stored, "visits")

    def __init__(self, lesson: Lesson) -> None:
        super().__init__(lesson)
        self.visits = np.zeros(self.q.shape, np.int64)
        steps, options = lesson.study.time.steps, lesson.study.decision.options
        # Band 0 is read at an episode's first step.
        self._bands, index = [], state_space(lesson.study, self.states).index
        for since in (1, *options):
            series = np.arange(steps - since)
            states = index[series, steps, series + since]
            self._bands.append((states, 1 / (steps - 1 - series)))

    def tables(self) -> Array:
        shape = (len(self.q), self.groups, self.per_group, 2)
        tables = np.zeros((*shape[:2], len(self._bands), 2))
        for band, (states, cost_weight) in enumerate(self._bands):
            q, visits = (
                self.q.reshape(shape)[:, :, states],
                self.visits.reshape(shape)[:, :, states],
            )
            comparable = (visits > 0).all(axis=3) if band else visits[..., 0] > 0
            tables[:, :, band] = pooled(q, visits.sum(axis=3) * comparable * cost_weight)
        return tables

    def greedy_actions(self, tables: Array) -> Array:
        """int8 [states]: what one replicate's table does in each state."""
        actions = np.zeros((self.groups, self.per_group), np.int8)
        for band, (states, _) in enumerate(self._bands[1:], 1):
            actions[:, states] = (tables[:, band, 1] > tables[:, band, 0])[:, None]
        return actions.ravel()

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        _update_backwards(
            self.q[replicate],
            self.visits[replicate],
            self.greedy_actions(tables),
            transitions,
            self.lesson.study.decision.discount,
        )


@numba.njit(cache=True, error_model="numpy")
def _update_backwards(
    q: Array, visits: Array, greedy: Array, transitions: Array, discount: float
) -> None:
    # Unsigned positions spare each look-up a test for a negative index.
    for position in range(len(transitions) - 1, -1, -1):
        transition = transitions[np.uint64(position)]
        cell, successor = np.uint32(transition["cell"]), np.uint32(transition["successor"])
        target = np.float64(transition["reward"])
        if not successor & 1:
            following = np.uint32(successor + greedy[np.uint32(successor >> 1)])
            # An untried action's 0 is not an estimate.
            target += discount * q[following if visits[following] else np.uint32(following ^ 1)]
        visits[cell] += 1
        q[cell] += STEP_SCALE / (visits[cell] + STEP_SCALE - 1) * (target - q[cell])
