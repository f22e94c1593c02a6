"""Independent pieces of work on this process's threads.

Each has the numerical libraries to itself. Their own threads would change the rounding with the
number of cores, and crawl on a busy machine.
"""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from raydt.common.machine import usable_cores
from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import Jobs

_own = threading.local()
_found: dict[int, ThreadpoolController] = {}


def _libraries() -> ThreadpoolController:
    """Finding them is slow, so that is done again only once more has been imported."""
    modules = len(sys.modules)
    if modules not in _found:
        _found[modules] = ThreadpoolController()
    return _found[modules]


def thread_count() -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(asked), 1) if asked.isdigit() else usable_cores()


def carry_on() -> None:
    """A long piece of work calls this often, so that it ends once no one waits for it."""
    if any(event.is_set() for event in getattr(_own, "abandoned", ())):
        raise CancelledError


@contextmanager
def thread_pool(count: int) -> Iterator[ThreadPoolExecutor]:
    """Leaving the block abandons whatever is not done."""
    abandoned = threading.Event()
    events = (*getattr(_own, "abandoned", ()), abandoned)
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_own, "abandoned", events))
    try:
        yield pool
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def threaded_map(most: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` on at most so many threads."""
    count = min(most, thread_count())
    # Threads that set these and put them back would otherwise undo each other.
    with _libraries().limit(limits=1, user_api="blas"), warnings.catch_warnings():
        if count < 2:
            yield map
            return
        with thread_pool(count) as pool:
            yield pool.map


def on_threads(
    function: Callable[..., Any],
    shared: Sequence[Any],
    jobs: Jobs,
    description: str = "",
    progress: Progress = SILENT,
) -> list[Any]:
    """A `RunTasks`."""
    with progress.stage(description, len(jobs)) as advance, threaded_map(len(jobs)) as mapped:

        def work(number: int) -> Any:
            carry_on()
            result = function(*shared, *jobs[number])
            advance()
            return result

        return list(mapped(work, range(len(jobs))))
