"""The dynamic twin run over the records, and refitted to them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.dynamic.regression import Regression, regression_of, row_weights, variances_of
from raydt.twin.dynamic.rows import Rows
from raydt.twin.interface import Twin
from raydt.twin.posterior import DRAW_TOLERANCE


@dataclass(frozen=True)
class RegressionRefitter:
    """Refits the regression of every output."""

    rows: Rows
    offsets: Array
    variances: Array
    start: Array
    whitenings: list[Array]

    def refit(self, weights: Array, prior_noise: np.random.Generator) -> Array:
        prior_mean = prior_noise.normal(0, self.rows.prior_sd)
        coefficients = np.zeros(self.start.shape)
        for output, whitening in enumerate(self.whitenings):
            regression = regression_of(self.rows, output, self.offsets, self.variances)
            counted = row_weights(self.rows, output, weights)
            coefficients[:, output] = regression.fit(
                counted, self.start[:, output], whitening, prior_mean[:, output], DRAW_TOLERANCE
            )
        return coefficients


@dataclass(frozen=True)
class RowPredictions:
    twin: Twin
    cohort: Cohort
    rows: Rows
    coefficients: Array

    @cached_property
    def offsets(self) -> Array:
        """The LSTM's outputs [rows, outputs]."""
        return self.rows.corrections(self.twin.weights)

    def log_loss(self, coefficients: Array | None, people: Array) -> Array:
        assert coefficients is not None
        losses = []
        for output, regression in enumerate(self._outcome_regressions()):
            losses.append(self._mean_loss(output, regression, coefficients[:, output], people))
        return np.array(losses)

    def plain_log_loss(self, people: Array, training: Array) -> Array:
        losses, is_plain = [], self.rows.plain
        for output, full in enumerate(self._outcome_regressions()):
            plain = replace(
                full, prior_sd=full.prior_sd * is_plain, offset=np.zeros_like(full.offset)
            )
            counted = row_weights(self.rows, output, training)
            start = self.coefficients[:, output] * is_plain
            whitening = plain.whitening(counted, start)
            fitted = plain.fit(counted, start, whitening, np.zeros_like(start))
            losses.append(self._mean_loss(output, plain, fitted, people))
        return np.array(losses)

    def refitter(self) -> RegressionRefitter:
        rows, once = self.rows, np.ones(self.cohort.people)
        variances = variances_of(rows, self.coefficients, self.offsets)
        whitenings = []
        for output, start in enumerate(self.coefficients.T):
            regression = regression_of(rows, output, self.offsets, variances)
            whitenings.append(regression.whitening(row_weights(rows, output, once), start))
        return RegressionRefitter(rows, self.offsets, variances, self.coefficients, whitenings)

    def _outcome_regressions(self) -> list[Regression]:
        outputs = range(len(self.twin.study.outcomes))
        unused_variances = np.ones(self.offsets.shape[1])
        return [regression_of(self.rows, n, self.offsets, unused_variances) for n in outputs]

    def _mean_loss(
        self, output: int, regression: Regression, coefficients: Array, people: Array
    ) -> float:
        counted = row_weights(self.rows, output, people)
        losses, _ = regression.losses(coefficients)
        return float(losses @ counted / max(counted.sum(), 1))
