"""Independent pieces of work as Ray tasks."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray.exceptions import RayError

from raydt.common.machine import reuse_small_arrays
from raydt.common.process import collect_seldom
from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import Jobs
from raydt.distributed.recovery import MAX_SETBACKS, is_loss
from raydt.simulation.draws import resample

# A task's arguments take memory from when it is started.
AWAITED_FOR_A_CORE = 3
MOST_WARMED = 8
TASK_MODULES = ("raydt.evidence.effects.bootstrap", "raydt.evidence.checks.policy_opinions")


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    hide_unasked_gpus()
    reuse_small_arrays()
    return function(*arguments)


def hide_unasked_gpus() -> None:
    """Ray leaves them all in view, so every worker would take the first."""
    if not ray.get_gpu_ids():
        os.environ["CUDA_VISIBLE_DEVICES"] = ""


# With any retries at all, Ray repeats for ever a task that it kills for memory. `gather` retries.
_task: Any = ray.remote(max_retries=0)(_call)


def run_tasks(
    function: Callable[..., Any],
    shared: Sequence[Any],
    jobs: Jobs,
    description: str = "",
    progress: Progress = SILENT,
    nodes: Sequence[str] = (),
) -> list[Any]:
    """`function(*shared, *job)` for each job, on these nodes or any. `shared` is sent once."""
    references = [ray.put(value) for value in shared]
    task = _task.options(label_selector=on_nodes(nodes)) if nodes else _task

    def start(number: int) -> Any:
        return task.remote(function, *references, *jobs[number])

    starts = [partial(start, number) for number in range(len(jobs))]
    return gather(starts, description, progress, at_once=AWAITED_FOR_A_CORE * cores())


def on_nodes(nodes: Sequence[str]) -> dict[str, str]:
    return {"ray.io/node-id": f"in({','.join(nodes)})"}


def nodes_that_reach(data: Path, folder: Path) -> tuple[list[str], int]:
    """Those that can read this file and write to this very folder, and how many could not."""
    nodes = [n["NodeID"] for n in ray.nodes() if n["Alive"] and n["Resources"].get("CPU")]
    probes = [_task.options(num_cpus=0, label_selector=on_nodes([node])) for node in nodes]
    size = data.stat().st_size
    answers = ray.get([probe.remote(_reaches, data, size, folder) for probe in probes])
    return list(compress(nodes, answers)), answers.count(False)


def _reaches(data: Path, size: int, folder: Path) -> bool:
    """The folder's name is random, so a node that has it shares it."""
    return os.access(folder, os.W_OK) and os.access(data, os.R_OK) and data.stat().st_size == size


def cores() -> int:
    return max(int(ray.cluster_resources().get("CPU", 0)), 1)


def warm_up_workers() -> None:
    """Have them load their code now, while the driver is busy with something else."""
    for _ in range(min(cores(), MOST_WARMED)):
        _task.remote(load_code, *TASK_MODULES)


def load_code(*modules: str) -> None:
    collect_seldom()
    reuse_small_arrays()
    for module in modules:
        import_module(module)
    resample(0, np.arange(1))  # Numba loads much of itself on its first call.


def gather(
    starts: Sequence[Callable[[], ray.ObjectRef]],
    description: str,
    progress: Progress,
    mend: Callable[[], None] = lambda: None,
    at_once: int | None = None,
) -> list[Any]:
    """Start each piece of work, and give the results in order, with a bar that moves meanwhile.

    What is lost with a process or a node is started again, after `mend`.
    """
    results: list[Any] = [None] * len(starts)
    setbacks, waiting = [0] * len(starts), deque(range(len(starts)))
    pending: dict[ray.ObjectRef, int] = {}
    with progress.stage(description, len(starts)) as advance:
        while waiting or pending:
            while waiting and len(pending) < (at_once or len(starts)):
                number = waiting.popleft()
                pending[starts[number]()] = number
            [ready], _ = ray.wait(list(pending))
            number = pending.pop(ready)
            try:
                results[number] = ray.get(ready)
                advance()
            except RayError as error:
                setbacks[number] += 1
                if not is_loss(error) or setbacks[number] > MAX_SETBACKS:
                    raise
                mend()
                waiting.appendleft(number)
    return results
