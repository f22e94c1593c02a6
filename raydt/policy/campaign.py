"""The learner of a campaign's date."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.policy.learner import Learner, LearnerConfig
from raydt.simulation.transitions import Exploration, cell_of, has_ended, state_of


class CampaignLearner(Learner):
    """Q-learning with a state for each group and date, from episodes that try every action.

        q(s, open) += (r - q(s, open)) / n(s, open)
        q(s, wait) = r + max over a of q(s', a)

    Waiting is certain to lead to the next date, so its step size is 1. The cost is a season's
    total, with no discount.
    """

    states = "bands"
    exploration = Exploration(1.0)
    reward_kind = "relative"
    stored = (*Learner.stored, "visits")

    def __init__(self, config: LearnerConfig) -> None:
        super().__init__(config)
        self.visits = np.zeros(self.q.shape, np.int64)

    def tables(self) -> Array:
        return self.q.reshape(len(self.q), self.groups, self.per_group, self.actions)

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        _update(self.q[replicate], self.visits[replicate], transitions)


@compiled()
def _update(q: Array, visits: Array, transitions: Array) -> None:
    for transition in transitions:
        cell, reward = transition["cell"], transition["reward"]
        if has_ended(transition["successor"]):
            visits[cell] += 1
            q[cell] += (reward - q[cell]) / visits[cell]
        else:
            following = state_of(transition["successor"])
            q[cell] = reward + max(q[cell_of(following, 0, 2)], q[cell_of(following, 1, 2)])
