"""One output's likelihood, for either kind of twin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy.special import logit

from raydt.common.arrays import Array
from raydt.twin.posterior import TOLERANCE, Whitened, one_thread, posterior_mode

CHUNK_ROWS = 20_000
THINNED_ROWS = 30_000
ROUGH_ROUNDS = 2
ROUGH_TOLERANCE = 0.3
# A covariate that is a function of the past, such as age, must not have a variance of 0.
MIN_VARIANCE = 1e-4


class Matrix(Protocol):
    """[rows, terms]: an array, or something smaller that multiplies as one."""

    def __matmul__(self, coefficients: Array, /) -> Array: ...

    def __rmatmul__(self, by_row: Array, /) -> Array: ...

    def __getitem__(self, rows: Any, /) -> "Matrix": ...

    def __array__(self) -> Array: ...


@dataclass(frozen=True)
class Regression:
    """Logistic, or linear if it has a `variance`. Each array is [rows]."""

    matrix: Matrix
    person: Array
    target: Array
    offset: Array
    weights: Array
    """0 where the record does not show this output."""
    variance: float | None = None
    tilt: Array | None = None
    """[terms]: a constant added to the gradient."""

    def outputs(self, coefficients: Array) -> Array:
        return np.asarray(self.matrix @ coefficients.astype(np.float32) + self.offset)

    def losses(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's negative log likelihood, and its slope in the output."""
        output = self.outputs(coefficients)
        if self.variance:
            error = output - self.target
            return error**2 / (2 * self.variance), error / self.variance
        small = np.exp(-abs(output))
        chance = np.where(output > 0, 1, small) / (1 + small)
        return np.maximum(output, 0) + np.log1p(small) - self.target * output, chance - self.target

    def likelihood(self, coefficients: Array) -> tuple[float, Array]:
        """The negative log likelihood, and its gradient."""
        losses, slopes = self.losses(coefficients)
        loss = float((losses * self.weights).sum(dtype=float))
        gradient = (slopes * self.weights) @ self.matrix
        if self.tilt is None:
            return loss, gradient
        return loss + float(self.tilt @ coefficients), gradient + self.tilt

    def mean_loss(self, coefficients: Array) -> float:
        loss, rows = self.total_loss(coefficients)
        return loss / max(rows, 1)

    def total_loss(self, coefficients: Array) -> tuple[float, float]:
        """And how many rows it is of."""
        losses, _ = self.losses(coefficients)
        return float((losses * self.weights).sum(dtype=float)), float(self.weights.sum(dtype=float))

    def weighted(self, people: Array) -> "Regression":
        """With each person counted `people` [people] times."""
        return replace(self, weights=(self.weights * people[self.person]).astype(np.float32))

    @one_thread
    def curvature(self, coefficients: Array, used: Array | None = None) -> Array:
        """Of the negative log likelihood [terms, terms]. It is 0 for terms not `used` (bool)."""
        used = np.ones(len(coefficients), bool) if used is None else used
        if self.variance:
            weights = self.weights / self.variance
        else:
            chance = self.losses(coefficients)[1] + self.target
            weights = self.weights * (chance * (1 - chance)).clip(min=0)
        of_used = np.zeros((used.sum(), used.sum()))
        for low in range(0, len(weights), CHUNK_ROWS):
            rows = slice(low, low + CHUNK_ROWS)
            terms = np.asarray(self.matrix[rows])
            terms = terms if used.all() else terms.compress(used, axis=1)
            part = terms * np.sqrt(weights[rows, None], dtype=float)
            of_used += part.T @ part
        curvature = np.zeros((len(used), len(used)))
        curvature[np.ix_(used, used)] = of_used
        return curvature

    @one_thread
    def thinned(
        self, coefficients: Array, size: int = THINNED_ROWS, seed: int = 0
    ) -> tuple["Regression", Array]:
        """About so many rows that stand for them all, and the chance with which each was kept.

        The rows that these coefficients predict worst are the likeliest to be kept, as in the local
        case-control sampling of Fithian and Hastie (2014). The sample's gradient there is exact.
        """
        slopes = self.losses(coefficients)[1]
        surprise = abs(slopes) + (self.variance**-0.5 if self.variance else 1e-9)
        chance = _chances(surprise * self.weights, size)
        rows = np.flatnonzero(np.random.default_rng(seed).random(len(chance)) < chance)
        weights = (self.weights[rows] / chance[rows]).astype(np.float32)
        parts = (self.matrix[rows], self.person[rows], self.target[rows], self.offset[rows])
        sample = Regression(*parts, weights, self.variance)
        tilt = (slopes * self.weights) @ self.matrix - sample.likelihood(coefficients)[1]
        return replace(sample, tilt=tilt.astype(float)), chance[rows]

    @one_thread
    def fit(
        self,
        prior_sd: Array,
        start: Array,
        curvature: Array,
        prior_mean: Array | None = None,
        tolerance: float = TOLERANCE,
    ) -> Array:
        """The posterior mode. A term whose `prior_sd` is 0 is left out."""
        used, coefficients = prior_sd > 0, np.zeros(len(prior_sd))

        def likelihood(free: Array) -> tuple[float, Array]:
            coefficients[used] = free
            loss, gradient = self.likelihood(coefficients)
            return loss, gradient[used]

        mean = np.zeros(used.sum()) if prior_mean is None else prior_mean[used]
        prior = (mean, prior_sd[used].astype(float))
        whitened = Whitened(start[used], curvature[np.ix_(used, used)], prior)
        coefficients[used] = posterior_mode(likelihood, whitened, tolerance)
        return coefficients


def stacked(parts: Sequence[Regression]) -> Regression:
    """All the rows of these thinned regressions."""
    matrices: list[Any] = [part.matrix for part in parts]
    is_plain = isinstance(matrices[0], np.ndarray)
    matrix = np.concatenate(matrices) if is_plain else type(matrices[0]).stacked(matrices)
    by_row = ((part.person, part.target, part.offset, part.weights) for part in parts)
    person, target, offset, weights = map(np.concatenate, zip(*by_row, strict=True))
    tilt = np.sum([part.tilt for part in parts if part.tilt is not None], axis=0)
    return Regression(matrix, person, target, offset, weights, parts[0].variance, tilt)


def with_own_variance(regression: Regression, coefficients: Array) -> Regression:
    """If it is linear, with the variance of its errors under these coefficients."""
    if not regression.variance:
        return regression
    variance = 2 * regression.variance * regression.mean_loss(coefficients)
    return replace(regression, variance=max(variance, MIN_VARIANCE))


def fit_roughly(regression: Regression, prior_sd: Array) -> tuple[Regression, Array]:
    """The regression with its own variance, and its mode as found on samples of the rows."""
    coefficients = np.zeros(len(prior_sd))
    if not regression.variance:
        happened = regression.weights @ regression.target
        coefficients[0] = logit((happened + 0.5) / (regression.weights.sum() + 1))
    for _ in range(ROUGH_ROUNDS):
        sample, _ = regression.thinned(coefficients)
        curvature = sample.curvature(coefficients, prior_sd > 0)
        coefficients = sample.fit(prior_sd, coefficients, curvature, None, ROUGH_TOLERANCE)
        regression = with_own_variance(regression, coefficients)
    return regression, coefficients


def _chances(sizes: Array, total: int) -> Array:
    """Chances in proportion to the sizes, but at most 1, that add up to about the total."""
    if np.count_nonzero(sizes) <= total:
        return (sizes > 0).astype(np.float32)
    chance = sizes
    for _ in range(4):
        chance = np.minimum(chance * (total / chance.sum(dtype=float)), 1)
    return chance
