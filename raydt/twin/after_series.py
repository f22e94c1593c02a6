"""Terms that set the treated beside others who have had the series of doses that comes first.

The treated are further from their series than the rest, and meet later waves. Whatever a prior took
out of the series' own course would be blamed on the treatment, so these terms are in no family.
"""

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.features import one_hot
from raydt.twin.priors import MAIN_EFFECT_SD, MINOR_EFFECT_SD, Term, fading


def series_waning(since: Array, steps: int) -> Term:
    """Its smooth part, from the steps `since` [n] the series, which are -1 before it."""
    since = np.maximum(since, 0)
    slowest = fading(since)[:, -1]
    return Term(np.column_stack([since / steps, 1 - slowest]), MAIN_EFFECT_SD)


def series_by_step(after_series: Array, step: Array, steps: int) -> Term:
    """`after_series` is bool [n, 1]."""
    return Term(one_hot(step, steps) & after_series, MINOR_EFFECT_SD)


def series_by_reason(after_series: Array, reasons: Array) -> Term:
    """The series may do less for those who have `reasons` [n, reasons] to be treated."""
    return Term(reasons * after_series, MINOR_EFFECT_SD)
