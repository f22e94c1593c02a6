"""Dyna-Q: after each real transition, replay some remembered ones through the same update."""

import numba
import numpy as np

from raydt.common.arrays import Array
from raydt.policy.corrected import CorrectedLearner
from raydt.policy.learner import Learner, Lesson
from raydt.policy.paper import PaperLearner
from raydt.simulation.draws import fold, two_uniforms
from raydt.simulation.rollout import transition_type

PLANNING_STEPS = 10
BUFFER = 200_000


class _Planning(Learner):
    def __init__(self, lesson: Lesson) -> None:
        super().__init__(lesson)
        # Plain bytes, since a checkpoint cannot hold records.
        width = transition_type(self.q.shape[1]).itemsize
        self.buffer = np.zeros((len(lesson.seeds), width * BUFFER), np.uint8)

    def with_planning(self, replicate: int, transitions: Array) -> Array:
        buffer, seed = self.buffer[replicate].view(transitions.dtype), self.lesson.seeds[replicate]
        mixed = _interleave(buffer, transitions, seed, self.steps[replicate])
        mixed.flags.writeable = False
        return mixed


class DynaLearner(_Planning, CorrectedLearner):
    stored = (*CorrectedLearner.stored, "buffer")

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        super().update(replicate, self.with_planning(replicate, transitions), tables)


class PaperDynaLearner(_Planning, PaperLearner):
    stored = (*PaperLearner.stored, "buffer")
    updates_per_step = 1 + PLANNING_STEPS

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        super().update(replicate, self.with_planning(replicate, transitions), tables)


@numba.njit(cache=True)
def _interleave(buffer: Array, transitions: Array, seed: int, steps_before: int) -> Array:
    """Each transition, followed by draws from the latest that the buffer holds."""
    mixed = np.empty(len(transitions) * (1 + PLANNING_STEPS), transitions.dtype)
    stream = fold(np.uint64(2), seed)
    for position in range(len(transitions)):
        step, first = steps_before + position, position * (1 + PLANNING_STEPS)
        mixed[first] = transitions[position]
        buffer[step % len(buffer)] = transitions[position]
        held, key = min(step + 1, len(buffer)), fold(stream, step)
        for plan in range(1, 1 + PLANNING_STEPS):
            mixed[first + plan] = buffer[np.uint64(two_uniforms(fold(key, plan))[0] * held)]
    return mixed
