"""Fitting the pooled logistic hazard by penalised maximum likelihood."""

import math
from dataclasses import dataclass
from itertools import combinations

import numba
import numpy as np
from scipy import sparse
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.twin.posterior import TOLERANCE, one_thread, posterior_mode, whitening_of
from raydt.twin.series.counts import Counts
from raydt.twin.series.terms import Design, levels_of


@dataclass(frozen=True)
class HazardProblem:
    """Binomial counts by node for one outcome: logit(risk) = offset + design @ coefficients."""

    design: Design
    exposure: Array
    events: Array
    offset: Array

    @one_thread
    def whitening(self, coefficients: Array) -> Array:
        """A matrix W for which W W' is the inverse of the curvature at `coefficients`."""
        design = self.design
        risk = expit(design.logits(coefficients) + self.offset)
        curvature = _curvature(design, self.exposure * risk * (1 - risk))
        return whitening_of(curvature, design.prior_sd)

    @one_thread
    def fit(
        self,
        start: Array | None = None,
        whitening: Array | None = None,
        prior_mean: Array | float = 0.0,
        tolerance: float = TOLERANCE,
    ) -> Array:
        """The posterior mode. A nearby `start` and its `whitening` make it a few passes."""
        design = self.design
        if start is None:
            start = np.zeros(len(design.prior_sd))
            start[0] = math.log((self.events.sum() + 0.5) / (self.exposure.sum() + 1))
        scale = self.whitening(start) if whitening is None else whitening
        # A resample empties a third of the nodes at random, which is slow to test in the loop.
        exposed = np.flatnonzero(self.exposure > 0)
        index, exposure = design.index.take(exposed, axis=0), self.exposure[exposed]
        offset_odds, events = np.exp(self.offset[exposed]), self.events[exposed]

        def likelihood(coefficients: Array) -> tuple[float, Array]:
            by_level = np.clip(design.terms @ coefficients, -100, 100)
            loss, residuals = _loss_and_residuals(index, by_level, offset_odds, exposure, events)
            return loss, design.terms.T @ residuals

        return posterior_mode(likelihood, start, scale, (prior_mean, design.prior_sd), tolerance)


def fit_outcomes(
    design: Design,
    counts: Counts,
    offset: Array | None = None,
    start: Array | None = None,
    prior_mean: Array | float = 0.0,
) -> Array:
    """Coefficients [terms, outcomes], beside an `offset` [nodes, outcomes]."""
    offset = np.zeros_like(counts.events) if offset is None else offset
    fits = []
    for outcome in range(offset.shape[1]):
        events = counts.events[:, outcome].copy()
        problem = HazardProblem(design, counts.exposure, events, offset[:, outcome].astype(float))
        fits.append(problem.fit(None if start is None else start[:, outcome], None, prior_mean))
    return np.column_stack(fits)


def _curvature(design: Design, weights: Array) -> Array:
    """X' diag(weights) X for the design matrix X, without writing X out."""
    terms, levels = design.terms, design.terms.shape[0]
    by_level = sum(np.bincount(level, weights, levels) for level in design.index.T)
    curvature = (terms.T @ (sparse.diags_array(by_level) @ terms)).toarray()
    for earlier, later in combinations(design.index.T, 2):
        pairs = sparse.coo_array((weights, (later, earlier)), (levels, levels))
        across_blocks = (terms.T @ (pairs @ terms)).toarray()
        curvature += across_blocks + across_blocks.T
    return np.asarray(curvature)


@numba.njit(cache=True, error_model="numpy")
def _loss_and_residuals(
    index: Array, by_level: Array, offset_odds: Array, exposure: Array, events: Array
) -> tuple[float, Array]:
    """The negative log likelihood, and expected less observed events by level."""
    level_odds = np.exp(by_level)
    residuals = np.zeros(len(by_level))
    loss = 0.0
    for node in range(len(index)):
        calendar, covariates, doses = levels_of(index, node)
        odds = offset_odds[node] * level_odds[calendar] * level_odds[covariates] * level_odds[doses]
        # Nearly all odds are tiny, where the series is exact to 1e-11 and far cheaper.
        if odds < 0.02:
            softplus = odds * (1 - odds * (1 / 2 - odds * (1 / 3 - odds * (1 / 4 - odds / 5))))
        else:
            softplus = math.log1p(odds)
        loss += exposure[node] * softplus
        if events[node]:
            loss -= events[node] * math.log(odds)
        residual = exposure[node] * odds / (1 + odds) - events[node]
        residuals[calendar] += residual
        residuals[covariates] += residual
        residuals[doses] += residual
    return loss, residuals


def log_loss(logits: Array, exposure: Array, events: Array) -> Array:
    """Mean log loss per person-step [outcomes], from logits and events [nodes, outcomes]."""
    logits = logits.astype(float)
    total = exposure @ np.logaddexp(0, logits) - (events * logits).sum(axis=0)
    return np.asarray(total / max(exposure.sum(), 1))
