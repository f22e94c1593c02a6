"""A twin's regressions refitted to resampled people, on a sample of the rows."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.interface import Refit
from raydt.twin.posterior import DRAW_TOLERANCE, Mode
from raydt.twin.priors import NO_VARIANT, Prior
from raydt.twin.regression import Regression
from raydt.twin.soundness import has_run_away
from raydt.twin.spreads import spreads_near, typical
from raydt.twin.thinning import Thinned
from raydt.twin.unseen_events import UnseenEvents

DRAWS_WITHOUT_A_FOLD = 15


@dataclass(frozen=True)
class OutputRefitter:
    sample: Regression
    chance: Array
    """[rows]: that with which each row of the sample was kept."""
    start: Array
    curvature: Array
    first: Array
    """[terms]: the first guesses at the priors' spreads."""
    unseen: UnseenEvents | None

    @classmethod
    def of(cls, rows: Thinned, start: Array, first: Array, is_outcome: bool) -> "OutputRefitter":
        sample = rows.regression
        unseen = UnseenEvents.of(sample, start, rows.cell) if is_outcome else None
        return cls(sample, rows.chance, start, sample.curvature(start, first > 0), first, unseen)

    def refit(self, weights: Array, prior_sd: Array, noise: np.random.Generator) -> Mode:
        # A row that stands for many varies only as much as their sum would.
        varied = 1 + (weights[self.sample.person] - 1) * np.sqrt(self.chance)
        resample = replace(self.sample, weights=(self.sample.weights * varied).astype(np.float32))
        if self.unseen:
            resample = self.unseen.added_to(resample, noise)
        prior_mean = noise.normal(0, prior_sd)
        return resample.fit(prior_sd, self.start, self.curvature, prior_mean, DRAW_TOLERANCE)

    def without(self, people: Array, prior_sd: Array) -> Mode:
        return self._others(people).fit(prior_sd, self.start, self.curvature)

    def spreads_without(self, people: Array, used: Array, family: Array) -> Array:
        others, first = self._others(people), self.first * used
        return spreads_near(others, self.start, first, family, DRAWS_WITHOUT_A_FOLD).draws

    def is_sound(self, refit: Mode) -> bool:
        return refit.converged and not has_run_away(refit.at, self.start, self.first).any()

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

    def refit(self, weights: Array, prior_noise: np.random.Generator) -> Refit:
        variant = self.prior.variant
        variants = np.unique(variant[variant != NO_VARIANT])
        drawn = prior_noise.choice(variants, len(variants))
        usable = np.isin(variant, [NO_VARIANT, *drawn])
        spreads = (prior_noise.choice(self.spreads) * usable[:, None]).T
        by_output = zip(self.outputs, spreads, strict=True)
        return self._joined([each.refit(weights, sd, prior_noise) for each, sd in by_output])

    def without(self, people: Array) -> Refit:
        spreads, event = typical(self.spreads).T, self.outputs[0]
        # Spreads that the people helped to set would tell which groups did well among them.
        spreads[0] = typical(event.spreads_without(people, spreads[0] > 0, self.prior.family))
        by_output = zip(self.outputs, spreads, strict=True)
        return self._joined([output.without(people, spread) for output, spread in by_output])

    def _joined(self, modes: list[Mode]) -> Refit:
        is_sound = all(map(OutputRefitter.is_sound, self.outputs, modes))
        return Refit(np.column_stack([mode.at for mode in modes]), is_sound)
