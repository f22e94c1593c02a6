"""Points on a measurement's range that are no one's own value, since a twin may be shared."""

import math

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.arrays import Array

BLOCK = MIN_EVENTS


def quantiles(values: Array, shares: Array) -> Array:
    """Rising, and perhaps fewer. Each is the mean of 11 neighbours, or a value that 11 share.

    No value is in two blocks, or their difference would show it.
    """
    ordered, found, free = np.sort(values).astype(float), [], 0
    for share in shares:
        first = min(max(round(share * len(ordered)) - BLOCK // 2, 0), len(ordered) - BLOCK)
        if first >= free:
            block, free = ordered[first : first + BLOCK], first + BLOCK
            middle = block[BLOCK // 2]
            found.append(middle if _is_shared(ordered, middle) else block.mean())
    return np.unique(found)


def bounds(values: Array) -> tuple[float, float]:
    """The least and the greatest, if 11 share them, or else round numbers just beyond."""
    ordered = np.sort(values).astype(float)
    low, high = -_beyond(-ordered[::-1]), _beyond(ordered)
    if ordered[0] >= 0 and low <= 0:
        low = power_of_ten_below(ordered[0]) if ordered[0] else 0.0
    return low, high


def power_of_ten_below(value: float) -> float:
    return float(10.0 ** (math.ceil(math.log10(value)) - 1))


def _is_shared(ordered: Array, value: float) -> bool:
    return bool(np.searchsorted(ordered, value, "right") - np.searchsorted(ordered, value) >= BLOCK)


def _beyond(ordered: Array) -> float:
    """By up to a grain, which is about as wide as the last block."""
    spread = float(np.ptp(ordered[-BLOCK:]))
    if not spread:
        return float(ordered[-1])
    power = power_of_ten_below(spread)
    grain = max(power * each for each in (1, 2, 5) if power * each < spread * 1.01)
    return (math.floor(ordered[-1] / grain + 1e-6) + 1) * grain
