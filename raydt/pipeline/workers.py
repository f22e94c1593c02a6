"""Where a command's work runs: on its own threads, or on Ray once that has been started."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raydt.common.cache_folder import scratch_folder
from raydt.common.errors import InputError
from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import Jobs, RunTasks
from raydt.common.threads import on_threads
from raydt.distributed.session import ray_session
from raydt.policy.lanes import Train, train_here
from raydt.reading.in_parts.reading import Workplace
from raydt.simulation.pool import LocalPool, Pool, Recipe
from raydt.study.settings import Placement

if TYPE_CHECKING:
    from raydt.distributed.learning import Trainer
    from raydt.distributed.shards import ActorPool, ShardPool


class Workers:
    """Results are the same either way. Whatever imports Ray is imported inside its session."""

    def __init__(self, placement: Placement | None = None, progress: Progress = SILENT) -> None:
        self.placement, self.progress = placement or Placement(), progress
        self.on_ray = False
        self._stack = ExitStack()
        self._run: RunTasks = on_threads
        self._waiting: ActorPool | None = None
        self._trainer: Trainer | None = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def close(self) -> None:
        self._stack.close()

    def start_ray(self) -> None:
        if self.on_ray:
            return
        placement = self.placement
        self._stack.enter_context(
            ray_session(placement.address, placement.dashboard, self.progress)
        )
        from raydt.distributed.learning import Trainer
        from raydt.distributed.tasks import run_tasks

        self.on_ray, self._run, self._trainer = True, run_tasks, Trainer(self.progress)
        self._stack.callback(self._trainer.close)

    def warm_up(self) -> None:
        """Start a run's processes on Ray, to load their code while this one is busy."""
        self.start_ray()
        from raydt.distributed.tasks import warm_up_workers

        assert self._trainer
        self._waiting = self._actor_pool()
        self._waiting.warm_up()
        self._trainer.start(self._waiting)
        warm_up_workers()

    def workplace_for(self, data: Path) -> Workplace:
        """For reading a large table, of which this is a file. Later tasks keep to its nodes."""
        folder = self._stack.enter_context(scratch_folder())
        self.start_ray()
        from raydt.distributed.scanning import scan
        from raydt.distributed.tasks import nodes_that_reach, run_tasks

        nodes, others = nodes_that_reach(data, folder)
        remedy = "Put the data and RAYDT_CACHE_DIR on a file system that all nodes share."
        if not nodes:
            raise InputError(f"No node with a CPU can reach both {data} and {folder}. {remedy}")
        if others:
            self.progress.note(f"{others} of the nodes cannot help with the records. {remedy}")
        # With no limit, a node that joins later may help too.
        nodes = nodes if others else []
        self._run = partial(run_tasks, nodes=nodes)
        return Workplace(folder, partial(scan, nodes=nodes), self.run, self.progress)

    def run(
        self,
        function: Callable[..., Any],
        shared: Sequence[Any],
        jobs: Jobs,
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Any]:
        return self._run(function, shared, jobs, description, progress)

    def pool(self, recipe: Recipe) -> Pool:
        return self.shard_pool(recipe) if self.on_ray else LocalPool(recipe)

    def shard_pool(self, recipe: Recipe) -> "ShardPool":
        self.start_ray()
        from raydt.distributed.shards import ShardPool

        actor_pool, self._waiting = self._waiting or self._actor_pool(), None
        return ShardPool(recipe, actor_pool)

    def training_on(self, pool: Pool) -> Train:
        if isinstance(pool, LocalPool):
            return partial(train_here, pool)
        from raydt.distributed.shards import ShardPool

        assert self._trainer and isinstance(pool, ShardPool)
        return partial(self._trainer.epochs, pool)

    def _actor_pool(self) -> "ActorPool":
        from raydt.distributed.shards import ActorPool

        actor_pool = ActorPool(self.placement.actors)
        self._stack.callback(actor_pool.close)
        return actor_pool
