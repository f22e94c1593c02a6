"""Independent pieces of work, wherever they may run."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from raydt.common.progress import SILENT, Progress

Jobs = Sequence[tuple[Any, ...]]


class RunTasks(Protocol):
    def __call__(
        self,
        function: Callable[..., Any],
        shared: Sequence[Any],
        jobs: Jobs,
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Any]:
        """`function(*shared, *job)` for each job. A job is looked up only when its turn is near."""


def in_this_process(
    function: Callable[..., Any],
    shared: Sequence[Any],
    jobs: Jobs,
    description: str = "",
    progress: Progress = SILENT,
) -> list[Any]:
    results = []
    with progress.stage(description, len(jobs)) as advance:
        for job in jobs:
            results.append(function(*shared, *job))
            advance()
    return results
