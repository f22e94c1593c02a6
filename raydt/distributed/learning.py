"""The learner actor, and the rounds between it and the shards."""

import secrets
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import ray

from raydt.distributed.shards import ShardPool
from raydt.policy.learner import Lesson, Standing
from raydt.policy.training import Learned, make_learner
from raydt.progress import SILENT, Progress
from raydt.simulation.rollout import Batch

# Replicates travel in lanes, so that shards simulate one lane while the learner takes in another.
LANE_REPLICATES = 10


class Learners:
    """A learner for each lane."""

    def __init__(self, lanes: list[Lesson]) -> None:
        self.learners = [make_learner(lesson) for lesson in lanes]

    def apply(self, lane: int, *parts: list[Batch]) -> Standing:
        self.learners[lane].apply(chain.from_iterable(parts))
        return self.learners[lane].standing()


LearnerActor: Any = ray.remote(num_cpus=0)(Learners)


def run_epochs(pool: ShardPool, lanes: list[Lesson], epochs: int) -> Iterator[list[Standing]]:
    """Train, yielding every lane's standing after each epoch."""
    name = f"{pool.name}-learner-{secrets.token_hex(2)}"
    actor = LearnerActor.options(name=name).remote(lanes)
    try:
        pending = [actor.apply.remote(lane) for lane in range(len(lanes))]
        for turn in range(epochs * len(pool.rounds) + 1):
            epoch, position = divmod(turn, len(pool.rounds))
            standings = []
            for lane in range(len(lanes)):
                standings.append(ray.get(pending[lane]))
                if epoch < epochs:
                    parts = pool.simulate(pool.rounds[position], epoch, standings[-1].behaviour)
                    pending[lane] = actor.apply.remote(lane, *parts)
            if turn and not position:
                yield standings
    finally:
        ray.kill(actor)


def learn(
    pool: ShardPool, lessons: list[Lesson], epochs: int, progress: Progress = SILENT
) -> dict[str, Learned]:
    lanes = [
        replace(lesson, seeds=lesson.seeds[first : first + LANE_REPLICATES])
        for lesson in lessons
        for first in range(0, len(lesson.seeds), LANE_REPLICATES)
    ]
    history = []
    with progress.stage("Learning", epochs) as advance:
        for standings in run_epochs(pool, lanes, epochs):
            history.append(standings)
            advance()

    def lanes_of(lesson: Lesson, standings: list[Standing]) -> list[Standing]:
        return [
            s for s, lane in zip(standings, lanes, strict=True) if lane.learner == lesson.learner
        ]

    return {
        lesson.learner: Learned.gather([lanes_of(lesson, standings) for standings in history])
        for lesson in lessons
    }
