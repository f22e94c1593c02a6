"""A logistic model with a curve for each feature, as smooth as the data say it should be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from raydt.common.arrays import Array
from raydt.independent.features import Feature

ROUNDS = 12
ROUNDS_AT_FIRST_PRIOR = 3
FIRST_PRECISION = 2.0
LONGEST_STEP = 2.0
SETTLED = 0.03
# As if each feature had a tenth of a coefficient of this size, so that no curve is ruled out.
PRIOR_COUNT, PRIOR_SIZE = 0.1, 0.1
FEWEST_POOLED = 10
ROUNDING = 1e-5
"""Of sums in single precision, which could otherwise leave a variance below 0."""


@dataclass(frozen=True)
class Additive:
    intercept: float
    curves: list[Array]
    """For each feature, the log-odds that each of its bins adds."""

    def log_odds(self, codes: Array) -> Array:
        """[rows], from the features' bins [features, rows]."""
        total = np.full(codes.shape[1], self.intercept, np.float32)
        for curve, code in zip(self.curves, codes, strict=True):
            total += curve.take(code)
        return total


def fit_additive(
    features: Sequence[Feature], codes: Array, target: Array, worth: Array | float = 1.0
) -> Additive:
    """Newton's method for logit(chance) = intercept + sum over features of ramps @ slopes.

    Between its steps each feature's penalty is set by MacKay's (1992) rule. Each row is `worth` so
    much of an independent observation.
    """
    ramps = [feature.ramps for feature in features]
    widths = np.array([each.shape[1] for each in ramps], int)
    owner = np.repeat(np.arange(len(ramps)), widths)
    columns = [each[code] for each, code in zip(ramps, codes, strict=True)]
    terms = np.column_stack([np.ones(len(target), np.float32), *columns])
    centre = terms[:, 1:].mean(axis=0)
    terms[:, 1:] -= centre
    fitted, precision = np.zeros(terms.shape[1]), np.full(len(ramps), FIRST_PRECISION)
    fitted[0] = logit((target.sum() + 0.5) / (len(target) + 1))
    for done in range(ROUNDS):
        chance = expit(terms @ fitted.astype(np.float32))
        penalty = np.append(1e-3, precision[owner])
        scaled = terms * np.sqrt(np.asarray(worth, np.float32) * chance * (1 - chance))[:, None]
        root = _root_of_the_inverse(scaled.T @ scaled + np.diag(penalty))
        gradient = (worth * (target - chance)).astype(np.float32) @ terms - penalty * fitted
        step = root @ (gradient @ root)
        fitted += step / max(abs(step).max() / LONGEST_STEP, 1)
        if done < ROUNDS_AT_FIRST_PRIOR:
            continue
        if done > 2 * ROUNDS_AT_FIRST_PRIOR and abs(step).max() < SETTLED:
            break
        precision = _precisions(fitted[1:], np.square(root[1:]).sum(axis=1), precision, widths)
    slopes = fitted[1:].astype(np.float32)
    curves = [(each * slopes[owner == n]).sum(axis=1) for n, each in enumerate(ramps)]
    return Additive(float(fitted[0] - centre @ slopes), curves)


def _root_of_the_inverse(precision: Array) -> Array:
    """A triangle R with R @ R' = precision^-1, for a quarter of the work of the inverse itself."""
    precision[np.diag_indices_from(precision)] *= 1 + ROUNDING
    root, _ = lapack.dtrtri(np.linalg.cholesky(precision).T, overwrite_c=True)
    return np.asarray(root)


def _precisions(slopes: Array, variance: Array, precision: Array, widths: Array) -> Array:
    """Each feature's next penalty: the slopes that the data determine, over their squared size.

    Among many features some look large by chance, and their noise would dilute the real ones. So
    those that do not stand out from so many share one penalty for flags, and one for curves.
    """
    owner = np.repeat(np.arange(len(widths)), widths)
    determined = np.maximum(1 - precision[owner] * variance, 1e-9)
    stands_out = slopes**2 / (variance * determined) > 2 * np.log(max(len(slopes), 1))
    is_weak = np.bincount(owner, stands_out, len(widths)) == 0
    count = np.bincount(owner, determined, len(widths)) + PRIOR_COUNT
    size = np.bincount(owner, slopes**2, len(widths)) + PRIOR_COUNT * PRIOR_SIZE**2
    for pool in (is_weak & (widths == 1), is_weak & (widths > 1)):
        if pool.sum() >= FEWEST_POOLED:
            count[pool], size[pool] = count[pool].sum(), size[pool].sum()
    return np.asarray(count / size)
