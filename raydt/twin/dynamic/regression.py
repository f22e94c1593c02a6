"""Fitting each of the dynamic twin's outputs by penalised regression."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.twin.dynamic.rows import Rows
from raydt.twin.posterior import TOLERANCE, one_thread, posterior_mode, whitening_of

CHUNK_ROWS = 50_000
# A covariate that is a function of the past, such as age, must not have a variance of 0.
MIN_VARIANCE = 1e-4
# How far a fitted prior may stray from its first guess. Never to 0, so that intervals allow for it.
SPREAD_RANGE = (0.1, 10.0)
SPREAD_ROUNDS = 30


@dataclass(frozen=True)
class Regression:
    """One output: logistic, or linear if it has a `variance`."""

    matrix: Array
    """[rows, terms]."""
    prior_sd: Array
    """[terms]; 0 for those left out."""
    target: Array
    offset: Array
    variance: float | None

    def losses(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's negative log likelihood, and its slope in the output."""
        output = self.matrix @ coefficients.astype(np.float32) + self.offset
        if self.variance:
            error = output - self.target
            return error**2 / (2 * self.variance), error / self.variance
        small = np.exp(-abs(output))
        chance = np.where(output > 0, 1, small) / (1 + small)
        return np.maximum(output, 0) + np.log1p(small) - self.target * output, chance - self.target

    def whitening(self, weights: Array, coefficients: Array) -> Array:
        return whitening_of(self.curvature(weights, coefficients), self.prior_sd[self.prior_sd > 0])

    @one_thread
    def curvature(self, weights: Array, coefficients: Array) -> Array:
        """Of the likelihood, in the terms that are used."""
        if self.variance:
            weights = weights / self.variance
        else:
            chance = expit(self.matrix @ coefficients.astype(np.float32) + self.offset)
            weights = weights * chance * (1 - chance)
        used = self.prior_sd > 0
        curvature = np.zeros((used.sum(), used.sum()))
        for low in range(0, len(weights), CHUNK_ROWS):
            rows = slice(low, low + CHUNK_ROWS)
            part = self.matrix[rows][:, used] * np.sqrt(weights[rows, None], dtype=float)
            curvature += part.T @ part
        return curvature

    @one_thread
    def fit(
        self,
        weights: Array,
        start: Array,
        whitening: Array,
        prior_mean: Array,
        tolerance: float = TOLERANCE,
    ) -> Array:
        used, weights = self.prior_sd > 0, weights.astype(np.float32)
        coefficients = np.zeros(len(used))

        def likelihood(free: Array) -> tuple[float, Array]:
            coefficients[used] = free
            loss, slope = self.losses(coefficients)
            return float((loss * weights).sum(dtype=float)), ((slope * weights) @ self.matrix)[used]

        prior = (prior_mean[used], self.prior_sd[used])
        coefficients[used] = posterior_mode(likelihood, start[used], whitening, prior, tolerance)
        return coefficients


def regression_of(rows: Rows, output: int, offsets: Array, variances: Array) -> Regression:
    variance = float(variances[output]) if rows.layout.continuous[output] else None
    target, offset = np.nan_to_num(rows.targets[:, output]), offsets[:, output].copy()
    return Regression(rows.matrix, rows.prior_sd[:, output], target, offset, variance)


def row_weights(rows: Rows, output: int, weights: Array) -> Array:
    """Each row's weight from its person's, or 0 where the record does not show this output."""
    return np.asarray(weights[rows.person] * ~np.isnan(rows.targets[:, output]))


def errors_of(rows: Rows, coefficients: Array, offsets: Array) -> Array:
    """Each target less its prediction [rows, outputs]; meaningful for continuous outputs."""
    return np.asarray(rows.targets - rows.matrix @ coefficients.astype(np.float32) - offsets)


def variances_of(rows: Rows, coefficients: Array, offsets: Array) -> Array:
    squares = errors_of(rows, coefficients, offsets) ** 2
    shown = np.maximum((~np.isnan(squares)).sum(axis=0), 1)
    return np.asarray(np.maximum(np.nansum(squares, axis=0) / shown, MIN_VARIANCE))


def fit_outputs(
    rows: Rows,
    weights: Array,
    offsets: Array,
    start: Array | None = None,
    prior_mean: Array | None = None,
) -> Array:
    """Coefficients [terms, outputs]. Each person counts `weights` [people] times."""
    prior_mean = np.zeros_like(rows.prior_sd) if prior_mean is None else prior_mean
    coefficients = np.zeros_like(rows.prior_sd) if start is None else start.copy()
    # From nothing, a rough first round finds the variances and curvature for the second.
    tolerances = [1.0, TOLERANCE] if start is None else [TOLERANCE]
    for tolerance in tolerances:
        variances = variances_of(rows, coefficients, offsets)
        for output, before in enumerate(coefficients.T):
            regression = regression_of(rows, output, offsets, variances)
            counted = row_weights(rows, output, weights)
            whitening = regression.whitening(counted, before)
            coefficients[:, output] = regression.fit(
                counted, before, whitening, prior_mean[:, output], tolerance
            )
    return coefficients


@one_thread
def fit_spreads(rows: Rows, weights: Array, offsets: Array, coefficients: Array) -> Array:
    """Prior spreads [terms, outputs] that maximise the evidence, by MacKay's (1992) fixed point.

    Always and never are far from most records, so terms that only fit noise would swing their risk.
    """
    spreads, variances = rows.prior_sd.copy(), variances_of(rows, coefficients, offsets)
    for output, fitted in enumerate(coefficients.T):
        regression = regression_of(rows, output, offsets, variances)
        curvature = regression.curvature(row_weights(rows, output, weights), fitted)
        used = regression.prior_sd > 0
        first, optional = regression.prior_sd[used], ~rows.plain[used]
        score = curvature @ fitted[used] + fitted[used] / first**2
        spreads[used, output] = _best_spreads(curvature, score, first, rows.family[used], optional)
    return spreads


def _best_spreads(
    curvature: Array, score: Array, first: Array, family: Array, optional: Array
) -> Array:
    """For a likelihood that is quadratic, with this curvature and this gradient at 0."""

    spread, (least, most) = first, np.outer(SPREAD_RANGE, first)
    for _ in range(SPREAD_ROUNDS):
        covariance = np.linalg.inv(curvature + np.diag(spread**-2))
        determined = np.bincount(family, 1 - covariance.diagonal() / spread**2)
        size = np.bincount(family, (covariance @ score) ** 2)
        found = np.sqrt(size / np.maximum(determined, 1e-9))[family]
        spread = np.where(optional, found.clip(least, most), first)
    return np.asarray(spread)
