"""Functions compiled by Numba."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.extending import register_jitable

from raydt.common.cache import code_fingerprint
from raydt.common.survival import survival_after, time_free_in

register_jitable(survival_after)
register_jitable(time_free_in)

_all_the_code = cache(lambda: code_fingerprint("."))


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit`. The code is kept on disk, unless neither install nor home can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:
            return numba.njit(**options)(function)
        # Numba follows only a kernel's own file, but compiles in whatever that imports.
        index = kernel._cache._cache_file
        index._source_stamp = (index._source_stamp, _all_the_code())
        return kernel

    return decorate
