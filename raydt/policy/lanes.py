"""Training every learner's seeds, in lanes of a few, with checkpoints."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from raydt.common.arrays import Array, prefixed
from raydt.common.cache import CacheEntry
from raydt.common.progress import SILENT, Progress
from raydt.policy.learner import Learner, LearnerConfig, LearnerStatus
from raydt.policy.training import Learned, make_learner
from raydt.simulation.pool import LocalPool

# Replicates travel in lanes, so that shards simulate one lane while a learner takes in another.
LANE_REPLICATES = 10
CHECKPOINT_SECONDS = 5.0

Snapshot = dict[str, Array]
Epochs = Iterator[tuple[list[LearnerStatus], list[Snapshot]]]
"""Every lane's status and snapshot, after each epoch."""


class Train(Protocol):
    def __call__(
        self, lanes: list[LearnerConfig], epochs: range, snapshots: list[Snapshot]
    ) -> Epochs: ...


def restored(lanes: list[LearnerConfig], snapshots: list[Snapshot]) -> list[Learner]:
    """A learner for each lane. With no snapshots, they are new."""
    learners = [make_learner(config) for config in lanes]
    for learner, snapshot in zip(learners, snapshots, strict=False):
        learner.restore(snapshot)
    return learners


def train_here(
    pool: LocalPool, lanes: list[LearnerConfig], epochs: range, snapshots: list[Snapshot]
) -> Epochs:
    learners = restored(lanes, snapshots)
    for epoch in epochs:
        for learner in learners:
            for blocks in pool.rounds(epoch):
                batches = pool.simulate(blocks, epoch, learner.status().behaviour)
                learner.apply(int(learner.rounds), batches)
        yield [each.status() for each in learners], [each.snapshot() for each in learners]


def learn(
    train: Train,
    configs: list[LearnerConfig],
    epochs: int,
    progress: Progress = SILENT,
    checkpoint: CacheEntry | None = None,
) -> dict[str, Learned]:
    """Train every learner, carrying on from `checkpoint` if an interrupted run left one."""
    lanes = [
        replace(config, seeds=config.seeds[first : first + LANE_REPLICATES])
        for config in configs
        for first in range(0, len(config.seeds), LANE_REPLICATES)
    ]
    history: list[list[Learned]] = [[] for _ in lanes]
    snapshots, done = [], 0
    if checkpoint and (stored := checkpoint.read()):
        arrays, done = stored.arrays, int(stored.arrays["epochs"])
        snapshots = [prefixed(arrays, f"snapshot.{lane}.") for lane in range(len(lanes))]
        history = [[Learned(**prefixed(arrays, f"history.{n}."))] for n in range(len(lanes))]
        progress.note(f"Resuming learning after epoch {done}.")

    saved_at = time.monotonic()
    with progress.stage("Learning", epochs - done) as advance:
        for statuses, latest in train(lanes, range(done, epochs), snapshots):
            done += 1
            for past, status in zip(history, statuses, strict=True):
                past.append(Learned.of(status))
            if checkpoint and time.monotonic() - saved_at > CHECKPOINT_SECONDS:
                checkpoint.write(_flattened(latest, history) | {"epochs": np.array(done)})
                saved_at = time.monotonic()
            advance()
    by_lane = list(zip(lanes, (Learned.joined(past, axis=0) for past in history), strict=True))
    return {
        name: Learned.joined([past for lane, past in by_lane if lane.learner == name], axis=1)
        for name in (config.learner for config in configs)
    }


def _flattened(snapshots: list[Snapshot], history: list[list[Learned]]) -> dict[str, Array]:
    parts = {"snapshot": snapshots, "history": [vars(Learned.joined(p, axis=0)) for p in history]}
    return {
        f"{part}.{lane}.{name}": values
        for part, lanes in parts.items()
        for lane, arrays in enumerate(lanes)
        for name, values in arrays.items()
    }
