"""The words and the numbers by which files say that there is no value."""

import re

import numpy as np

from raydt.common.arrays import Array

_ONE_WAY = (
    r"(system )?missing( data| value)?|unk(nown)?|refus(ed|al)|declined( to \w+)?|n/?a"
    r"|(don.?t|do not|does not|doesn.?t) know|dk|prefer(s|red)? not to \w+|inapplicable"
    r"|not (known|done|measured|recorded|answered|applicable|stated|reported|available|asked"
    r"|ascertained|collected|assessed|sure)|unanswered|unavailable|no (answer|data)"
)
NO_VALUE = re.compile(rf"(-?\d+[.:)]? )?({_ONE_WAY})(( ?[/,] ?| or )({_ONE_WAY}))*")
"""Of a whole text or label, in lower case."""

_HIGH = [nines - less for nines in (99, 999, 9999, 99999) for less in (0, 1, 2)]
_HIGH += [int(digit * length) for digit in "78" for length in (2, 3, 4)]
USUAL_CODES = np.array([*_HIGH, 99.9, 999.9, 99.99, *(-code for code in _HIGH), -9, -8, -7, -1])
FEWEST_MEASUREMENTS = 6
HEAP = 5


def says_no_value(text: str) -> bool:
    """Of a word among measurements, where a dash is not a test's result."""
    return bool(NO_VALUE.fullmatch(text.casefold())) or not text.strip("?-*")


def codes_among(values: Array, counts: Array) -> list[float]:
    """The usual codes for no value that stand apart from these measurements, or form a heap."""
    known = np.isfinite(values)
    distinct, position = np.unique(values[known], return_inverse=True)
    counts = np.bincount(position, counts[known])
    is_usual = np.isin(distinct, USUAL_CODES.astype(distinct.dtype))
    rest = distinct[~is_usual]
    if len(rest) < FEWEST_MEASUREMENTS:
        return []
    margin = np.ptp(rest) / 2
    is_apart = (distinct > rest[-1] + margin) | (distinct < rest[0] - margin)
    is_apart |= (distinct < 0) & (rest[0] >= 0)
    commonest_high = counts[~is_usual][len(rest) // 2 :].max()
    is_heap = (distinct >= 999) & (counts >= HEAP * commonest_high)
    return [float(f"{code:g}") for code in distinct[is_usual & (is_apart | is_heap)]]
