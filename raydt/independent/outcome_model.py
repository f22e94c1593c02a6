"""What is still to come under a rule: the step's own hazard, and a regression for the rest."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.independent.chances import Chances
from raydt.independent.features import Feature, Features
from raydt.independent.recursion import Expected, Step
from raydt.independent.rows import Rows

PENALTIES = np.geomspace(1e-4, 1e2, 13)
"""For each row, on terms of variance 1."""
MOST_TRAINING_ROWS = 40_000
FEWEST_TRAINING_ROWS = 10


@dataclass(frozen=True)
class StepByStep:
    """An outcome model for columns that alternate between events and the doses charged."""

    rows: Rows
    features: Features
    chances: Chances
    training: Array
    """bool [people]."""

    def __call__(self, step: Step, later: Array) -> Expected:
        here = self.rows.by_step[step.number]
        afterwards = self._afterwards(step, here, later)
        by_action = []
        for action, onward in enumerate(afterwards):
            event = self.chances[f"event {action}"][here, None]
            well = 1 - event
            if self.rows.study.competing:
                well = np.maximum(well - self.chances[f"competing {action}"][here, None], 0)
            expected = well * onward
            expected[:, ::2] += event
            expected[:, 1::2] += charged(self.rows, action, event)
            by_action.append(expected)
        return Expected(
            by_action[0], by_action[1], np.where(step.treated, afterwards[1], afterwards[0])
        )

    def _afterwards(self, step: Step, here: slice, later: Array) -> list[Array]:
        """The next step's pseudo-outcomes as expected after each action."""
        seen = step.goes_on[:, 0] & (step.staying[:, 0] > 0) & self.training[step.person]
        taught = np.flatnonzero(seen)[:MOST_TRAINING_ROWS]
        if len(taught) < FEWEST_TRAINING_ROWS:
            return [np.zeros_like(later)] * 2
        shared, own = self._shared_terms(here), [self._terms(here, action) for action in (0, 1)]
        as_done = np.where(step.treated[taught], own[1][taught], own[0][taught])
        intercept, slopes = ridge(np.hstack([shared[taught], as_done]), later[taught])
        common = intercept + shared @ slopes[: shared.shape[1]]
        highest = np.resize([1, np.inf], later.shape[1])
        return [(common + each @ slopes[shared.shape[1] :]).clip(0, highest) for each in own]

    def _shared_terms(self, here: slice) -> Array:
        history = (f for f in self.features.history if np.ptp(f.code[here]))
        columns = [f.ramps[f.code[here]] if f.label else _straight(f, here) for f in history]
        return np.hstack([self.chances["event untreated"][here, None], *columns])

    def _terms(self, here: slice, action: int) -> Array:
        """Risk tends to be a product, so treatment also comes multiplied by the untreated risk."""
        ever, count, recency = self.features.if_given if action else self.features.if_withheld
        state = np.column_stack([ever.code[here], np.full(len(ever.code[here]), action)])
        state = state.astype(np.float32)
        amounts = [_straight(count, here), _straight(recency, here)]
        hazards = [self.chances[f"event {action}"][here, None]]
        if self.rows.study.competing:
            hazards.append(self.chances[f"competing {action}"][here, None])
        untreated = self.chances["event untreated"][here, None]
        return np.hstack([state, state * untreated, *amounts, *hazards])


def _straight(feature: Feature, here: slice) -> Array:
    """One term [n, 1] in place of a curve."""
    return np.asarray(feature.ramps.sum(axis=1)[feature.code[here], None])


def charged(rows: Rows, treated: Array | int, event: Array) -> Array:
    """What alpha is the price of: every dose, or only one whose person has the event at once."""
    additive = rows.study.decision.cost_form == "additive"
    return np.asarray(treated * (np.ones_like(event) if additive else event))


def ridge(terms: Array, targets: Array) -> tuple[Array, Array]:
    """Intercepts [targets] and slopes [terms, targets], each by generalised cross-validation.

    The library's version decomposes the whole matrix, which takes ten times as long.
    """
    count, centre, mean = len(terms), terms.mean(axis=0), targets.mean(axis=0)
    terms, targets = terms - centre, (targets - mean).astype(np.float32)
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
