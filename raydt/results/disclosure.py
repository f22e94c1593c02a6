"""Keeping small counts of people out of results that may be shared."""

from typing import TypeVar, cast

import numpy as np

from raydt.common.arrays import Array

LARGEST_HIDDEN = 10
GRAIN = 5

Count = TypeVar("Count", float, Array)


def is_small(counts: Array | int) -> Array:
    return np.asarray((counts > 0) & (counts <= LARGEST_HIDDEN))


def roughly(counts: Count) -> Count:
    """To the nearest GRAIN, so that the difference of two gives no small count away."""
    return cast(Count, np.round(np.divide(counts, GRAIN)) * GRAIN)
