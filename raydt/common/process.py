"""What holds for the process while a command, or a call of the API, is at work."""

import gc
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from raydt.common import machine
from raydt.common.errors import RunError
from raydt.common.interruption import terminating_cleanly
from raydt.common.machine import reuse_small_arrays

TORCH_OUT_OF_MEMORY = "can't allocate memory"
GPU_OUT_OF_MEMORY = re.compile(r"CUDA (error: )?out of memory|CU[A-Z]+_STATUS_ALLOC_FAILED")
# Python's own 700 makes it search every object of every library, again and again as they load.
NEW_OBJECTS_TO_COLLECT = 50_000


@contextmanager
def at_work() -> Iterator[None]:
    reuse_small_arrays()
    with (
        terminating_cleanly(),
        _without_core_dumps(),
        _within_the_quota(),
        _collecting_seldom(),
        _without_library_warnings(),
    ):
        try:
            yield
        except (MemoryError, RuntimeError) as error:
            if told := memory_error(error):
                raise told from error
            raise


def memory_error(error: BaseException) -> RunError | None:
    """Ours in its place, if it says that memory ran out."""
    if GPU_OUT_OF_MEMORY.search(str(error)):
        return RunError(
            "The GPU's memory ran out. Use fewer --people or a smaller twin, close other programs "
            "on it, or set CUDA_VISIBLE_DEVICES= to train without it. Earlier results stay."
        )
    is_lack = isinstance(error, MemoryError) or TORCH_OUT_OF_MEMORY in str(error)
    return out_of_memory() if is_lack else None


@contextmanager
def _without_library_warnings() -> Iterator[None]:
    """They may quote the data, and a user can do nothing about them. PYTHONWARNINGS shows them."""
    with ExitStack() as stack:
        if not sys.warnoptions:
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.WARNING)
        yield


def out_of_memory() -> RunError:
    return RunError(
        f"The memory ran out: this process may use {machine.memory_within_reach() / 1e9:.1f} GB. "
        "Give it more, close other programs, or use fewer --people, covariates or --actors. "
        "Earlier results stay."
    )


@contextmanager
def environment(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def collect_seldom() -> None:
    gc.set_threshold(max(gc.get_threshold()[0], NEW_OBJECTS_TO_COLLECT))


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    before = gc.get_threshold()
    collect_seldom()
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def _without_core_dumps() -> Iterator[None]:
    """One would hold patient data. Ray's processes inherit the limit."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import resource

            before = resource.getrlimit(resource.RLIMIT_CORE)
            stack.callback(resource.setrlimit, resource.RLIMIT_CORE, before)
            resource.setrlimit(resource.RLIMIT_CORE, (0, before[1]))
        yield


@contextmanager
def _within_the_quota() -> Iterator[None]:
    """Libraries start a thread for each core that they see, whatever a container's quota."""
    with ExitStack() as stack:
        cores = machine.usable_cores()
        if cores < machine.visible_cores() and "OMP_NUM_THREADS" not in os.environ:
            from threadpoolctl import threadpool_limits

            # For the libraries that are loaded already, then for those that come later.
            stack.enter_context(threadpool_limits(cores))
            stack.enter_context(environment(OMP_NUM_THREADS=str(cores)))
        yield
