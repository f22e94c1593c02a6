"""What this process has to work with."""

import ctypes
import math
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from raydt.common.control_groups import UNLIMITED, ControlGroups

# The parameters of glibc's mallopt, and the values that it settles on by itself.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX = -1, -3, -4
_THRIFTY = {_TRIM_THRESHOLD: 2**26, _MMAP_THRESHOLD: 2**25, _MMAP_MAX: 2**16}


def visible_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_cores() -> int:
    return math.ceil(min(visible_cores(), ControlGroups().cores()))


def usable_memory() -> int:
    """In bytes."""
    return int(min(psutil.virtual_memory().total, ControlGroups().memory(), _address_space()))


def memory_within_reach() -> int:
    """The bytes that the process holds or could still take: less, if others use the machine."""
    others_leave = psutil.Process().memory_info().rss + psutil.virtual_memory().available
    return min(usable_memory(), others_leave)


def free_memory() -> int:
    """The bytes that the process could still take, if need be from swap."""
    on_the_machine = psutil.virtual_memory().available + psutil.swap_memory().free
    unmapped = _address_space() - psutil.Process().memory_info().vms
    return int(max(min(on_the_machine, ControlGroups().free_memory(), unmapped), 0))


def _address_space() -> float:
    """As `ulimit -v` or `ulimit -d` sets it, which some schedulers do."""
    if sys.platform != "linux":
        return UNLIMITED
    limits = (psutil.Process().rlimit(kind)[0] for kind in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA))
    return min((limit for limit in limits if limit != psutil.RLIM_INFINITY), default=UNLIMITED)


def _allocator() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def reuse_small_arrays() -> None:
    """Left alone, glibc gives back nearly all that is freed, and each reuse costs page faults."""
    if libc := _allocator():
        for parameter, value in _THRIFTY.items():
            libc.mallopt(parameter, value)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Keep freed arrays of any size for the block's next request, and give them back at the end."""
    if not (libc := _allocator()):
        yield
        return
    libc.mallopt(_MMAP_MAX, 0)
    libc.mallopt(_TRIM_THRESHOLD, 2**30)
    try:
        yield
    finally:
        reuse_small_arrays()
        libc.malloc_trim(0)
