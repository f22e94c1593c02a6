"""A twin's regressions refitted to resampled people, on a sample of the rows."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.posterior import DRAW_TOLERANCE, one_thread
from raydt.twin.priors import NO_VARIANT, Prior
from raydt.twin.regression import Regression
from raydt.twin.spreads import draw_spreads

DRAWS_WITHOUT_A_FOLD = 15


@dataclass(frozen=True)
class OutputRefitter:
    sample: Regression
    chance: Array
    """[rows]: that with which each row of the sample was kept."""
    start: Array
    curvature: Array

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
