"""Keeping small counts of people out of results that may be shared."""

import numpy as np

from raydt.common.arrays import Array

LARGEST_HIDDEN = 10


def is_small(counts: Array | int) -> Array:
    return np.asarray((counts > 0) & (counts <= LARGEST_HIDDEN))


def hidden(counts: Array, also: Array | bool = False) -> Array:
    """Which parts [cells] of a published total to hide.

    A lone hidden cell could be had by subtraction, so the smallest of the rest goes with it.
    """
    mask = is_small(counts) | also
    others = np.flatnonzero(~mask & (counts > 0))
    if mask.sum() == 1 and len(others):
        mask[others[counts[others].argmin()]] = True
    return mask


def shown(counts: Array, mask: Array) -> list[int | None]:
    return [None if hide else int(count) for count, hide in zip(counts, mask, strict=True)]
