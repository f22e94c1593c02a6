"""Q-learning (Watkins, 1989) for one timed dose, made sound for a table with no calendar."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.policy.learner import STEP_SCALE, Learner, LearnerConfig, pooled
from raydt.policy.table import treats
from raydt.simulation.states import Calendar
from raydt.simulation.transitions import (
    Exploration,
    cell_of,
    has_ended,
    state_of,
)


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
    reward_kind = "relative"
    stored = (*Learner.stored, "visits")

    def __init__(self, config: LearnerConfig) -> None:
        super().__init__(config)
        self.visits = np.zeros(self.q.shape, np.int64)
        steps, options = config.study.time.steps, config.study.decision.options
        # Band 0 is read at an episode's first step.
        self._bands, index = [], Calendar(config.study).index
        for since in (1, *options):
            series = np.arange(steps - since)
            states = index[series, steps, series + since]
            self._bands.append((states, 1 / (steps - 1 - series)))

    def tables(self) -> Array:
        shape = (len(self.q), self.groups, self.per_group, 2)
        tables = np.zeros((*shape[:2], len(self._bands), 2))
        for band, (states, cost_weight) in enumerate(self._bands):
            q = self.q.reshape(shape)[:, :, states]
            visits = self.visits.reshape(shape)[:, :, states]
            comparable = (visits > 0).all(axis=3) if band else visits[..., 0] > 0
            tables[:, :, band] = pooled(q, visits.sum(axis=3) * comparable * cost_weight)
        return tables

    def greedy_actions(self, tables: Array) -> Array:
        """What one replicate's table does in each state: int8 [states]."""
        actions = np.zeros((self.groups, self.per_group), np.int8)
        for (states, _), treating in zip(self._bands[1:], treats(tables).T, strict=True):
            actions[:, states] = treating[:, None]
        return actions.ravel()

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        _update_backwards(
            self.q[replicate],
            self.visits[replicate],
            self.greedy_actions(tables),
            transitions,
            self.discount,
        )


@compiled(error_model="numpy")
def _update_backwards(
    q: Array, visits: Array, greedy: Array, transitions: Array, discount: float
) -> None:
    # Unsigned positions spare each look-up a test for a negative index.
    for position in range(len(transitions) - 1, -1, -1):
        transition = transitions[np.uint64(position)]
        cell, successor = np.uint32(transition["cell"]), np.uint32(transition["successor"])
        target = np.float64(transition["reward"])
        if not has_ended(successor):
            next_state = np.uint32(state_of(successor))
            following = np.uint32(cell_of(next_state, greedy[next_state], 2))
            if not visits[following]:  # An untried action's 0 is not an estimate.
                following = np.uint32(cell_of(next_state, 1 - greedy[next_state], 2))
            target += discount * q[following]
        visits[cell] += 1
        q[cell] += STEP_SCALE / (visits[cell] + STEP_SCALE - 1) * (target - q[cell])
