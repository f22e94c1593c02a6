"""A twin run over the records, and refitted to them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.interface import Twin
from raydt.twin.networks import Networks
from raydt.twin.posterior import DRAW_TOLERANCE, one_thread
from raydt.twin.priors import NO_VARIANT, Prior
from raydt.twin.regression import Regression, fit_roughly
from raydt.twin.rows import Rows
from raydt.twin.spreads import draw_spreads

DRAWS_WITHOUT_A_FOLD = 15


@dataclass(frozen=True)
class OutputRefitter:
    sample: Regression
    chance: Array
    """[rows]: that with which each row of the sample was kept."""
    start: Array
    curvature: Array

    @classmethod
    def of(cls, regression: Regression, start: Array) -> "OutputRefitter":
        sample, chance = regression.thinned(start)
        return cls(sample, chance, start, sample.curvature(start))

    def refit(self, weights: Array, prior_sd: Array, prior_mean: Array) -> Array:
        # A row that stands for many varies only as much as their sum would.
        varied = 1 + (weights[self.sample.person] - 1) * np.sqrt(self.chance)
        resample = replace(self.sample, weights=(self.sample.weights * varied).astype(np.float32))
        return resample.fit(prior_sd, self.start, self.curvature, prior_mean, DRAW_TOLERANCE)

    def without(self, people: Array, prior_sd: Array) -> Array:
        return self._others(people).fit(prior_sd, self.start, self.curvature)

    @one_thread
    def spreads_without(self, people: Array, first: Array, family: Array) -> Array:
        others = self._others(people)
        curvature = others.curvature(self.start)
        score = curvature @ self.start - others.likelihood(self.start)[1]
        return draw_spreads(curvature, score, first, family, DRAWS_WITHOUT_A_FOLD).draws

    def _others(self, people: Array) -> Regression:
        # The tilt sums over everyone's rows, so it would let the people back in.
        return replace(self.sample.weighted(~people), tilt=None)


@dataclass(frozen=True)
class RegressionRefitter:
    """A refit also draws the priors' spreads, and which cross-fits of the propensity it may use."""

    outputs: list[OutputRefitter]
    spreads: Array
    """[draws, terms, outputs]."""
    prior: Prior
    event_prior_sd: Array
    """[terms]: the first guesses."""

    def refit(self, weights: Array, prior_noise: np.random.Generator) -> Array:
        variant = self.prior.variant
        variants = np.unique(variant[variant != NO_VARIANT])
        drawn = prior_noise.choice(variants, len(variants))
        usable = np.isin(variant, [NO_VARIANT, *drawn])
        spreads = (prior_noise.choice(self.spreads) * usable[:, None]).T
        return np.column_stack(
            [
                output.refit(weights, spread, prior_noise.normal(0, spread))
                for output, spread in zip(self.outputs, spreads, strict=True)
            ]
        )

    def without(self, people: Array) -> Array:
        spreads = _typical(self.spreads).T
        # Spreads that the people helped to set would tell which groups did well among them.
        first = self.event_prior_sd * (spreads[0] > 0)
        spreads[0] = _typical(self.outputs[0].spreads_without(people, first, self.prior.family))
        by_output = zip(self.outputs, spreads, strict=True)
        return np.column_stack([output.without(people, spread) for output, spread in by_output])


def _typical(spreads: Array) -> Array:
    return np.asarray(np.sqrt(np.square(spreads).mean(axis=0)))


@dataclass(frozen=True)
class RowPredictions:
    twin: Twin
    cohort: Cohort
    rows: Rows

    @cached_property
    def offsets(self) -> Array:
        """The LSTMs' outputs [rows, outputs]."""
        networks = Networks(self.twin.weights, len(self.rows.outputs))
        return networks.over_records(self.rows.index, self.rows.inputs)

    def log_loss(self, coefficients: Array | None, people: Array) -> Array:
        coefficients, losses = self._or_zeros(coefficients), []
        for output in range(len(self.twin.study.outcomes)):
            regression = self.rows.regression(output, self.offsets[:, output])
            losses.append(regression.weighted(people).mean_loss(coefficients[:, output]))
        return np.array(losses)

    def event_hazards(self) -> Array:
        regression = self.rows.regression(0, self.offsets[:, 0])
        chances = expit(regression.outputs(self._or_zeros(self.twin.coefficients)[:, 0]))
        hazards = np.zeros(self.cohort.doses.shape, np.float32)
        hazards[self.cohort.at_risk] = chances[self.rows.index[self.rows.index >= 0]]
        return hazards

    def plain_log_loss(self, people: Array, training: Array) -> Array:
        losses = []
        for output in range(len(self.twin.study.outcomes)):
            regression = self.rows.regression(output)
            fitted = self.plain_coefficients(output, training)
            losses.append(regression.weighted(people).mean_loss(fitted))
        return np.array(losses)

    def plain_coefficients(self, output: int, training: Array) -> Array:
        """[terms], of a regression with main effects only, fitted to `training` (bool)."""
        prior_sd = self.rows.outputs[output].prior_sd * self.rows.prior.plain
        regression, rough = fit_roughly(self.rows.regression(output).weighted(training), prior_sd)
        sample, _ = regression.thinned(rough)
        return sample.fit(prior_sd, rough, sample.curvature(rough, prior_sd > 0))

    @one_thread
    def refitter(self) -> RegressionRefitter:
        rows, spreads, outputs = self.rows, self.twin.spreads, []
        if spreads is None:
            spreads = np.column_stack([output.prior_sd for output in rows.outputs])[None]
        for output, start in enumerate(self._or_zeros(self.twin.coefficients).T):
            regression = rows.regression(output, self.offsets[:, output], start)
            outputs.append(OutputRefitter.of(regression, start))
        return RegressionRefitter(outputs, spreads, rows.prior, rows.outputs[0].prior_sd)

    def _or_zeros(self, coefficients: Array | None) -> Array:
        shape = (len(self.rows.prior.sd), len(self.rows.outputs))
        return np.zeros(shape) if coefficients is None else coefficients
