"""Shard actors, each with the twin and some blocks of people."""

import secrets
from collections.abc import Callable
from typing import Any

import ray

from raydt.arrays import Array
from raydt.distributed.tasks import gather
from raydt.progress import SILENT, Progress
from raydt.simulation.population import Block, Round, plan_rounds
from raydt.simulation.rollout import Behaviour
from raydt.simulation.shard import Shard
from raydt.simulation.tallies import Tallies, total
from raydt.study import Study
from raydt.twin.model import RiskModel


class _Shard(Shard):
    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(self, *arguments)


# Actors reserve no CPU: they take turns, so any number of them fits on a machine of any size.
ShardActor: Any = ray.remote(num_cpus=0, scheduling_strategy="SPREAD")(_Shard)


class ShardPool:
    def __init__(
        self,
        study: Study,
        model: RiskModel,
        blocks: list[Block],
        actors: int | None = None,
        known_risks: dict[int, Array] | None = None,
    ) -> None:
        count = min(actors or int(ray.cluster_resources().get("CPU", 1)), len(blocks))
        self.blocks = len(blocks)
        self.rounds = plan_rounds(blocks)
        self.name = f"raydt-{secrets.token_hex(3)}"
        shared_model = ray.put(model)
        self.actors = []
        for number in range(count):
            risks = {n: risk for n, risk in (known_risks or {}).items() if n % count == number}
            named = ShardActor.options(name=f"{self.name}-shard-{number}")
            self.actors.append(named.remote(study, shared_model, blocks[number::count], risks))

    def _owners(self) -> list[tuple[int, Any]]:
        return [(block, self.actors[block % len(self.actors)]) for block in range(self.blocks)]

    def tallies(self, progress: Progress = SILENT) -> Tallies:
        """The exact expectations. The first call also has the shards compute their branches."""
        pending = [actor.tally.remote(block) for block, actor in self._owners()]
        return total(gather(pending, "Computing branches", progress))

    def risks(self) -> list[Array]:
        return ray.get([actor.risk.remote(block) for block, actor in self._owners()])

    def each_block(
        self, function: Callable[..., Any], shared: Any, description: str, progress: Progress
    ) -> list[Any]:
        """`function(shard, block, shared)` for every block, on the actor that holds it."""
        reference = ray.put(shared)
        pending = [actor.call.remote(function, block, reference) for block, actor in self._owners()]
        return gather(pending, description, progress)

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[ray.ObjectRef]:
        """Start a round. The batches go through the object store, not through the caller."""
        shares: dict[int, Round] = {}
        for block, steps_before in blocks.items():
            shares.setdefault(block % len(self.actors), {})[block] = steps_before
        return [self.actors[n].simulate.remote(own, epoch, behaviour) for n, own in shares.items()]
