"""A sample of a regression's rows that stands for them all.

The sample's gradient is made exact, so its Hessian must oppose that gradient in every direction:
a term with no row in the sample would be pushed without limit. A row is therefore kept for either
of two reasons:

- It is poorly predicted, as in the local case-control sampling of Fithian and Hastie (2014).
- Few others are like it. That is its leverage, information * x' (Hessian + ridge)^-1 x, against
  the Hessian of a first, plainer sample (Cohen and others, 2015).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg
from scipy.special import logit

from raydt.common.arrays import Array
from raydt.twin.glm.matrices import among
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.regression import Regression, with_own_variance
from raydt.twin.terms.priors import INTERCEPT_SD

SUBSAMPLE_ROWS = 30_000
ROWS_FOR_LEVERAGE = 10_000
PROBES = 6
# Leverages add up to the number of terms, so each direction gets about so many rows.
ROWS_A_DIRECTION = 20
SEED = 0x7819
ROUGH_ROUNDS = 2
ROUGH_TOLERANCE = 0.3


@dataclass(frozen=True)
class Subsample:
    regression: Regression
    chance: Array
    """[rows]: that with which each was kept."""
    cell: Array
    """[rows]: whatever label each had."""

    @classmethod
    def stacked(cls, parts: Sequence["Subsample"]) -> "Subsample":
        samples = [part.regression for part in parts]
        matrices: list[Any] = [sample.matrix for sample in samples]
        matrix = type(matrices[0]).stacked(matrices)
        by_row = ((each.person, each.target, each.offset, each.weights) for each in samples)
        person, target, offset, weights = map(np.concatenate, zip(*by_row, strict=True))
        gradient_offset = np.sum(
            [each.gradient_offset for each in samples if each.gradient_offset is not None], axis=0
        )
        return cls(
            Regression(
                matrix, person, target, offset, weights, samples[0].variance, gradient_offset
            ),
            np.concatenate([part.chance for part in parts]),
            np.concatenate([part.cell for part in parts]),
        )


@dataclass(frozen=True)
class Subsampler:
    coefficients: Array
    """Those at which a sample's gradient is exact."""
    probes: Array
    """[terms, probes]: a row's leverage is about its information * |x @ probes|^2."""
    used: Array
    """bool [terms]."""

    @classmethod
    @one_thread
    def of(
        cls,
        rows: Regression,
        coefficients: Array,
        used: Array,
        parts: float = 1,
        residuals: Array | None = None,
    ) -> "Subsampler":
        """In a cohort of so many parts like these `rows`, whose `residuals` may be at hand."""
        residuals = rows.residuals(coefficients) if residuals is None else residuals
        chance = _by_surprise(rows, residuals, ROWS_FOR_LEVERAGE)
        first, _ = _drawn(rows, chance, used, np.random.default_rng([SEED, 1, 0]))
        hessian = parts * among(first.hessian(coefficients, used), used)
        factor = linalg.cholesky(hessian + np.eye(used.sum()) / INTERCEPT_SD**2)
        noise = np.random.default_rng([SEED, 2, 0]).normal(0, PROBES**-0.5, (used.sum(), PROBES))
        probes = np.zeros((len(used), PROBES), np.float32)
        probes[used] = linalg.solve_triangular(factor, noise)
        return cls(coefficients, probes, used)

    @one_thread
    def subsample(
        self,
        rows: Regression,
        size: int,
        cell: Array,
        seed: int = 0,
        residuals: Array | None = None,
    ) -> Subsample:
        """About so many rows for their surprise, and at most as many again for their leverage."""
        residuals = rows.residuals(self.coefficients) if residuals is None else residuals
        probed = rows.matrix @ self.probes
        reach = np.einsum("rp,rp->r", probed, probed)
        wanted = np.minimum(ROWS_A_DIRECTION * rows.information(residuals) * reach, 1)
        by_leverage = _chances(wanted, size) if wanted.sum() > size else wanted
        chance = np.maximum(_by_surprise(rows, residuals, size), by_leverage)
        sample, kept = _drawn(rows, chance, self.used, np.random.default_rng([SEED, 3, seed]))
        gradient_offset = (rows.gradient(residuals) - sample.gradient(residuals[kept])) * self.used
        return Subsample(
            replace(sample, gradient_offset=gradient_offset.astype(float)), chance[kept], cell[kept]
        )


def subsampled(
    rows: Regression,
    coefficients: Array,
    used: Array,
    cell: Array | None = None,
    size: int = SUBSAMPLE_ROWS,
) -> Subsample:
    """Every row that counts, if there are hardly more than `size`."""
    cell = np.zeros(len(rows.weights), np.int32) if cell is None else cell
    if np.count_nonzero(rows.weights) > size + ROWS_FOR_LEVERAGE:
        residuals = rows.residuals(coefficients)
        subsampler = Subsampler.of(rows, coefficients, used, residuals=residuals)
        return subsampler.subsample(rows, size, cell, residuals=residuals)
    kept = np.flatnonzero(rows.weights)
    return Subsample(
        replace(rows.take(kept, used), gradient_offset=rows.gradient_offset),
        np.ones(len(kept)),
        cell[kept],
    )


def fit_roughly(regression: Regression, prior_sd: Array) -> tuple[Regression, Array]:
    """The regression with its own variance, and its mode as found on samples of the rows."""
    coefficients, used = np.zeros(len(prior_sd)), prior_sd > 0
    if not regression.variance:
        happened = regression.weights @ regression.target
        coefficients[0] = logit((happened + 0.5) / (regression.weights.sum() + 1))
    for _ in range(ROUGH_ROUNDS):
        sample = subsampled(regression, coefficients, used).regression
        hessian = sample.hessian(coefficients, used)
        coefficients = sample.fit(prior_sd, coefficients, hessian, None, ROUGH_TOLERANCE).at
        regression = with_own_variance(regression, coefficients)
    return regression, coefficients


def _by_surprise(rows: Regression, residuals: Array, size: int) -> Array:
    least = rows.variance**-0.5 if rows.variance else 1e-9
    return _chances((abs(residuals) + least) * rows.weights, size)


def _drawn(
    rows: Regression, chance: Array, used: Array, rng: np.random.Generator
) -> tuple[Regression, Array]:
    """A sample in which each row stands for those left out, and its rows' positions."""
    kept = np.flatnonzero(rng.random(len(chance)) < chance)
    sample = rows.take(kept, used)
    return replace(sample, weights=(sample.weights / chance[kept]).astype(np.float32)), kept


def _chances(sizes: Array, total: int) -> Array:
    """Chances in proportion to the sizes, but at most 1, that add up to about the total."""
    if np.count_nonzero(sizes) <= total:
        return (sizes > 0).astype(np.float32)
    chance = sizes
    for _ in range(4):
        chance = np.minimum(chance * (total / chance.sum(dtype=float)), 1)
    return chance
