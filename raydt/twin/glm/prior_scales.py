"""Letting the data decide how large each family of terms is, and which terms stand out from it.

    coefficient ~ Normal(0, scale**2),  scale = min(base_sd * family_size * own_size, widest)

- Most families are all but absent, so a family's size is about as likely in each decade below 1,
  and has Cauchy's tail above.
- Own sizes make the prior Student's t, so that a few terms may be far larger than their family.
- An outlying term has no family, but a spike and a slab (George and McCulloch, 1993). It lets one
  group be unlike all the rest, however alike the rest are.

The sizes are drawn by Gibbs sampling, with the coefficients integrated out under a quadratic log
likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.regression import Regression
from raydt.twin.terms.priors import IS_OUTLYING, MAIN_EFFECT_SD, NO_FAMILY

WARM_UP = 10
# The event's draws set the tails of the intervals.
EVENT_DRAWS = 120
FEW_DRAWS = 20
# A draw takes the cube of the number of terms, so beyond so many there are fewer.
MANY_TERMS = 1000
DEGREES_OF_FREEDOM = 2.0
CHANCE_OUTLYING = 0.1

# Each grid is even in the logarithm, and each prior is a log density in the logarithm.
FAMILY_SIZES = np.geomspace(0.02, 10, 25)
FAMILY_PRIOR = -np.log1p(FAMILY_SIZES**2) / 2
OWN_SIZES = np.geomspace(0.35, 45, 15)
OWN_PRIOR = -DEGREES_OF_FREEDOM * (np.log(OWN_SIZES) + 0.5 / OWN_SIZES**2)
OUTLYING_SIZES = OWN_SIZES / OWN_SIZES[-1]
OUTLYING_PRIOR = np.log(
    [1 - CHANCE_OUTLYING, *[1e-30] * (len(OUTLYING_SIZES) - 2), CHANCE_OUTLYING]
)


@dataclass(frozen=True)
class PriorScales:
    draws: Array
    """[draws, terms]: the priors' standard deviations, drawn from their posterior.

    None is wider than a main effect's: where there are no data, the tails would reach any size.
    """
    mean: Array
    """[terms]: the coefficients' posterior mean, over those draws."""
    gradient: Array
    """[terms]: that of the quadratic negative log likelihood there."""

    @property
    def prior(self) -> tuple[Array, Array]:
        """The scale and the centre of one normal prior, under which the mode is that mean.

        It is wide wherever any draws are, so that the true likelihood can correct the quadratic.
        """
        scale = typical(self.draws)
        return scale, self.mean + scale**2 * self.gradient


def typical(draws: Array) -> Array:
    return np.asarray(np.sqrt(np.square(draws).mean(axis=0)))


def widest(base_sd: Array) -> Array:
    """The widest scale that the data may give each term, from the base values."""
    return np.where(base_sd > 0, np.maximum(base_sd, MAIN_EFFECT_SD), 0)


def draws_needed(output: int, terms: int) -> int:
    if output:
        return FEW_DRAWS
    return int(np.clip(EVENT_DRAWS * (MANY_TERMS / terms) ** 3, FEW_DRAWS, EVENT_DRAWS))


@one_thread
def prior_scales_near(
    sample: Regression, coefficients: Array, base_sd: Array, family: Array, count: int
) -> PriorScales:
    """With the likelihood taken as quadratic about these coefficients."""
    hessian = sample.secant_hessian(coefficients, base_sd > 0)
    score = hessian @ coefficients - sample.likelihood(coefficients)[1]
    return draw_prior_scales(hessian, score, base_sd, family, count)


@one_thread
def draw_prior_scales(
    hessian: Array, score: Array, base_sd: Array, family: Array, count: int
) -> PriorScales:
    """For the log likelihood score @ b - b @ hessian @ b / 2."""
    free, fixed = (base_sd > 0) & (family != NO_FAMILY), (base_sd > 0) & (family == NO_FAMILY)
    across = hessian[np.ix_(fixed, free)]
    of_fixed = linalg.cho_factor(hessian[np.ix_(fixed, fixed)] + np.diag(base_sd[fixed] ** -2))
    absorbed = linalg.cho_solve(of_fixed, across)
    free_hessian = hessian[np.ix_(free, free)] - across.T @ absorbed
    free_score = score[free] - absorbed.T @ score[fixed]

    draws, mean = np.tile(base_sd, (count, 1)), np.zeros(len(base_sd))
    likelihood = (free_hessian, free_score)
    draws[:, free], mean[free] = _gibbs(*likelihood, base_sd[free], family[free], count)
    mean[fixed] = linalg.cho_solve(of_fixed, score[fixed] - across @ mean[free])
    return PriorScales(draws, mean, hessian @ mean - score)


def _gibbs(
    hessian: Array, score: Array, base_sd: Array, family: Array, count: int
) -> tuple[Array, Array]:
    rng, outlying = np.random.default_rng(0), family == IS_OUTLYING
    members = [np.flatnonzero(family == number) for number in np.unique(family[~outlying])]
    family_size, own_size = np.ones(len(base_sd)), np.ones(len(base_sd))
    own_sizes = np.where(outlying[:, None], OUTLYING_SIZES, OWN_SIZES)
    own_prior = np.where(outlying[:, None], OUTLYING_PRIOR, OWN_PRIOR)
    draws = []
    for _ in range(WARM_UP + count):
        scale = base_sd * family_size * own_size
        # The posterior, in units of each term's scale as the sweep begins.
        covariance = _solved(hessian, scale, np.eye(len(base_sd))).T
        mean = covariance @ (scale * score)
        variance = np.ones(len(base_sd))
        for terms in members:
            ratios = FAMILY_SIZES / family_size[terms[0]]
            ratio = _resize_family(covariance, mean, terms, ratios, rng)
            family_size[terms] *= ratio
            variance[terms] = ratio**2
        favour = own_prior + rng.gumbel(size=own_prior.shape)
        _resize_terms(covariance, mean, variance, own_size, own_sizes, favour)
        draws.append(np.minimum(base_sd * family_size * own_size, widest(base_sd)))
    kept = np.array(draws[WARM_UP:])
    means = [scale * _solved(hessian, scale, scale * score) for scale in kept]
    return kept, np.mean(means, axis=0)


def _solved(hessian: Array, scale: Array, right: Array) -> Array:
    """The posterior's covariance @ `right`, in units of each term's scale."""
    precision = np.eye(len(scale)) + scale[:, None] * hessian * scale
    return np.asarray(linalg.cho_solve(linalg.cho_factor(precision), right))


def _resize_family(
    covariance: Array, mean: Array, terms: Array, ratios: Array, rng: np.random.Generator
) -> float:
    """Draw the factor for these terms' scales, and update the posterior in place."""
    left, directions = np.linalg.eigh(covariance[np.ix_(terms, terms)])
    left = left.clip(1e-12, 1)
    position = directions.T @ mean[terms]
    evidence = _evidence(ratios[:, None] ** 2, 1 / left - 1, position / left).sum(axis=1)
    ratio = ratios[np.argmax(evidence + FAMILY_PRIOR + rng.gumbel(size=len(ratios)))]

    added_precision = ratio**-2 - 1
    reach = covariance[:, terms] @ directions
    pull = reach * (added_precision / (1 + added_precision * left))
    mean -= pull @ position
    covariance -= pull @ reach.T
    return float(ratio)


@compiled()
def _evidence(variance: Array, information: Array, score: Array) -> Array:
    """The log likelihood of a prior variance, for a coefficient with this information and score."""
    shrinkage = 1 + variance * information
    return (variance * score**2 / shrinkage - np.log(shrinkage)) / 2


@compiled(fastmath=True)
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
        evidence = _evidence(variances, information, mean[term] / left)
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
