"""Shard actors, each with the twin and some blocks of people."""

import secrets
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raydt.common.progress import SILENT, Progress
from raydt.distributed.tasks import gather
from raydt.simulation.population import Round
from raydt.simulation.rollout import Batch, Behaviour

RESTARTS = 10
# Ray places an actor that asks for nothing at random, whatever node it is told to prefer.
TOKEN_MEMORY = 2**20


# Actors reserve no CPU: they take turns, so any number of them fits on a machine of any size.
# A shard's answers depend only on its arguments, so Ray may restart it and repeat its calls.
@ray.remote(num_cpus=0, memory=TOKEN_MEMORY, max_restarts=RESTARTS, max_task_retries=RESTARTS)
class ShardActor:
    """Every call brings the recipe for the shard, so that a restarted actor can build it again."""

    shard: Any = None

    def call(
        self, recipe: list[ray.ObjectRef], function: Callable[..., Any], *arguments: Any
    ) -> Any:
        if self.shard is None:
            kind, *ingredients = ray.get(recipe[0])
            self.shard = kind(*ingredients)
        return function(self.shard, *arguments)

    def simulate(
        self, recipe: list[ray.ObjectRef], blocks: Round, epoch: int, behaviour: Behaviour
    ) -> list[Batch]:
        return list(self.call(recipe, lambda shard: shard.simulate(blocks, epoch, behaviour)))


def _seats() -> list[str]:
    """A node's id for each of its cores, in turns."""
    cores = {n["NodeID"]: int(n["Resources"].get("CPU", 0)) for n in ray.nodes() if n["Alive"]}
    turns = range(max(cores.values()))
    return [node for turn in turns for node in cores if turn < cores[node]] or list(cores)


class ShardPool:
    def __init__(
        self,
        kind: Callable[..., Any],
        shared: Sequence[Any],
        by_block: Sequence[Sequence[Any]],
        plan: list[list[Round]],
        actors: int | None = None,
    ) -> None:
        """Each shard is `kind(*shared, *its part of each list in by_block)`.

        `plan` lists the rounds of each epoch, and is repeated as needed.
        """
        self.blocks, self.plan = len(by_block[0]), plan
        seats = _seats()
        count = min(actors or len(seats), self.blocks)
        self.name = f"raydt-{secrets.token_hex(3)}"
        self.actors = [
            ShardActor.options(  # type: ignore[attr-defined]
                name=f"{self.name}-shard-{n}",
                # Soft, so that the shards of a lost node start again on another.
                scheduling_strategy=NodeAffinitySchedulingStrategy(
                    seats[n % len(seats)], soft=True
                ),
            ).remote()
            for n in range(count)
        ]
        # In a list, so that Ray passes the reference on and does not fetch it for every call.
        self._recipes = [
            [ray.put((kind, *shared, *(values[n::count] for values in by_block)))]
            for n in range(count)
        ]

    def __enter__(self) -> "ShardPool":
        return self

    def __exit__(self, *_: object) -> None:
        for actor in self.actors:
            ray.kill(actor)

    def each_block(
        self,
        function: Callable[..., Any],
        *shared: Any,
        blocks: Iterable[int] | None = None,
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Any]:
        """`function(shard, block, *shared)` for these blocks or all, on the actor that has each."""
        references = [ray.put(value) for value in shared]
        pending = []
        for block in range(self.blocks) if blocks is None else blocks:
            n = block % len(self.actors)
            pending.append(
                self.actors[n].call.remote(self._recipes[n], function, block, *references)
            )
        return gather(pending, description, progress)

    def rounds(self, epoch: int) -> list[Round]:
        return self.plan[epoch % len(self.plan)]

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[ray.ObjectRef]:
        """Start a round. The batches go through the object store, not through the caller."""
        shares: dict[int, Round] = {}
        for block, steps_before in blocks.items():
            shares.setdefault(block % len(self.actors), {})[block] = steps_before
        return [
            self.actors[n].simulate.remote(self._recipes[n], own, epoch, behaviour)
            for n, own in shares.items()
        ]
