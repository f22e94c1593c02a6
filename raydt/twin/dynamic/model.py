"""A fitted dynamic twin: a regression for each output, and LSTMs that may correct them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.measurements import Errors
from raydt.twin.dynamic.outcomes import expected_outcomes
from raydt.twin.dynamic.rows import build_rows
from raydt.twin.dynamic.stepping import DynamicStepper
from raydt.twin.interface import DoseSequences, Forecast, Twin
from raydt.twin.predictions import RowPredictions
from raydt.twin.propensity.scores import other_half

REFITS_AT_ONCE = 10


@dataclass(frozen=True, kw_only=True)
class DynamicTwin(Twin):
    draws_usual_care = True
    most_rows = 600_000

    errors: Errors

    def stepper(self) -> DynamicStepper:
        return DynamicStepper(self, self.errors)

    def predict(self, cohort: Cohort) -> RowPredictions:
        halves = other_half(self.study, cohort)
        return RowPredictions(self, cohort, build_rows(Layout.of(self), cohort, halves))

    def draw_end_values(self, means: Array, uniform: Array) -> Array:
        values, first = np.empty_like(means), len(self.study.outcomes)
        for n, (mean, deviation) in enumerate(self.encoding.end_values or ()):
            drawn = self.errors.draw(first + n, (means[:, n] - mean) / deviation, uniform[:, n])
            values[:, n] = mean + deviation * drawn
        return values

    def forecasts(
        self, sequences: DoseSequences, coefficients: Sequence[Array | None]
    ) -> Iterator[Forecast]:
        people, layout = sequences.people, Layout.of(self)
        rows = build_rows(layout, people)
        step = np.empty(len(rows.person), np.int16)
        step[rows.index[rows.index >= 0]] = np.nonzero(people.at_risk)[1]
        is_first = step == people.entry[rows.person]
        node = np.zeros(people.doses.shape, np.int32)
        node[people.at_risk] = rows.index[rows.index >= 0]
        matrix, corrections = np.asarray(rows.matrix), RowPredictions(self, people, rows).offsets.T
        # Several at once, since reading the matrix costs more than multiplying by it.
        for low in range(0, len(coefficients), REFITS_AT_ONCE):
            several = np.array(coefficients[low : low + REFITS_AT_ONCE], np.float32)
            for outputs in np.split(np.hstack(list(several)).T @ matrix.T, len(several)):
                outputs += corrections
                expected = expected_outcomes(layout, outputs.T, step, is_first)
                yield Forecast.of(self.study, node, expected.T, expit(outputs[-1]))
