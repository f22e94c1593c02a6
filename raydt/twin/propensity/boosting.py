"""Fitting the propensity by cross-fitted Poisson boosting (Friedman, 2001):

    changes ~ Poisson(expected * exp(score(features)))

`expected` comes from the rates that time and past doses give.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import PoissonRegressor
from threadpoolctl import threadpool_limits

from raydt.common.arrays import Array
from raydt.common.trees import Trees, fit_trees, sum_of_trees
from raydt.twin.propensity.scores import SCORE_RANGE, VARIANTS, Propensity

BOOSTING = {
    "objective": "poisson",
    "learning_rate": 0.2,
    "num_iterations": 80,
    "early_stopping_round": 5,
}
VALIDATION_SHARE = 0.15
MOST_UNITS = 200_000
"""For one half's trees, and for the test of whether trees are needed."""
FEWEST_EACH_WAY = 100
# Beyond this many steps, the time since a dose is taken not to change the chance of the next.
LONGEST_WAIT = 8
# A cell's rate is drawn toward the overall one as if by so many expected changes.
CELL_PRIOR = 0.5
# In standard errors. Cross-fitting makes the statistic vary more than a normal one.
EVIDENCE_TO_KEEP = 3.0


@dataclass(frozen=True)
class Units:
    """What is known before an action: a row of a record, or a person if nothing changes."""

    person: Array
    features: Array
    """[units, features]: all that the trees may ask about."""
    written: Array
    """[units, terms]: what the regressions already adjust for."""


@dataclass(frozen=True)
class Occasions:
    """The steps at which one change of treatment could have come."""

    unit: Array
    cell: Array
    """A number for the step and the doses so far."""
    changed: Array


def fit_propensity(
    units: Units, changes: list[Occasions], weights: Array, other_half: Array
) -> Propensity | None:
    """The scores of those changes about which the trees know something that the terms do not."""
    halves, forests = other_half[units.person], []
    # The sums of several threads would depend on the machine.
    with threadpool_limits(1):
        for occasions in changes:
            forests += _cross_fits(units, occasions, weights[units.person], halves)
    if not forests:
        return None
    counts = np.array([[len(leaves) for _, _, leaves in pair] for pair in forests])

    def stacked(part: int) -> Array:
        return np.array(
            [[_padded(trees[part], counts.max()) for trees in pair] for pair in forests]
        )

    return Propensity(stacked(0), stacked(1), stacked(2), counts)


def _padded(values: Array, rows: int) -> Array:
    return np.pad(values, ((0, rows - len(values)), (0, 0)))


def _cross_fits(
    units: Units, occasions: Occasions, weights: Array, halves: Array
) -> list[list[Trees]]:
    """Each variant's trees for each half, or none at all."""
    counted = weights[occasions.unit]
    # Someone who stands for many is still only one to learn from.
    seen = np.minimum(counted, 1)
    if min(seen @ occasions.changed, seen @ ~occasions.changed) < FEWEST_EACH_WAY:
        return []
    changes = np.bincount(occasions.unit, counted * occasions.changed, len(weights))
    expected = _expected(occasions, counted, np.zeros(len(weights)))
    pilot = _scores(units, _cross_fit(units, changes, expected, halves[:, 0]), halves[:, 0])
    # The cells differ in their people too. With the pilot's scores, that can be told apart.
    expected = _expected(occasions, counted, pilot)
    if _evidence_beyond(units.written, pilot, changes, expected) < EVIDENCE_TO_KEEP:
        return []
    return [_cross_fit(units, changes, expected, halves[:, n]) for n in range(VARIANTS)]


def _expected(occasions: Occasions, counted: Array, scores: Array) -> Array:
    """Each unit's expected changes at a score of 0, from the rates of its cells."""
    _, cell = np.unique(occasions.cell, return_inverse=True)
    changes = np.bincount(cell, counted * occasions.changed)
    exposure = np.bincount(cell, counted * np.exp(scores[occasions.unit]))
    overall = changes.sum() / exposure.sum()
    rate = (changes + CELL_PRIOR) / (exposure + CELL_PRIOR / overall)
    return np.bincount(occasions.unit, counted * rate[cell], len(scores))


def _cross_fit(units: Units, changes: Array, expected: Array, half: Array) -> list[Trees]:
    """For each half, trees fitted to the other."""
    pair = []
    for scored in range(2):
        rows = _some((half != scored) & (expected > 0))
        validation = np.random.default_rng(0).permutation(len(rows)) < VALIDATION_SHARE * len(rows)
        rate = changes[rows] / expected[rows]
        pair.append(fit_trees(units.features[rows], rate, expected[rows], validation, **BOOSTING))
    return pair


def _some(chosen: Array) -> Array:
    rows = np.flatnonzero(chosen)
    return np.sort(np.random.default_rng(0).permutation(rows)[:MOST_UNITS])


def _scores(units: Units, pair: list[Trees], half: Array) -> Array:
    by_half = [sum_of_trees(units.features, *trees) for trees in pair]
    return np.asarray(np.choose(half, by_half).clip(*SCORE_RANGE))


def _evidence_beyond(written: Array, score: Array, changes: Array, expected: Array) -> float:
    """Rao's (1948) statistic for adding the score to a Poisson regression on the `written` terms.

    It is sum(u) / sqrt(sum(u**2)), where u = (score - its projection) * (changes - fitted).
    """
    rows = _some(expected > 0)
    terms, score = written[rows].astype(float), score[rows]
    changes, expected = changes[rows], expected[rows]
    model = PoissonRegressor(alpha=1 / expected.sum(), solver="newton-cholesky")
    # The solver warns when it starts at the optimum, and then takes another way there.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fitted = expected * model.fit(terms, changes / expected, expected).predict(terms)

    terms = np.column_stack([np.ones(len(rows)), terms])
    weighted = terms.T * fitted
    explained = np.linalg.solve(weighted @ terms + np.eye(len(weighted)), weighted @ score)
    products = (score - terms @ explained) * (changes - fitted)
    return float(products.sum() / (np.linalg.norm(products) + 1e-12))
