"""Dyna-Q (Sutton, 1990): remembered transitions go through the same update as the real ones."""

import numpy as np

from raydt.common.arrays import Array, ranges
from raydt.common.compiled import compiled
from raydt.policy.corrected import CorrectedLearner
from raydt.policy.learner import Learner, LearnerConfig
from raydt.policy.paper import PaperLearner
from raydt.policy.traces import TraceLearner
from raydt.simulation.draws import fold, two_uniforms
from raydt.simulation.transitions import has_ended, transition_type

PLANNING_STEPS = 10
BUFFER = 200_000
_STREAM = 2


class _Planning(Learner):
    replays_episodes = False
    """Whether the update needs whole episodes, and cannot take single transitions."""

    def __init__(self, config: LearnerConfig) -> None:
        super().__init__(config)
        # Plain bytes, since a checkpoint cannot hold records.
        width = transition_type(self.q.shape[1]).itemsize
        self.buffer = np.zeros((len(config.seeds), width * BUFFER), np.uint8)

    def with_planning(self, replicate: int, transitions: Array) -> Array:
        buffer = self.buffer[replicate].view(transitions.dtype)
        mix = _with_episodes if self.replays_episodes else _interleave
        mixed = mix(buffer, transitions, self.config.seeds[replicate], self.steps[replicate])
        mixed.flags.writeable = False
        return mixed


class DynaLearner(_Planning, CorrectedLearner):
    stored = (*CorrectedLearner.stored, "buffer")

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        super().update(replicate, self.with_planning(replicate, transitions), tables)


class TraceDynaLearner(_Planning, TraceLearner):
    stored = (*TraceLearner.stored, "buffer")
    replays_episodes = True

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        super().update(replicate, self.with_planning(replicate, transitions), tables)


class PaperDynaLearner(_Planning, PaperLearner):
    stored = (*PaperLearner.stored, "buffer")
    updates_per_step = 1 + PLANNING_STEPS

    def update(self, replicate: int, transitions: Array, tables: Array) -> None:
        super().update(replicate, self.with_planning(replicate, transitions), tables)


@compiled()
def _interleave(buffer: Array, transitions: Array, seed: int, steps_before: int) -> Array:
    """Each transition, followed by draws from the latest that the buffer holds."""
    mixed = np.empty(len(transitions) * (1 + PLANNING_STEPS), transitions.dtype)
    stream = fold(np.uint64(_STREAM), seed)
    for position in range(len(transitions)):
        step, first = steps_before + position, position * (1 + PLANNING_STEPS)
        mixed[first] = transitions[position]
        buffer[step % len(buffer)] = transitions[position]
        held, key = min(step + 1, len(buffer)), fold(stream, step)
        for plan in range(1, 1 + PLANNING_STEPS):
            mixed[first + plan] = buffer[np.uint64(two_uniforms(fold(key, plan))[0] * held)]
    return mixed


def _with_episodes(buffer: Array, transitions: Array, seed: int, steps_before: int) -> Array:
    """The transitions, followed by remembered episodes: PLANNING_STEPS for each new one."""
    steps = steps_before + len(transitions)
    latest = transitions[-len(buffer) :]
    buffer[np.arange(steps - len(latest), steps) % len(buffer)] = latest
    held = np.roll(buffer, -steps)[-steps:]
    edges = np.flatnonzero(has_ended(held["successor"])) + 1
    if steps <= len(buffer):  # Or else the oldest episode may have lost its beginning.
        edges = np.append(0, edges)
    count = PLANNING_STEPS * np.count_nonzero(has_ended(transitions["successor"]))
    drawn = np.random.default_rng([_STREAM, seed, steps]).integers(len(edges) - 1, size=count)
    _, positions = ranges(edges[drawn], edges[drawn + 1])
    return np.concatenate([transitions, held[positions]])
