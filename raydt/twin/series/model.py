"""A fitted twin for a series of doses: logit(risk) = pooled logistic hazard + LSTM."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, Covariates
from raydt.twin.interface import NOT_MODELLED, Forecast, Twin
from raydt.twin.series.histories import Histories, build_histories
from raydt.twin.series.inputs import network_logits
from raydt.twin.series.replay import Replay
from raydt.twin.series.stepping import SeriesStepper
from raydt.twin.series.terms import Design, build_design, levels_of

# Keeps the product of a node's three factors within single precision.
LARGEST_SHIFT = 20.0


@dataclass(frozen=True)
class SeriesTwin(Twin):
    draws_usual_care = False

    def stepper(self) -> SeriesStepper:
        return SeriesStepper(self)

    def predict(self, cohort: Cohort) -> Replay:
        return Replay.of(self, cohort)

    def logits(self, histories: Histories) -> Array:
        """The log-odds of each outcome [nodes, outcomes]."""
        logits = network_logits(self, histories)
        if self.coefficients is not None:
            logits += build_design(self.study, self.scaling, histories).logits(self.coefficients)
        return logits

    def risks(self, covariates: Covariates, doses: Array) -> Array:
        """Hazards [people, steps, outcomes] under the given dose counts [people, steps]."""
        histories = build_histories(self.study, covariates, doses)
        return np.asarray(expit(self.logits(histories)).take(histories.node, axis=0))

    def forecast(self, paths: Cohort) -> Forecast:
        histories = build_histories(self.study, paths.covariates, paths.doses)
        risks = expit(self.logits(histories))
        competing = risks[:, -1].copy() if self.study.competing else NOT_MODELLED
        return Forecast(histories.node, risks[:, 0].copy(), competing, NOT_MODELLED)

    def reforecast(
        self, paths: Cohort, own: Forecast, coefficients: Sequence[Array]
    ) -> Iterator[Forecast]:
        """New coefficients multiply the odds already known, so the LSTM is not run again."""
        histories = build_histories(self.study, paths.covariates, paths.doses)
        design = build_design(self.study, self.scaling, histories)
        own_node = np.empty(len(histories), np.int32)
        own_node[histories.node] = own.node
        event_odds = _odds(own.event[own_node])
        competing_odds = _odds(own.competing[own_node]) if self.study.competing else NOT_MODELLED
        for refit in coefficients:
            shift = refit if self.coefficients is None else refit - self.coefficients
            event, competing = _shifted(design, event_odds, shift[:, 0]), NOT_MODELLED
            if self.study.competing:
                competing = _shifted(design, competing_odds, shift[:, -1])
            yield Forecast(histories.node, event, competing, NOT_MODELLED)


def _odds(risk: Array) -> Array:
    return np.asarray(risk / np.maximum(1 - risk, 1e-7))


def _shifted(design: Design, odds: Array, shift: Array) -> Array:
    """The risks [nodes] that these odds become when `shift` is added to the coefficients."""
    by_level = np.clip(design.terms @ shift, -LARGEST_SHIFT, LARGEST_SHIFT)
    return _multiplied(odds, design.index, np.exp(by_level).astype(np.float32))


@numba.njit(cache=True, error_model="numpy")
def _multiplied(odds: Array, index: Array, level_odds: Array) -> Array:
    risks = np.empty_like(odds)
    for node in range(len(odds)):
        calendar, covariates, doses = levels_of(index, node)
        product = odds[node] * level_odds[calendar] * level_odds[covariates] * level_odds[doses]
        risks[node] = product / (np.float32(1) + product)
    return risks
