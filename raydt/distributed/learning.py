"""The learner actors, and the rounds between them and the shards."""

import secrets
from itertools import chain
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raydt.common.progress import SILENT, Progress
from raydt.distributed.recovery import MAX_SETBACKS, is_loss
from raydt.distributed.shards import TOKEN_MEMORY, ActorPool, ShardPool, seats
from raydt.distributed.tasks import load_code
from raydt.policy.lanes import Epochs, Snapshot, restored
from raydt.policy.learner import Learner, LearnerConfig, LearnerStatus
from raydt.simulation.transitions import Batch

# A learner takes in about as many steps a second as so many shards make.
SHARDS_FOR_A_LEARNER = 2


# Ray must not restart it: the constructor would run again, and silently reset the tables.
@ray.remote(num_cpus=0, memory=TOKEN_MEMORY)
class LearnerActor:
    def __init__(self) -> None:
        self.learners: dict[int, Learner] = {}
        load_code()

    def load(self, lane: int, config: LearnerConfig, snapshots: list[Snapshot]) -> LearnerStatus:
        [self.learners[lane]] = restored([config], snapshots)
        return self.learners[lane].status()

    def apply(
        self, lane: int, number: int, ends_epoch: bool, *parts: list[Batch]
    ) -> tuple[LearnerStatus, Snapshot]:
        learner = self.learners[lane]
        learner.apply(number, chain.from_iterable(parts))
        return learner.status(), learner.snapshot() if ends_epoch else {}


class Trainer:
    """Owns the learner actors, and replaces them from the last epoch if anything is lost.

    Each lane has one central learner. It has an actor to itself where there are shards enough.
    """

    def __init__(self, progress: Progress = SILENT) -> None:
        self.progress = progress
        self.actors: list[Any] = []

    def start(self, actor_pool: ActorPool, lanes: int = 1) -> None:
        """May be called early, so that the processes are ready by the time that they are needed."""
        count = min(lanes, max(len(actor_pool.actors) // SHARDS_FOR_A_LEARNER, 1))
        if len(self.actors) >= count:
            return
        here = ray.get_runtime_context().get_node_id()
        nodes = [here, *(node for node in dict.fromkeys(seats()) if node != here)]
        for n in range(len(self.actors), count):
            options = LearnerActor.options(  # type: ignore[attr-defined]
                name=f"{actor_pool.name}-learner-{secrets.token_hex(4)}",
                scheduling_strategy=NodeAffinitySchedulingStrategy(
                    nodes[n % len(nodes)], soft=True
                ),
            )
            self.actors.append(options.remote())

    def close(self) -> None:
        while self.actors:
            ray.kill(self.actors.pop())

    def epochs(
        self, pool: ShardPool, lanes: list[LearnerConfig], epochs: range, snapshots: list[Snapshot]
    ) -> Epochs:
        setbacks = 0
        while epochs:
            try:
                for statuses, latest in self._unbroken(pool, lanes, epochs, snapshots):
                    epochs, snapshots, setbacks = epochs[1:], latest, 0
                    yield statuses, snapshots
            except RayError as error:
                setbacks += 1
                if not is_loss(error) or setbacks > MAX_SETBACKS:
                    raise
                self.progress.note(f"Part of Ray was lost; repeating epoch {epochs[0] + 1}.")
                self.close()
                pool.actor_pool.mend()

    def _unbroken(
        self, pool: ShardPool, lanes: list[LearnerConfig], epochs: range, snapshots: list[Snapshot]
    ) -> Epochs:
        self.start(pool.actor_pool, len(lanes))
        actors = [self.actors[lane % len(self.actors)] for lane in range(len(lanes))]
        statuses = ray.get(
            [
                actor.load.remote(lane, lanes[lane], snapshots[lane : lane + 1])
                for lane, actor in enumerate(actors)
            ]
        )
        pending, per_epoch = [None] * len(lanes), len(pool.rounds(0))
        first, end = epochs.start * per_epoch, epochs.stop * per_epoch
        for number in range(first, end + 1):
            epoch, position = divmod(number, per_epoch)
            latest: list[Snapshot] = []
            for lane, result in enumerate(pending):
                if result is not None:
                    statuses[lane], snapshot = ray.get(result)
                    latest.append(snapshot)
                if number < end:
                    blocks, last = pool.rounds(epoch)[position], position == per_epoch - 1
                    parts = pool.simulate(blocks, epoch, statuses[lane].behaviour, lane)
                    pending[lane] = actors[lane].apply.remote(lane, number, last, *parts)
            if number > first and not position:
                yield list(statuses), latest
