"""A fitted twin for a series of doses: logit(risk) = pooled logistic hazard + LSTM."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.interface import NOT_MODELLED, Forecast, Paths, Twin
from raydt.twin.series.histories import build_histories
from raydt.twin.series.recursion import Recursion
from raydt.twin.series.replay import Replay, network_logits
from raydt.twin.series.rows import build_rows
from raydt.twin.series.stepping import SeriesStepper
from raydt.twin.series.terms import build_design

REFITS_AT_ONCE = 40


@dataclass(frozen=True)
class SeriesTwin(Twin):
    draws_usual_care = False
    most_rows = 4_000_000

    def stepper(self) -> SeriesStepper:
        return SeriesStepper(self)

    def predict(self, cohort: Cohort) -> Replay:
        return Replay(self, cohort, build_rows(self, cohort))

    def forecasts(self, paths: Paths, coefficients: Sequence[Array | None]) -> Iterator[Forecast]:
        histories = build_histories(self, paths.people, paths.recorded_until)
        design, prior = build_design(self, histories.cells)
        recursion = Recursion(self, histories, design, network_logits(self, histories))
        zeros = np.zeros((len(prior.sd), len(self.study.outcomes)))
        for low in range(0, len(coefficients), REFITS_AT_ONCE):
            several = [zeros if c is None else c for c in coefficients[low : low + REFITS_AT_ONCE]]
            for hazards in recursion.hazards(np.dstack(several)).swapaxes(0, 1):
                yield Forecast.of(self.study, recursion.node, hazards, NOT_MODELLED)
