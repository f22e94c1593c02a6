"""Shard actors, each with the twin and some blocks of people."""

import secrets
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raydt.common.progress import SILENT, Progress
from raydt.distributed.tasks import MOST_WARMED, gather, load_code
from raydt.simulation.pool import Answer, Pool, Recipe, Round
from raydt.simulation.transitions import Batch, Behaviour

RESTARTS = 3
# Ray places an actor that asks for nothing at random, whatever node it is told to prefer.
TOKEN_MEMORY = 2**20
SHARD_MODULES = ("raydt.simulation.choice", "raydt.twin.files")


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
            (make_shard, *shared), own = ray.get(recipe)
            self.shard = make_shard(*shared, *own)
        return function(self.shard, *arguments)

    def simulate(
        self, recipe: list[ray.ObjectRef], epoch: int, work: list[tuple[Round, Behaviour]]
    ) -> list[Batch]:
        shard = self.call(recipe, lambda shard: shard)
        return [batch for blocks, acting in work for batch in shard.simulate(blocks, epoch, acting)]

    def warm_up(self) -> None:
        load_code(*SHARD_MODULES)


def seats() -> list[str]:
    """A node's id for each of its cores, in turns."""
    cores = {n["NodeID"]: int(n["Resources"].get("CPU", 0)) for n in ray.nodes() if n["Alive"]}
    turns = range(max(cores.values()))
    return [node for turn in turns for node in cores if turn < cores[node]] or list(cores)


class ActorPool:
    """Shard actors with nothing to do yet, so that they can start before their twin is ready."""

    def __init__(self, wanted: int | None = None) -> None:
        """Unless told, it wants one for each core."""
        self.name = f"raydt-{secrets.token_hex(3)}"
        self.wanted = wanted or len(seats())
        self.actors: list[Any] = []

    def resize(self, count: int) -> None:
        for actor in self.actors[count:]:
            ray.kill(actor)
        del self.actors[count:]
        nodes = seats() if len(self.actors) < count else []
        for n in range(len(self.actors), count):
            self.actors.append(self._new_actor(str(n), nodes[n % len(nodes)]))

    def warm_up(self) -> None:
        self.resize(min(self.wanted, MOST_WARMED))
        for actor in self.actors:
            actor.warm_up.remote()

    def close(self) -> None:
        self.resize(0)

    def _new_actor(self, label: str, node: str) -> Any:
        return ShardActor.options(  # type: ignore[attr-defined]
            name=f"{self.name}-shard-{label}",
            # Soft, so that the shards of a lost node start again on another.
            scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=True),
        ).remote()

    def mend(self) -> None:
        """Replace the actors that Ray has given up restarting."""
        nodes = seats()
        for n, actor in enumerate(self.actors):
            try:
                ray.get(actor.__ray_ready__.remote())
            except ActorUnavailableError:
                continue  # It is on its way back, and other trials may share it.
            except RayError:
                ray.kill(actor)
                # Each trial of a grid has a copy of the pool, and mends its own.
                label = f"{n}-{secrets.token_hex(3)}"
                self.actors[n] = self._new_actor(label, nodes[n % len(nodes)])


class ShardPool(Pool):
    """A simulator's shards on Ray. Block number n is with actor number n, counting round.

    If every shard has every block, actors that would be idle take a share of each block's work.
    """

    def __init__(self, recipe: Recipe, actor_pool: ActorPool | None = None) -> None:
        super().__init__(recipe)
        self.actor_pool, self.seeds_together = actor_pool or ActorPool(), recipe.seeds_together
        count = self.shards = min(self.actor_pool.wanted, self.blocks)
        self.actor_pool.resize(count)
        shared = ray.put((recipe.make_shard, *recipe.shared))
        if recipe.seeds_together:
            own = [ray.put(recipe.by_block)] * count
        else:
            own = [ray.put([part[n::count] for part in recipe.by_block]) for n in range(count)]
        # In a list, so that Ray passes the references on and does not fetch them for every call.
        self._recipes = [[shared, part] for part in own]

    def __enter__(self) -> "ShardPool":
        return self

    def __exit__(self, *_: object) -> None:
        self.actor_pool.close()

    def _actor_for(self, block: int, piece: int, blocks_at_once: int) -> int:
        count = len(self.actor_pool.actors)
        sharing = max(count // blocks_at_once, 1) if self.seeds_together else 1
        return (block * sharing + piece % sharing) % count

    def each_piece(
        self,
        function: Callable[..., Answer],
        blocks: Sequence[int],
        pieces: Sequence[Sequence[Any]],
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Answer]:
        references = [[ray.put(value) for value in piece] for piece in pieces]

        def start(block: int, piece: int) -> Any:
            n = self._actor_for(block, piece, len(blocks))
            actor = self.actor_pool.actors[n]
            return actor.call.remote(self._recipes[n], function, block, *references[piece])

        starts = [partial(start, block, piece) for block in blocks for piece in range(len(pieces))]
        return gather(starts, description, progress, self.actor_pool.mend)

    def simulate(
        self, blocks: Round, epoch: int, behaviour: Behaviour, lane: int = 0
    ) -> list[ray.ObjectRef]:
        """Start a round. The batches go through the object store, not through the caller."""
        parts = behaviour.in_parts(self.seeds_together or len(behaviour.seeds))
        by_actor: dict[int, list[tuple[Round, Behaviour]]] = {}
        for piece, part in enumerate(parts, lane * len(parts)):
            own: dict[int, Round] = {}
            for block, steps_before in blocks.items():
                own.setdefault(self._actor_for(block, piece, len(blocks)), {})[block] = steps_before
            for n, its_blocks in own.items():
                by_actor.setdefault(n, []).append((its_blocks, part))
        return [
            self.actor_pool.actors[n].simulate.remote(self._recipes[n], epoch, work)
            for n, work in by_actor.items()
        ]
