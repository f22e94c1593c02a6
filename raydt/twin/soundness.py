"""Whether a coefficient is absurd beside its prior."""

import numpy as np

from raydt.common.arrays import Array
from raydt.results.checks import ABSURD_PRIOR_SDS
from raydt.twin.regression import Regression
from raydt.twin.spreads import widest


def is_far_out(coefficients: Array, first: Array) -> Array:
    """bool [terms]. `first` has the first guesses at the priors' spreads."""
    return np.asarray(~(abs(coefficients) <= ABSURD_PRIOR_SDS * widest(first)) & (first > 0))


def has_run_away(coefficients: Array, reference: Array, first: Array) -> Array:
    """bool [terms]: far out, and over twice the size that it has in a fit that can be trusted."""
    return is_far_out(coefficients, first) & ~(abs(coefficients) <= 2 * abs(reference))


def absurd_terms(sample: Regression, coefficients: Array, first: Array) -> Array:
    """bool [terms]: those that are far out though the data do not ask for it.

    The data do where a rule decides an output, as when everyone above some value is treated. A fit
    under the widest priors, centred on 0, then goes as far.
    """
    if not np.isfinite(coefficients).all():
        return ~np.isfinite(coefficients)
    curvature = sample.secant_curvature(coefficients, first > 0)
    reference = sample.fit(widest(first), coefficients, curvature).at
    return has_run_away(coefficients, reference, first)
