"""Algorithm S1 of the paper, as printed."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.policy.learner import Learner
from raydt.simulation.transitions import Exploration, cell_of, state_of

FIRST_RATE = 0.001
RATE_DECAY = 0.998
DECAY_EVERY = 5000


class PaperLearner(Learner):
    """q(s, a) += beta * (r + gamma * max q(s', .) - q(s, a)), with its faults kept.

    The max includes a forbidden action, whose cell stays 0 and beats every real value. It
    bootstraps past an episode's end, and its state does not say who has been treated.
    """

    states = "bands"
    exploration = Exploration(0.5, 0.99, DECAY_EVERY)
    reward_kind = "plain"
    updates_per_step = 1

    def tables(self) -> Array:
        return self.q.reshape(len(self.q), self.groups, -1, self.actions).copy()

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        q, steps = self.q[replicate], self.steps[replicate]
        _update(q, transitions, steps, self.discount, self.updates_per_step, self.actions)


@compiled()
def _update(
    q: Array, transitions: Array, steps_before: int, discount: float, per_step: int, actions: int
) -> None:
    done, period = 0, DECAY_EVERY * per_step
    while done < len(transitions):
        decays, since_decay = divmod(steps_before * per_step + done, period)
        rate = FIRST_RATE * RATE_DECAY**decays
        stretch = transitions[done : done + period - since_decay]
        # Unsigned positions spare each look-up a test for a negative index.
        for transition in stretch:
            cell, following = np.uint32(transition["cell"]), state_of(transition["successor"])
            first = cell_of(following, 0, actions)
            best = max(q[np.uint32(first)], q[np.uint32(first + 1)])
            for action in range(2, actions):
                best = max(best, q[np.uint32(first + action)])
            target = transition["reward"] + discount * best
            q[cell] += rate * (target - q[cell])
        done += len(stretch)
