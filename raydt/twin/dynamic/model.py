"""A fitted dynamic twin: a regression for each output, and an LSTM that corrects them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.predictions import RowPredictions
from raydt.twin.dynamic.rows import build_rows
from raydt.twin.dynamic.stepping import DynamicStepper
from raydt.twin.interface import NOT_MODELLED, Forecast, Twin

REFITS_AT_ONCE = 10


@dataclass(frozen=True)
class DynamicTwin(Twin):
    """The terms are a step's own, then the next step's covariates. `weights` may be empty."""

    draws_usual_care = True

    prior_sd: Array = field(kw_only=True)
    """[terms, outputs]."""
    residuals: Array = field(kw_only=True)
    """[outputs, quantiles]: the errors of continuous outputs, from which theirs are drawn."""
    limits: Array = field(kw_only=True)
    """[outputs, 2]: the range within which they are kept."""

    @property
    def layout(self) -> Layout:
        return Layout(self.study, self.scaling)

    def stepper(self) -> DynamicStepper:
        return DynamicStepper(self, self.residuals, self.limits)

    def predict(self, cohort: Cohort) -> RowPredictions:
        assert self.coefficients is not None
        rows = replace(build_rows(self.layout, cohort), prior_sd=self.prior_sd)
        return RowPredictions(self, cohort, rows, self.coefficients)

    def forecast(self, paths: Cohort) -> Forecast:
        assert self.coefficients is not None
        return next(self._forecasts(paths, [self.coefficients]))

    def reforecast(
        self, paths: Cohort, own: Forecast, coefficients: Sequence[Array]
    ) -> Iterator[Forecast]:
        return self._forecasts(paths, coefficients)

    def _forecasts(self, paths: Cohort, coefficients: Sequence[Array]) -> Iterator[Forecast]:
        rows = build_rows(self.layout, paths)
        node = np.zeros(paths.doses.shape, np.int32)
        node[paths.at_risk] = rows.index[rows.index >= 0]
        corrections = rows.corrections(self.weights).T
        # Several at once, since reading the matrix costs more than multiplying by it.
        for low in range(0, len(coefficients), REFITS_AT_ONCE):
            several = coefficients[low : low + REFITS_AT_ONCE]
            products = np.hstack(several, dtype=np.float32).T @ rows.matrix.T
            for outputs in np.split(products, len(several)):
                yield self._forecast_of(node, expit(outputs + corrections))

    def _forecast_of(self, node: Array, chances: Array) -> Forecast:
        """From each output's chances [outputs, nodes]."""
        event, competing, usual = chances[0], NOT_MODELLED, chances[-1]
        if self.study.competing:
            competing = chances[len(self.study.outcomes) - 1] * (1 - event)
        return Forecast(node, event.copy(), competing, usual.copy())
