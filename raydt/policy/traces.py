"""The default learner wherever a small state cannot be Markov."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.policy.learner import STEP_SCALE, Learner, LearnerConfig, pooled
from raydt.policy.table import treats
from raydt.simulation.transitions import Exploration, cell_of, has_ended

NO_CHOICE = -1
WEIGHT_ONCE_ASTRAY = 0.05


class TraceLearner(Learner):
    """Watkins's Q(1) on first visits: q(s, a) += 4 w / (n + 3 w) * (G - q(s, a)).

    G is the return until the episode first strays in some other cell of the table, and q(s', a*)
    from there. A table's state leaves out much of what the twin remembers, and a one-step target
    would lose whatever effect of treatment passes through that. As in the corrected learner, q is
    kept by calendar step and the table is its mean.

    An episode that explores a cell keeps to that action whenever it is back there, as in Perkins
    (2002), since that is what changing the table would do. A single odd step would misjudge a drug
    that works only if it is kept up, and drown the worth of waiting in noise.

    So an episode that has already strayed judges a cell beside another table. Its weight w is
    small, and matters only in cells that the table itself never reaches. n is the sum of w.
    """

    states = "contexts"
    exploration = Exploration(0.3, lasts=True)
    reward_kind = "weighted"
    stored = (*Learner.stored, "visits")

    def __init__(self, config: LearnerConfig) -> None:
        super().__init__(config)
        self.visits = np.zeros(self.q.shape)
        self._rows = 1 + config.study.decision.slots

    def tables(self) -> Array:
        shape = (len(self.q), self.groups, self._rows, -1, self.actions)
        visits = self.visits.reshape(shape)
        all_tried = (visits > 0).all(axis=-1)
        weight = visits.sum(axis=-1) * all_tried
        weight[:, :, 0] = 0
        return pooled(self.q.reshape(shape), weight)

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        greedy = np.full((self.groups, self._rows), NO_CHOICE, np.int8)
        greedy[:, 1:] = treats(tables)
        contexts = self.per_group // self._rows
        rivals = _rivals(np.repeat(greedy, contexts), self.actions)
        weights = _weights(transitions, rivals, contexts * self.actions)
        q, visits = self.q[replicate], self.visits[replicate]
        _update(q, visits, rivals, transitions, weights, self.discount)


def _rivals(greedy: Array, actions: int) -> Array:
    """[cells]: for one that strays from the table, the table's own cell; else NO_CHOICE."""
    strays = (greedy[:, None] != np.arange(actions)) & (greedy[:, None] != NO_CHOICE)
    own = cell_of(np.arange(len(greedy)), greedy, actions)
    return np.where(strays, own[:, None], NO_CHOICE).ravel()


@compiled()
def _weights(transitions: Array, rivals: Array, cells_in_a_row: int) -> Array:
    """[transitions]: 0 where the episode has been in that row of the table before."""
    weights, last_visitor = np.zeros(len(transitions)), np.full(len(rivals) // cells_in_a_row, -1)
    episode, weight = 0, 1.0
    for position, transition in enumerate(transitions):
        row = transition["cell"] // cells_in_a_row
        if last_visitor[row] != episode:
            weights[position], last_visitor[row] = weight, episode
        if has_ended(transition["successor"]):
            episode, weight = episode + 1, 1.0
        elif rivals[np.uint32(transition["cell"])] != NO_CHOICE:
            weight = WEIGHT_ONCE_ASTRAY
    return weights


@compiled(error_model="numpy")
def _update(
    q: Array, visits: Array, rivals: Array, transitions: Array, weights: Array, discount: float
) -> None:
    ahead = 0.0
    # Unsigned positions spare each look-up a test for a negative index.
    for position in range(len(transitions) - 1, -1, -1):
        transition, weight = transitions[np.uint64(position)], weights[np.uint64(position)]
        goes_on = not has_ended(transition["successor"])
        ahead = np.float64(transition["reward"]) + goes_on * discount * ahead
        if not weight:
            continue
        cell = np.uint32(transition["cell"])
        visits[cell] += weight
        step_size = STEP_SCALE * weight / (visits[cell] + (STEP_SCALE - 1) * weight)
        q[cell] += step_size * (ahead - q[cell])
        if rivals[cell] != NO_CHOICE and visits[rivals[cell]]:
            ahead = q[rivals[cell]]
