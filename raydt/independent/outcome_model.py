"""What is still to come under a rule: the step's own hazard, and a regression for the rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.cohort.design import effective_size
from raydt.common.arrays import Array
from raydt.common.survival import all_cause_hazard, survival_after
from raydt.independent.features import Feature, Features
from raydt.independent.nuisances import Nuisances, hazard_name
from raydt.independent.quantities import limits, modelled, quantities
from raydt.independent.recursion import Expected, RecursionStep, chosen
from raydt.independent.rows import EpisodeRows

PENALTIES = np.geomspace(1e-4, 1e2, 13)
"""For each row, on terms of variance 1."""
MOST_TRAINING_ROWS = 40_000
FEWEST_TRAINING_ROWS = 10


@dataclass(frozen=True)
class StepByStep:
    """expected(action) = quantities(hazard) + (1 - all-cause hazard) * onward(action).

    `onward` is a ridge regression of the next step's pseudo-outcomes on the history.
    """

    rows: EpisodeRows
    features: Features
    nuisances: Nuisances
    training: Array
    """bool [people]."""

    def __call__(self, step: RecursionStep, later: Array) -> Expected:
        here = self.rows.by_step[step.number]
        afterwards = self._afterwards(step, here, later)
        by_action = []
        for action, onward in enumerate(afterwards):
            hazards = self._hazards(here, action)
            survival = survival_after(1, all_cause_hazard(hazards, self.rows.study.terminal))
            own = quantities(self.rows, here, action, hazards, self._end_values(here, action))
            by_action.append(own + survival[:, None, None] * onward)
        return Expected(by_action, chosen(step.action, afterwards))

    def recorded(self, here: slice) -> Array:
        """What one step's rows add. The model stands in for an end value that was not measured."""
        rows, action = self.rows, self.rows.action[here]
        by_action = [self._end_values(here, each) for each in range(rows.study.actions)]
        expected = chosen(action[:, None], by_action)
        measured = rows.end_values(here)
        values = np.where(np.isnan(measured), expected, measured)
        return quantities(rows, here, action, rows.outcomes[here].astype(np.float32), values)

    def _hazards(self, here: slice, action: int) -> Array:
        """[n, outcomes], with 0 for those that neither count nor end a record."""
        study = self.rows.study
        hazards = np.zeros((here.stop - here.start, len(study.outcomes)), np.float32)
        for position in modelled(study):
            hazards[:, position] = self.nuisances[f"{hazard_name(position)} {action}"][here]
        return hazards

    def _end_values(self, here: slice, action: int) -> Array:
        """[n, end values], as expected of those who reach the end. Earlier steps add nothing."""
        values = np.zeros((here.stop - here.start, len(self.rows.study.end_values)), np.float32)
        if values.size and here == self.rows.by_step[-1]:
            return np.asarray(self._at_the_end[action])
        return values

    @cached_property
    def _at_the_end(self) -> Array:
        """[actions, the last step's rows, end values]."""
        here, columns = self.rows.by_step[-1], []
        for measured in self.rows.end_values(here).T:
            seen = ~np.isnan(measured) & self.training[self.rows.person[here]]
            columns.append(self._regressed(here, seen, measured[:, None]))
        return np.concatenate(columns, axis=-1)

    def _afterwards(self, step: RecursionStep, here: slice, later: Array) -> list[Array]:
        """The next step's pseudo-outcomes as expected after each action."""
        seen = (
            step.goes_on[:, 0, 0]
            & (step.censoring_weight[:, 0, 0] > 0)
            & self.training[step.person]
        )
        fitted = self._regressed(here, seen, later.reshape(len(later), -1))
        return [each.reshape(later.shape).clip(*limits(self.rows.study)) for each in fitted]

    def _regressed(self, here: slice, seen: Array, targets: Array) -> list[Array]:
        """The `targets` [n, columns] as expected after each action, from the rows `seen` (bool)."""
        taught, actions = np.flatnonzero(seen)[:MOST_TRAINING_ROWS], self.rows.study.actions
        if len(taught) < FEWEST_TRAINING_ROWS:
            return [np.zeros_like(targets)] * actions
        shared, own = (
            self._shared_terms(here),
            [self._terms(here, action) for action in range(actions)],
        )
        as_done = chosen(self.rows.action[here][taught, None], [each[taught] for each in own])
        weight = self.rows.sampling_weight
        weight = None if weight is None else weight[here][taught]
        intercept, slopes = ridge(np.hstack([shared[taught], as_done]), targets[taught], weight)
        common = intercept + shared @ slopes[: shared.shape[1]]
        return [common + each @ slopes[shared.shape[1] :] for each in own]

    def _shared_terms(self, here: slice) -> Array:
        history = (f for f in self.features.history if np.ptp(f.code[here]))
        columns = [f.ramps[f.code[here]] if f.label else _straight(f, here) for f in history]
        return np.hstack([self.nuisances["event untreated"][here, None], *columns])

    def _terms(self, here: slice, action: int) -> Array:
        """Risk tends to be a product, so treatment also comes multiplied by the untreated risk."""
        ever, count, recency, *arms = self.features.after[action]
        now = np.full(len(ever.code[here]), action > 0)
        state = np.column_stack([ever.code[here], now, *(each.code[here] for each in arms)])
        state = state.astype(np.float32)
        amounts = [_straight(count, here), _straight(recency, here)]
        untreated = self.nuisances["event untreated"][here, None]
        hazards = self._hazards(here, action)[:, modelled(self.rows.study)]
        return np.hstack([state, state * untreated, *amounts, hazards])


def _straight(feature: Feature, here: slice) -> Array:
    """One term [n, 1] in place of a curve."""
    return np.asarray(feature.ramps.sum(axis=1)[feature.code[here], None])


def ridge(terms: Array, targets: Array, weight: Array | None = None) -> tuple[Array, Array]:
    """Intercepts [targets] and slopes [terms, targets], each by generalised cross-validation.

    The penalty minimises errors / (count - 1 - df)**2 (Golub, Heath and Wahba, 1979). The library's
    version decomposes the whole matrix, which takes ten times as long.
    """
    centre, mean = np.average(terms, 0, weight), np.average(targets, 0, weight)
    terms, targets = terms - centre, (targets - mean).astype(np.float32)
    count = len(terms) if weight is None else effective_size(weight)
    if weight is not None:
        root = np.sqrt(weight * np.float32(count / weight.sum()))[:, None]
        terms, targets = root * terms, root * targets
    products = (terms.T @ terms).astype(float)
    spread = np.sqrt(products.diagonal() / count)
    scale = np.where(spread > 1e-6 * (abs(centre) + 1e-9), 1 / np.maximum(spread, 1e-300), 0)
    sizes, axes = np.linalg.eigh(products * np.outer(scale, scale))
    along = axes.T @ ((terms.T @ targets) * scale[:, None])
    inverse = 1 / (sizes.clip(min=0) + count * PENALTIES[:, None])
    kept = sizes.clip(min=0) * inverse
    errors = np.square(targets).sum(axis=0) - (inverse * (2 - kept)) @ along**2
    scores = errors / np.maximum(count - 1 - kept.sum(axis=1), 1e-3)[:, None] ** 2
    slopes = scale[:, None] * (axes @ (inverse[scores.argmin(axis=0)].T * along))
    return mean - centre @ slopes, slopes.astype(np.float32)
