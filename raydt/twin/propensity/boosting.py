"""Fitting the propensity by cross-fitted Poisson boosting (Friedman, 2001):

    changes ~ Poisson(expected * exp(score(features)))

`expected` comes from the rates that time and past doses give.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from raydt.common.arrays import Array
from raydt.common.threads import on_threads
from raydt.common.trees import Trees, fit_trees, sum_of_trees
from raydt.twin.glm.matrices import gram
from raydt.twin.glm.posterior import DRAW_TOLERANCE, Whitened, one_thread, posterior_mode
from raydt.twin.propensity.scores import SCORE_RANGE, VARIANTS, Propensity
from raydt.twin.terms.priors import INTERCEPT_SD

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
LARGEST_LOG_RATE = 30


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
    halves = other_half[units.person]
    found = [_cross_fits(units, occasions, weights[units.person], halves) for occasions in changes]
    forests = [pair for pairs in found for pair in pairs]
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

    def fitted(scored: int) -> Trees:
        rows = _some((half != scored) & (expected > 0))
        validation = np.random.default_rng(0).permutation(len(rows)) < VALIDATION_SHARE * len(rows)
        rate = changes[rows] / expected[rows]
        return fit_trees(units.features[rows], rate, expected[rows], validation, **BOOSTING)

    return on_threads(fitted, [], [(0,), (1,)])


def _some(chosen: Array) -> Array:
    rows = np.flatnonzero(chosen)
    return np.sort(np.random.default_rng(0).permutation(rows)[:MOST_UNITS])


def _scores(units: Units, pair: list[Trees], half: Array) -> Array:
    by_half = [sum_of_trees(units.features, *trees) for trees in pair]
    return np.asarray(np.choose(half, by_half).clip(*SCORE_RANGE))


def _poisson_fit(terms: Array, changes: Array, expected: Array) -> Array:
    """expected * exp(terms @ coefficients), under standard normal priors but for the intercept."""

    def fitted(coefficients: Array) -> Array:
        log_rate = terms @ coefficients.astype(np.float32)
        return np.asarray(expected * np.exp(log_rate.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)))

    def likelihood(coefficients: Array) -> tuple[float, Array]:
        means = fitted(coefficients)
        return float(means.sum() - changes @ np.log(means)), (means - changes).astype("f4") @ terms

    start, scale = np.zeros(terms.shape[1]), np.ones(terms.shape[1])
    scale[0] = INTERCEPT_SD
    whitened = Whitened(start, gram(terms, expected, scale > 0), (start, scale))
    return fitted(posterior_mode(likelihood, whitened, DRAW_TOLERANCE).at)


@one_thread
def _evidence_beyond(written: Array, score: Array, changes: Array, expected: Array) -> float:
    """Rao's (1948) statistic for adding the score to a Poisson regression on the `written` terms.

    It is sum(u) / sqrt(sum(u**2)), where u = (score - its projection) * (changes - fitted).
    """
    rows = _some(expected > 0)
    terms = written if len(rows) == len(written) else written[rows]
    terms = terms.compress(np.ptp(terms, axis=0) > 0, axis=1)
    terms = np.concatenate([np.ones((len(rows), 1)), terms], axis=1, dtype=np.float32)
    score, changes, expected = score[rows], changes[rows], expected[rows]
    fitted = _poisson_fit(terms, changes, expected)
    information = gram(terms, fitted, np.ones(terms.shape[1], bool)) + np.eye(terms.shape[1])
    explained = linalg.solve(
        information, (fitted * score).astype(np.float32) @ terms, assume_a="pos"
    )
    products = (score - terms @ explained.astype(np.float32)) * (changes - fitted)
    return float(products.sum() / (np.linalg.norm(products) + 1e-12))
