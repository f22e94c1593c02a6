"""Shard actors, each with the twin and some blocks of people."""

import secrets
from typing import Any

import ray

from raydt.progress import SILENT, Progress
from raydt.simulation.population import Block, Round, plan_rounds
from raydt.simulation.rollout import Behaviour
from raydt.simulation.shard import Shard
from raydt.simulation.tallies import Tallies, total
from raydt.study import Study
from raydt.twin.model import RiskModel

# Actors reserve no CPU: they take turns, so any number of them fits on a machine of any size.
ShardActor: Any = ray.remote(num_cpus=0, scheduling_strategy="SPREAD")(Shard)


class ShardPool:
    def __init__(
        self, study: Study, model: RiskModel, blocks: list[Block], actors: int | None = None
    ) -> None:
        count = min(actors or int(ray.cluster_resources().get("CPU", 1)), len(blocks))
        self.study = study
        self.blocks = len(blocks)
        self.rounds = plan_rounds(blocks)
        self.name = f"raydt-{secrets.token_hex(3)}"
        shared_model = ray.put(model)
        self.actors = [
            ShardActor.options(name=f"{self.name}-shard-{number}").remote(
                study, shared_model, blocks[number::count]
            )
            for number in range(count)
        ]

    def actor_of(self, block: int) -> Any:
        return self.actors[block % len(self.actors)]

    def tallies(self, progress: Progress = SILENT) -> Tallies:
        """The exact expectations. The first call also has the shards compute their branches."""
        pending = [self.actor_of(block).tally.remote(block) for block in range(self.blocks)]
        return total(dict(enumerate(gather(pending, "Computing branches", progress))))

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[ray.ObjectRef]:
        """Start a round. The batches go through the object store, not through the caller."""
        shares: dict[int, Round] = {}
        for block, steps_before in blocks.items():
            shares.setdefault(block % len(self.actors), {})[block] = steps_before
        return [self.actors[n].simulate.remote(own, epoch, behaviour) for n, own in shares.items()]


def gather(pending: list[ray.ObjectRef], description: str, progress: Progress) -> list[Any]:
    """The results in the order given, with a bar that moves as each arrives."""
    with progress.stage(description, len(pending)) as advance:
        waiting = pending
        while waiting:
            ready, waiting = ray.wait(waiting)
            ray.get(ready)
            advance()
    return ray.get(pending)
