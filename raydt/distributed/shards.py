"""Shard actors, each with the twin and some blocks of people."""

import secrets
from collections.abc import Callable, Iterable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raydt.common.progress import SILENT, Progress
from raydt.distributed.tasks import gather
from raydt.simulation.pool import Recipe, Round
from raydt.simulation.transitions import Batch, Behaviour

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
            make_shard, *ingredients = ray.get(recipe[0])
            self.shard = make_shard(*ingredients)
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
    """A simulator's shards on Ray. Block number n is with actor number n, counting round."""

    def __init__(self, recipe: Recipe, actors: int | None = None) -> None:
        self.blocks, self.epochs = recipe.blocks, recipe.epochs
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
        self._recipes = []
        for n in range(count):
            parts = [values[n::count] for values in recipe.by_block]
            self._recipes.append([ray.put((recipe.make_shard, *recipe.shared, *parts))])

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
        return self.epochs[epoch % len(self.epochs)]

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[ray.ObjectRef]:
        """Start a round. The batches go through the object store, not through the caller."""
        by_actor: dict[int, Round] = {}
        for block, steps_before in blocks.items():
            by_actor.setdefault(block % len(self.actors), {})[block] = steps_before
        return [
            self.actors[n].simulate.remote(self._recipes[n], part, epoch, behaviour)
            for n, part in by_actor.items()
        ]
