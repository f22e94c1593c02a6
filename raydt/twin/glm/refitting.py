"""A twin's regressions refitted to resampled people, and whether a fit has run away."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raydt.cohort.design import Design
from raydt.common.arrays import Array
from raydt.results.checks import ABSURD_PRIOR_SDS
from raydt.twin.glm.local_case_control import Subsample
from raydt.twin.glm.posterior import DRAW_TOLERANCE, Mode
from raydt.twin.glm.prior_scales import FreeTerms, quadratic_near, typical, widest
from raydt.twin.glm.regression import Regression
from raydt.twin.glm.unseen_events import UnseenEvents
from raydt.twin.terms.priors import NO_VARIANT, Prior

DRAWS_WITHOUT_A_FOLD = 15


class Refit(NamedTuple):
    coefficients: Array
    is_sound: bool
    """Whether every output converged, and none ran away."""


@dataclass(frozen=True)
class OutputRefitter:
    sample: Regression
    chance: Array
    """[rows]: that with which each row of the sample was kept."""
    start: Array
    hessian: Array
    base_sd: Array
    """[terms]: the priors' base standard deviations."""
    unseen: UnseenEvents | None

    @classmethod
    def of(
        cls, rows: Subsample, person: Array, start: Array, base_sd: Array, is_outcome: bool
    ) -> "OutputRefitter":
        """Its people are numbered by their place in `person`."""
        sample = replace(rows.regression, person=np.searchsorted(person, rows.regression.person))
        unseen = UnseenEvents.of(sample, start, rows.cell) if is_outcome else None
        return cls(sample, rows.chance, start, sample.hessian(start, base_sd > 0), base_sd, unseen)

    def refit(
        self, counts: Array, prior_sd: Array, noise: np.random.Generator, by_cluster: bool = False
    ) -> Mode:
        """The mode under Rubin's (1981) bootstrap, with prior_mean ~ Normal(0, prior_sd**2).

        A row counts 1 + (count - 1) * sqrt(chance) times: one that stands for many then varies only
        as much as their sum would. In a cluster they all vary together, so it has the whole count.
        """
        varied = 1 + (counts[self.sample.person] - 1) * (1 if by_cluster else np.sqrt(self.chance))
        resample = replace(self.sample, weights=(self.sample.weights * varied).astype(np.float32))
        if self.unseen:
            resample = self.unseen.added_to(resample, noise)
        prior_mean = noise.normal(0, prior_sd)
        return resample.fit(prior_sd, self.start, self.hessian, prior_mean, DRAW_TOLERANCE)

    def without(self, people: Array, prior_sd: Array) -> Mode:
        return self._others(people).fit(prior_sd, self.start, self.hessian)

    def prior_scales_without(self, people: Array, used: Array, family: Array) -> Array:
        others, base_sd = self._others(people), self.base_sd * used
        likelihood = quadratic_near(others, self.start, base_sd > 0)
        return FreeTerms.of(*likelihood, base_sd, family).draws(DRAWS_WITHOUT_A_FOLD)

    def is_sound(self, refit: Mode) -> bool:
        return refit.converged and not has_run_away(refit.at, self.start, self.base_sd).any()

    def _others(self, people: Array) -> Regression:
        # The gradient's offset sums over everyone's rows, so it would let the people back in.
        return replace(self.sample.weighted(~people), gradient_offset=None)


@dataclass(frozen=True)
class Refitter:
    """The networks stay as they are. A refit draws the priors' scales, and the cross-fits."""

    outputs: list[OutputRefitter]
    prior_scales: Array
    """[draws, terms, outputs]."""
    prior: Prior
    outcomes: int
    """How many of the outputs, from the first, a table may be chosen by."""
    person: Array
    """Those who have a row in any sample. Counts and folds are of these, in this order."""
    everyone: int
    design: Design
    """The whole cohort's."""

    def refit(self, counts: Array, prior_noise: np.random.Generator) -> Refit:
        """With each person counted `counts` [people] times, and the priors' centres moved."""
        variant = self.prior.variant
        variants = np.unique(variant[variant != NO_VARIANT])
        drawn = prior_noise.choice(variants, len(variants))
        usable = np.isin(variant, [NO_VARIANT, *drawn])
        prior_scales = (prior_noise.choice(self.prior_scales) * usable[:, None]).T
        by_output = zip(self.outputs, prior_scales, strict=True)
        clustered = self.design.cluster is not None
        return self._joined([o.refit(counts, sd, prior_noise, clustered) for o, sd in by_output])

    def without(self, people: Array) -> Refit:
        """The coefficients had `people` (bool) not been there."""
        prior_scales = typical(self.prior_scales).T
        # Scales that the people helped to set would tell which groups did well among them.
        for number, output in enumerate(self.outputs[: self.outcomes]):
            draws = output.prior_scales_without(people, prior_scales[number] > 0, self.prior.family)
            prior_scales[number] = typical(draws)
        by_output = zip(self.outputs, prior_scales, strict=True)
        return self._joined([output.without(people, scale) for output, scale in by_output])

    def _joined(self, modes: list[Mode]) -> Refit:
        is_sound = all(map(OutputRefitter.is_sound, self.outputs, modes))
        return Refit(np.column_stack([mode.at for mode in modes]), is_sound)


def is_far_out(coefficients: Array, base_sd: Array) -> Array:
    """bool [terms]. `base_sd` has the priors' base standard deviations."""
    return np.asarray(~(abs(coefficients) <= ABSURD_PRIOR_SDS * widest(base_sd)) & (base_sd > 0))


def has_run_away(coefficients: Array, reference: Array, base_sd: Array) -> Array:
    """bool [terms]: far out, and over twice the size that it has in a fit that can be trusted."""
    return is_far_out(coefficients, base_sd) & ~(abs(coefficients) <= 2 * abs(reference))


def absurd_terms(sample: Regression, coefficients: Array, base_sd: Array) -> Array:
    """bool [terms]: those that are far out though the data do not ask for it.

    The data do where a rule decides an output, as when everyone above some value is treated. A fit
    under the widest priors, centred on 0, then goes as far.
    """
    if not np.isfinite(coefficients).all():
        return ~np.isfinite(coefficients)
    hessian = sample.secant_hessian(coefficients, base_sd > 0)
    reference = sample.fit(widest(base_sd), coefficients, hessian).at
    return has_run_away(coefficients, reference, base_sd)
