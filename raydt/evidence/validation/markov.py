"""The test of the Markov property of Shi, Wan, Song, Lu and Leng (2020), arXiv:2002.01751.

With X = (state, action), a Markov process makes these two residuals uncorrelated at every lag q:

    exp(i mu . S[t + q + 1]) - E[ . | X[t + q]]     and     exp(i nu . X[t - 1]) - E[ . | X[t]]

Forests fitted on other people estimate both expectations, for random mu and nu. The statistic is
the largest scaled covariance, and Gaussian multipliers, one a person, give its p-value.
"""

import numpy as np
from scipy import sparse

from raydt.common.arrays import Array, distinct_rows
from raydt.simulation.natural_course import Trajectories

FOLDS = 3
MULTIPLIER_DRAWS = 999
MIN_LEAF = 5


def markov_p_value(
    paths: Trajectories,
    rng: np.random.Generator,
    features: int = 200,
    trees: int = 200,
    lags: int = 10,
) -> float:
    people, steps, variables = paths.states.shape
    reached = np.arange(steps) < paths.length[:, None]
    pairs = np.dstack([paths.states, paths.actions]).astype(np.float32)
    pairs = (pairs - pairs[reached].mean(axis=0)) / np.maximum(pairs[reached].std(axis=0), 1e-6)
    fold = rng.permutation(people) % FOLDS
    moved = reached[:, 1:]

    def residuals(given: Array, target: Array) -> Array:
        angles = target @ rng.standard_normal((target.shape[2], features), np.float32)
        waves = np.dstack([np.cos(angles), np.sin(angles)])
        errors = _cross_fitted_errors(given, waves, moved, fold, trees, rng)
        return errors[..., :features] + 1j * errors[..., features:]

    # Position t holds the step from t to t + 1 in both.
    forward = residuals(pairs[:, :-1], pairs[:, 1:, :variables])
    backward = residuals(pairs[:, 1:], pairs[:, :-1])
    by_person = []
    for gap in range(1, min(lags + 1, steps - 1)):
        products = np.einsum("ptf,ptf->pf", forward[:, gap:], backward[:, :-gap])
        products /= np.sqrt(max(moved[:, gap:].sum(), 1))
        by_person += [products.real, products.imag]
    terms = np.hstack(by_person)
    statistic = abs(terms.sum(axis=0)).max()
    multipliers = rng.standard_normal((MULTIPLIER_DRAWS, people), np.float32)
    under_null = abs(multipliers @ terms).max(axis=1)
    return float((1 + (under_null >= statistic).sum()) / (1 + MULTIPLIER_DRAWS))


def _cross_fitted_errors(
    given: Array, target: Array, valid: Array, fold: Array, trees: int, rng: np.random.Generator
) -> Array:
    """`target` less its prediction from `given` [people, steps, .], and 0 where not `valid`."""
    from sklearn.ensemble import ExtraTreesRegressor

    inputs, outputs, row_fold = given[valid], target[valid], fold[np.nonzero(valid)[0]]
    # States are mostly discrete, and a forest on the distinct ones, weighted, is the same forest.
    example, kind = distinct_rows(list(inputs.T))
    errors = np.empty_like(outputs)
    for held in range(FOLDS):
        training = np.flatnonzero(row_fold != held)
        members = sparse.csr_array(
            (np.ones(len(training)), (kind[training], training)), (len(example), len(kind))
        )
        count = members.sum(axis=1)
        forest = ExtraTreesRegressor(
            trees,
            min_weight_fraction_leaf=min(MIN_LEAF / len(training), 0.5),
            random_state=int(rng.integers(2**31)),
        )
        seen = count > 0
        forest.fit(
            inputs[example[seen]], (members @ outputs)[seen] / count[seen, None], count[seen]
        )
        own = row_fold == held
        errors[own] = outputs[own] - forest.predict(inputs[example])[kind[own]]
    spread = np.zeros_like(target)
    spread[valid] = errors
    return spread


def p_value_of_subset(paths: Trajectories, people: int, subset: int) -> float:
    rng = np.random.default_rng([people, subset])
    return markov_p_value(paths.sample(people, rng), rng)
