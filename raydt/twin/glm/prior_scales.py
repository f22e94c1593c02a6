"""Letting the data decide how large each family of terms is, and which terms stand out from it.

    coefficient ~ Normal(0, scale**2),  scale = min(base_sd * family_size * own_size, widest)

- Most families are all but absent, so a family's size is about as likely in each decade below 1,
  and has Cauchy's tail above.
- Own sizes make the prior Student's t, so that a few terms may be far larger than their family.
- An outlying term has no family, but a spike and a slab (George and McCulloch, 1993). It lets one
  group be unlike all the rest, however alike the rest are.

The sizes are drawn by Gibbs sampling, under a quadratic log likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from raydt.common.arrays import Array
from raydt.twin.glm.collapsed_gibbs import collapsed_draws, solved
from raydt.twin.glm.matrices import among
from raydt.twin.glm.posterior import MANY_TERMS, one_thread
from raydt.twin.glm.regression import Regression
from raydt.twin.glm.stepwise_gibbs import stepwise_draws
from raydt.twin.terms.priors import MAIN_EFFECT_SD, NO_FAMILY

# The event's draws set the tails of the intervals.
EVENT_DRAWS = 120
FEW_DRAWS = 20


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


def draws_needed(output: int) -> int:
    return FEW_DRAWS if output else EVENT_DRAWS


def quadratic_near(sample: Regression, coefficients: Array, used: Array) -> tuple[Array, Array]:
    """The `hessian` and `score` of the log likelihood score @ b - b @ hessian @ b / 2."""
    hessian = sample.secant_hessian(coefficients, used)
    return hessian, hessian @ coefficients - sample.likelihood(coefficients)[1]


@one_thread
def prior_scales_near(
    sample: Regression, coefficients: Array, base_sd: Array, family: Array, count: int
) -> PriorScales:
    """With the likelihood taken as quadratic about these coefficients."""
    likelihood = quadratic_near(sample, coefficients, base_sd > 0)
    return draw_prior_scales(*likelihood, base_sd, family, count)


@one_thread
def draw_prior_scales(
    hessian: Array, score: Array, base_sd: Array, family: Array, count: int
) -> PriorScales:
    terms = FreeTerms.of(hessian, score, base_sd, family)
    draws = terms.draws(count)
    mean = terms.mean(draws[:: max(count // FEW_DRAWS, 1) if terms.are_many else 1])
    return PriorScales(draws, mean, hessian @ mean - score)


@dataclass(frozen=True)
class FreeTerms:
    """Those whose scales the data set, with the fixed ones integrated out of the likelihood."""

    base_sd: Array
    family: Array
    free: Array
    fixed: Array
    """These four are [terms]."""
    hessian: Array
    score: Array
    fixed_alone: Array
    """The fixed coefficients' mean if the free ones are 0."""
    absorbed: Array
    """[fixed, free]: how far it falls with each of those."""

    @classmethod
    @one_thread
    def of(cls, hessian: Array, score: Array, base_sd: Array, family: Array) -> "FreeTerms":
        free, fixed = (base_sd > 0) & (family != NO_FAMILY), (base_sd > 0) & (family == NO_FAMILY)
        across = hessian[np.ix_(fixed, free)]
        of_fixed = linalg.cho_factor(among(hessian, fixed) + np.diag(base_sd[fixed] ** -2))
        absorbed, alone = (linalg.cho_solve(of_fixed, each) for each in (across, score[fixed]))
        likelihood = among(hessian, free) - across.T @ absorbed, score[free] - alone @ across
        return cls(base_sd, family, free, fixed, *likelihood, alone, absorbed)

    @property
    def are_many(self) -> bool:
        return len(self.score) > MANY_TERMS

    @one_thread
    def draws(self, count: int) -> Array:
        """[count, terms]."""
        draws, own = np.tile(self.base_sd, (count, 1)), self.base_sd[self.free]
        if len(own):
            draw = stepwise_draws if self.are_many else collapsed_draws
            found = draw(self.hessian, self.score, own, self.family[self.free], count)
            draws[:, self.free] = np.minimum(found, widest(own))
        return draws

    def mean(self, draws: Array) -> Array:
        """The coefficients' posterior mean [terms], over these scales."""
        mean, scales = np.zeros(len(self.base_sd)), draws[:, self.free]
        if scales.size:
            by_draw = [scale * solved(self.hessian, scale, scale * self.score) for scale in scales]
            mean[self.free] = np.mean(by_draw, axis=0)
        mean[self.fixed] = self.fixed_alone - self.absorbed @ mean[self.free]
        return mean
