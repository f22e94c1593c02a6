"""Drawing the priors' sizes with the coefficients integrated out.

A sweep mixes well, but takes the cube of the number of terms.
"""

import numpy as np
from scipy import linalg

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.twin.glm.sizes import FAMILY_SIZES, evidence_for, family_prior, members_of, own_sizes_of

WARM_UP = 10


def solved(hessian: Array, scale: Array, right: Array) -> Array:
    """The posterior's covariance @ `right`, in units of each term's scale."""
    precision = scale[:, None] * hessian
    precision *= scale
    precision[np.diag_indices_from(precision)] += 1
    factor = linalg.cho_factor(precision.T, overwrite_a=True)
    return np.asarray(linalg.cho_solve(factor, right, check_finite=False))


def collapsed_draws(
    hessian: Array, score: Array, base_sd: Array, family: Array, count: int
) -> Array:
    """[count, terms] of the scales."""
    rng, members = np.random.default_rng(0), members_of(family)
    family_size, own_size = np.ones(len(base_sd)), np.ones(len(base_sd))
    own_sizes, own_prior = own_sizes_of(family)
    draws = []
    for _ in range(WARM_UP + count):
        scale = base_sd * family_size * own_size
        # The posterior, in units of each term's scale as the sweep begins.
        covariance = solved(hessian, scale, np.eye(len(base_sd))).T
        mean = covariance @ (scale * score)
        variance = np.ones(len(base_sd))
        for terms in members:
            ratios = FAMILY_SIZES / family_size[terms[0]]
            ratio = _resize_family(covariance, mean, terms, ratios, rng)
            family_size[terms] *= ratio
            variance[terms] = ratio**2
        favour = own_prior + rng.gumbel(size=own_prior.shape)
        _resize_terms(covariance, mean, variance, own_size, own_sizes, favour)
        draws.append(base_sd * family_size * own_size)
    return np.array(draws[WARM_UP:])


def _resize_family(
    covariance: Array, mean: Array, terms: Array, ratios: Array, rng: np.random.Generator
) -> float:
    """Draw the factor for these terms' scales, and update the posterior in place."""
    left, directions = np.linalg.eigh(covariance[np.ix_(terms, terms)])
    left = left.clip(1e-12, 1)
    position = directions.T @ mean[terms]
    evidence = evidence_for(ratios[:, None] ** 2, 1 / left - 1, position / left).sum(axis=1)
    ratio = ratios[np.argmax(evidence + family_prior(FAMILY_SIZES) + rng.gumbel(size=len(ratios)))]

    added_precision = ratio**-2 - 1
    reach = covariance[:, terms] @ directions
    pull = reach * (added_precision / (1 + added_precision * left))
    mean -= pull @ position
    covariance -= pull @ reach.T
    return float(ratio)


@compiled(fastmath=True, nogil=True)
def _resize_terms(
    covariance: Array, mean: Array, variance: Array, own_size: Array, sizes: Array, favour: Array
) -> None:
    """Draw each term's own size in turn, and update the posterior in place.

    `favour` is the log prior of each of the `sizes` [terms, sizes], plus Gumbel noise.
    """
    for term in range(len(mean)):
        left = max(covariance[term, term], 1e-12)
        information = max(1 / left - 1 / variance[term], 0.0)
        variances = variance[term] * (sizes[term] / own_size[term]) ** 2
        evidence = evidence_for(variances, information, mean[term] / left)
        chosen = np.argmax(evidence + favour[term])
        if sizes[term, chosen] == own_size[term]:
            continue
        own_size[term] = sizes[term, chosen]
        added_precision = 1 / variances[chosen] - 1 / variance[term]
        weight = added_precision / (1 + added_precision * left)
        reach = covariance[term].copy()
        mean -= reach * (weight * mean[term])
        # The rows of the terms already drawn are not read again.
        for row in range(term + 1, len(mean)):
            pull, entries = weight * reach[row], covariance[row]
            for column in range(len(mean)):
                entries[column] -= pull * reach[column]
