"""Terms that set the treated beside others who have had the series of doses that comes first.

The treated are further from their series than the rest, and meet later waves. Whatever a prior took
out of the series' own course would be blamed on the treatment, so these terms are in no family.
"""

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.terms.features import Encoding, one_hot
from raydt.twin.terms.priors import MAIN_EFFECT_SD, MINOR_EFFECT_SD, Term, exponential_decay


def series_waning(since: Array, steps: int) -> list[Term]:
    """Its smooth part, from the steps `since` [n] the series, which are -1 before it."""
    since = np.maximum(since, 0)
    return [
        Term("steps since series / steps", since[:, None] / steps, MAIN_EFFECT_SD),
        Term(
            "1 - exp(-steps since series / 8)", 1 - exponential_decay(since)[:, -1:], MAIN_EFFECT_SD
        ),
    ]


def series_by_step(after_series: Array, step: Array, steps: int) -> Term:
    """`after_series` is bool [n, 1]."""
    return Term("after series x step = {0}", one_hot(step, steps) & after_series, MINOR_EFFECT_SD)


def treated_trend(encoding: Encoding, treated: Array, step: Array) -> Term:
    """If this were shrunk, a variant that escapes the treatment would be taken for waning."""
    mean, deviation = encoding.treated_steps
    trend = ((step[:, None] - mean) / deviation * treated).astype(np.float32)
    return Term("ever treated x {standardised step}", trend, MINOR_EFFECT_SD)


def series_by_propensity(after_series: Array, scores: Array) -> Term:
    """The series may do less for those who have reasons to be treated."""
    return Term("after series x propensity {1}", scores * after_series, MINOR_EFFECT_SD)
