"""One output's likelihood, for either kind of twin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array, logistic
from raydt.twin.glm.matrices import Matrix, Narrowed, among, gram
from raydt.twin.glm.posterior import TOLERANCE, Mode, Whitened, one_thread, posterior_mode

SEARCHES = 3
# A covariate that is a function of the past, such as age, must not have a variance of 0.
MIN_VARIANCE = 1e-4


@dataclass(frozen=True)
class Regression:
    """output = matrix @ coefficients + offset, where each array is [rows].

    The target is Bernoulli(expit(output)), which is pooled logistic regression (D'Agostino and
    others, 1990). If it has a `variance`, the target is Normal(output, variance).
    """

    matrix: Matrix
    person: Array
    target: Array
    offset: Array
    weights: Array
    """0 where the record does not show this output."""
    variance: float | None = None
    gradient_offset: Array | None = None
    """[terms]: a constant added to the gradient."""

    def outputs(self, coefficients: Array) -> Array:
        return np.asarray(self.matrix @ coefficients.astype(np.float32) + self.offset)

    def losses(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's negative log likelihood, and its derivative in the output."""
        return self.losses_at(self.outputs(coefficients))

    def losses_at(self, output: Array) -> tuple[Array, Array]:
        if self.variance:
            error = output - self.target
            return error**2 / (2 * self.variance), error / self.variance
        softplus = np.maximum(output, 0) + np.log1p(np.exp(-abs(output)))
        return softplus - self.target * output, logistic(output) - self.target

    def residuals(self, coefficients: Array) -> Array:
        """Those derivatives alone."""
        output = self.outputs(coefficients)
        if self.variance:
            return np.asarray((output - self.target) / self.variance)
        return np.asarray(logistic(output) - self.target)

    def gradient(self, residuals: Array) -> Array:
        gradient = (residuals * self.weights) @ self.matrix
        return gradient if self.gradient_offset is None else gradient + self.gradient_offset

    def likelihood(self, coefficients: Array) -> tuple[float, Array]:
        """The negative log likelihood, and its gradient."""
        losses, residuals = self.losses(coefficients)
        loss = float((losses * self.weights).sum(dtype=float))
        if self.gradient_offset is not None:
            loss += float(self.gradient_offset @ coefficients)
        return loss, self.gradient(residuals)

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

    def take(self, rows: Array, used: Array) -> "Regression":
        """Its fits may have only the terms `used` (bool)."""
        by_row = (self.person, self.target, self.offset, self.weights)
        person, target, offset, weights = (values[rows] for values in by_row)
        matrix = Narrowed.of(self.matrix, rows, used)
        return Regression(matrix, person, target, offset, weights, self.variance)

    def hessian(self, coefficients: Array, used: Array | None = None) -> Array:
        """The Hessian of the negative log likelihood [terms, terms]; 0 for terms not `used`."""
        used = np.ones(len(coefficients), bool) if used is None else used
        return gram(self.matrix, self.information(self.residuals(coefficients)), used)

    def information(self, residuals: Array) -> Array:
        """Each row's Fisher information about its output."""
        if self.variance:
            return self.weights / self.variance
        chance = residuals + self.target
        return np.asarray(self.weights * (chance * (1 - chance)).clip(min=0))

    def secant_hessian(self, coefficients: Array, used: Array) -> Array:
        """For a quadratic that must hold far from here. Each row weighs |target - chance| / 2.

        A term with O events where E are expected should move by log(O / E). The Hessian's quadratic
        says (O - E) / E, which has no bound. This one says 2 (O - E) / (O + E).
        """
        if self.variance:
            return self.hessian(coefficients, used)
        return gram(self.matrix, self.weights * abs(self.residuals(coefficients)) / 2, used)

    @one_thread
    def fit(
        self,
        prior_sd: Array,
        start: Array,
        hessian: Array,
        prior_mean: Array | None = None,
        tolerance: float = TOLERANCE,
    ) -> Mode:
        """The posterior mode, which leaves out a term whose `prior_sd` is 0. It minimises

            sum(weights * losses) + sum(((coefficients - prior_mean) / prior_sd)**2) / 2

        A search that fails is taken up again with the Hessian of the place where it stopped.
        """
        used, coefficients = prior_sd > 0, np.zeros(len(prior_sd))

        def likelihood(free: Array) -> tuple[float, Array]:
            coefficients[used] = free
            loss, gradient = self.likelihood(coefficients)
            return loss, gradient[used]

        mean = np.zeros(used.sum()) if prior_mean is None else prior_mean[used]
        prior = (mean, prior_sd[used].astype(float))
        for _ in range(SEARCHES):
            whitened = Whitened(start[used], among(hessian, used), prior)
            coefficients[used], converged = posterior_mode(likelihood, whitened, tolerance)
            if converged or not np.isfinite(coefficients).all():
                break
            start, hessian = coefficients.copy(), self.hessian(coefficients, used)
        return Mode(coefficients, converged)


def likelihoods(
    regressions: Sequence[Regression], coefficients: Sequence[Array]
) -> tuple[list[float], Array]:
    """Those of regressions that share a matrix, with their gradients [regressions, terms].

    Reading a dense matrix costs more than multiplying by it, so it is read only twice.
    """
    matrix, pairs = regressions[0].matrix, zip(regressions, coefficients, strict=True)
    if not isinstance(matrix, np.ndarray):
        totals, gradients = zip(*(rows.likelihood(own) for rows, own in pairs), strict=True)
        return list(totals), np.array(gradients)
    products, found = np.array(coefficients, np.float32) @ matrix.T, []
    for rows, product in zip(regressions, products, strict=True):
        losses, residuals = rows.losses_at(product + rows.offset)
        found.append(float((losses * rows.weights).sum(dtype=float)))
        product[:] = residuals * rows.weights
    return found, products @ matrix


def with_own_variance(regression: Regression, coefficients: Array) -> Regression:
    """If it is linear, with the variance of its errors under these coefficients."""
    if not regression.variance:
        return regression
    variance = 2 * regression.variance * regression.mean_loss(coefficients)
    return replace(regression, variance=max(variance, MIN_VARIANCE))
