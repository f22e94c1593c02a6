"""A logistic model with a curve for each feature, as smooth as the data say it should be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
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


def fit_additive(features: Sequence[Feature], codes: Array, target: Array) -> Additive:
    """Newton's method, between whose steps each feature's penalty is set by MacKay's rule."""
    ramps = [feature.ramps for feature in features]
    owner = np.repeat(np.arange(len(ramps)), [each.shape[1] for each in ramps])
    terms = np.hstack([each[code] for each, code in zip(ramps, codes, strict=True)])
    centre = terms.mean(axis=0)
    terms = np.column_stack([np.ones(len(target), np.float32), terms - centre])
    fitted, precision = np.zeros(terms.shape[1]), np.full(len(ramps), FIRST_PRECISION)
    fitted[0] = logit((target.sum() + 0.5) / (len(target) + 1))
    for done in range(ROUNDS):
        chance = expit(terms @ fitted.astype(np.float32))
        penalty = np.append(1e-3, precision[owner])
        scaled = terms * np.sqrt(chance * (1 - chance))[:, None]
        covariance = np.linalg.inv(scaled.T @ scaled + np.diag(penalty))
        step = covariance @ ((target - chance) @ terms - penalty * fitted)
        fitted += step / max(abs(step).max() / LONGEST_STEP, 1)
        if done < ROUNDS_AT_FIRST_PRIOR:
            continue
        if done > 2 * ROUNDS_AT_FIRST_PRIOR and abs(step).max() < SETTLED:
            break
        determined = np.bincount(owner, (1 - penalty * covariance.diagonal())[1:], len(ramps))
        size = np.bincount(owner, fitted[1:] ** 2, len(ramps))
        precision = (determined + PRIOR_COUNT) / (size + PRIOR_COUNT * PRIOR_SIZE**2)
    slopes = fitted[1:].astype(np.float32)
    curves = [each @ slopes[owner == number] for number, each in enumerate(ramps)]
    return Additive(float(fitted[0] - centre @ slopes), curves)
