"""Independent pieces of work as Ray tasks."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ray

from raydt.common.progress import Progress


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


_task: Any = ray.remote(_call)


def run_tasks(
    function: Callable[..., Any],
    shared: Sequence[Any],
    jobs: Iterable[tuple[Any, ...]],
    description: str,
    progress: Progress,
) -> list[Any]:
    """`function(*shared, *job)` for each job. What is shared is sent once."""
    references = [ray.put(value) for value in shared]
    return gather(
        [_task.remote(function, *references, *job) for job in jobs], description, progress
    )


def gather(pending: list[ray.ObjectRef], description: str, progress: Progress) -> list[Any]:
    """The results in the order given, with a bar that moves as each arrives."""
    with progress.stage(description, len(pending)) as advance:
        waiting = pending
        while waiting:
            ready, waiting = ray.wait(waiting)
            ray.get(ready)
            advance()
    return ray.get(pending)
