"""Drawing the priors' sizes beside the coefficients, a term at a time, where the terms are many.

The posterior is that of `collapsed_gibbs`. A sweep takes only the square of the number of terms,
and more of them are needed. A family's size would hardly move if its coefficients stood still, so
those of which the data say little are stretched with it (Papaspiliopoulos and others, 2007).
"""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.common.threads import carry_on
from raydt.twin.glm.sizes import FAMILY_SIZES, evidence_for, family_prior, members_of, own_sizes_of

FIRST_SWEEPS = 200
SWEEPS_A_DRAW = 6
FIRST_SIZE = 0.1
FINE_SIZES = np.geomspace(FAMILY_SIZES[0], FAMILY_SIZES[-1], 400)


def stepwise_draws(
    hessian: Array, score: Array, base_sd: Array, family: Array, count: int
) -> Array:
    """[count, terms] of the scales."""
    chain, draws = _Chain(hessian, score, base_sd, family), []
    for sweep in range(-FIRST_SWEEPS, count * SWEEPS_A_DRAW):
        carry_on()
        chain.sweep(adapts=sweep < 0)
        if sweep >= 0 and (sweep + 1) % SWEEPS_A_DRAW == 0:
            draws.append(chain.scale)
    return np.array(draws)


class _Chain:
    def __init__(self, hessian: Array, score: Array, base_sd: Array, family: Array) -> None:
        self.hessian, self.base_sd = hessian.astype(np.float32), base_sd
        self.information = self.hessian.diagonal().astype(float).clip(min=0)
        self.rng, self.members = np.random.default_rng(0), members_of(family)
        self.own_sizes, self.own_prior = own_sizes_of(family)
        self.own_size, self.family_size = np.ones(len(score)), np.ones(len(score))
        for terms in self.members:
            self.family_size[terms] = FIRST_SIZE
        self.usual_size = self.family_size.copy()
        self.coefficients, self.slope = np.zeros(len(score)), score.astype(float)
        """`slope` is that of the log likelihood at the coefficients."""

    @property
    def scale(self) -> Array:
        return np.asarray(self.base_sd * self.family_size * self.own_size)

    def sweep(self, adapts: bool) -> None:
        terms = len(self.slope)
        variances = ((self.base_sd * self.family_size)[:, None] * self.own_sizes) ** 2
        noise = self.rng.random(terms), self.rng.standard_normal(terms)
        chosen = _draw_terms(
            self.hessian, self.slope, self.coefficients, variances, self.own_prior, *noise
        )
        self.own_size = self.own_sizes[np.arange(terms), chosen]
        for members in self.members:
            self._resize(members)
        if adapts:
            self.usual_size = self.family_size.copy()

    def _resize(self, terms: Array) -> None:
        """Which terms are stretched must not depend on the size that is being drawn."""
        guess = (self.base_sd * self.usual_size * self.own_size)[terms] * self.rng.lognormal()
        is_stretched = self.information[terms] * guess**2 < 1
        stretched, still = terms[is_stretched], terms[~is_stretched]
        own = self.coefficients[stretched]
        pull = _sum_of_rows(self.hessian, stretched, own)
        ratios = FINE_SIZES / self.family_size[terms[0]]
        gain = (ratios - 1) * (own @ self.slope[stretched])
        gain -= (ratios - 1) ** 2 * (own @ pull[stretched]) / 2
        squares = np.square(self.coefficients[still] / self.scale[still]).sum()
        gain -= len(still) * np.log(ratios) + squares / (2 * ratios**2)
        favour = family_prior(FINE_SIZES) + self.rng.gumbel(size=len(ratios))
        ratio = ratios[np.argmax(gain + favour)]
        self.family_size[terms] *= ratio
        self.coefficients[stretched] *= ratio
        self.slope -= (ratio - 1) * pull


@compiled(fastmath=True, nogil=True)
def _sum_of_rows(matrix: Array, rows: Array, weights: Array) -> Array:
    total = np.zeros(matrix.shape[1])
    for number in range(len(rows)):
        row, weight = matrix[rows[number]], weights[number]
        for column in range(len(total)):
            total[column] += weight * row[column]
    return total


@compiled(fastmath=True, nogil=True)
def _draw_terms(
    hessian: Array,
    slope: Array,
    coefficients: Array,
    variances: Array,
    log_prior: Array,
    uniform: Array,
    normal: Array,
) -> Array:
    """Each term's own size and then its coefficient, given the other coefficients. In place."""
    chosen, weights = np.empty(len(slope), np.int64), np.empty(variances.shape[1])
    for term in range(len(slope)):
        row = hessian[term]
        information = max(np.float64(row[term]), 0.0)
        score = slope[term] + information * coefficients[term]
        for size in range(len(weights)):
            evidence = evidence_for(variances[term, size], information, score)
            weights[size] = evidence + log_prior[term, size]
        most, total = weights.max(), 0.0
        for size in range(len(weights)):
            total += np.exp(weights[size] - most)
            weights[size] = total
        chosen[term] = min(np.searchsorted(weights, uniform[term] * total), len(weights) - 1)
        variance = 1 / (information + 1 / variances[term, chosen[term]])
        change = variance * score + np.sqrt(variance) * normal[term] - coefficients[term]
        coefficients[term] += change
        for column in range(len(slope)):
            slope[column] -= change * row[column]
    return chosen
