"""The learner of every chance: an additive model, and boosted trees for what that leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.common.trees import Trees, fit_trees, sum_of_trees
from raydt.independent.additive import Additive, fit_additive
from raydt.independent.features import Feature

MOST_EACH_WAY = 25_000
FEWEST_FOR_TREES = 150
"""Of the rarer answer."""
BOOSTING = {
    "objective": "binary",
    "learning_rate": 0.25,
    "num_iterations": 60,
    "feature_fraction_bynode": 0.5,
    "early_stopping_round": 4,
}
JUDGING_SHARE = 0.2
SHARES = np.linspace(0, 1, 5)


@dataclass(frozen=True)
class Stack:
    """logit(chance) = (1 - share_of_trees) * additive + share_of_trees * trees + shift."""

    additive: Additive
    shift: float
    """What undoes the sampling, in the log-odds."""
    trees: Trees | None = None
    share_of_trees: float = 0.0

    def chance(self, features: Sequence[Feature], rows: Array) -> Array:
        codes = _codes(features, rows)
        log_odds = self.additive.log_odds(codes)
        if self.trees:
            by_trees = sum_of_trees(_inputs(codes, log_odds), *self.trees)
            log_odds += np.float32(self.share_of_trees) * (by_trees - log_odds)
        return np.asarray(expit(log_odds + np.float32(self.shift)))


def fit_stack(
    features: Sequence[Feature],
    target: Array,
    rows: Array,
    unit: Array,
    repeats: bool = False,
    weight: Array | None = None,
) -> Stack:
    """The chance of `target` (bool), from these `rows`: from a sample of each answer, if many.

    If the rows of a `unit`, a person or a cluster, are `repeats` of one answer, they tell no more
    than one row would. `weight` is the sampling weight.
    """
    rng, classes = np.random.default_rng(0), (rows[target[rows]], rows[~target[rows]])
    kept = [rng.choice(each, min(len(each), MOST_EACH_WAY), replace=False) for each in classes]
    yes, no = ((len(own) + 1) / (len(of) + 1) for own, of in zip(kept, classes, strict=True))
    rows, shift = np.sort(np.concatenate(kept)), float(np.log(no / yes))
    codes, target = _codes(features, rows), target[rows]
    units = len(np.unique(unit[rows]))
    weights = np.ones(len(rows)) if weight is None else at_their_worth(weight[rows], target)
    worth = units / len(rows) if repeats else 1.0
    additive = fit_additive(features, codes, target, worth if weight is None else worth * weights)
    if not features or min(*map(len, classes), units if repeats else np.inf) < FEWEST_FOR_TREES:
        return Stack(additive, shift)
    # Whole units judge the trees, or a tree that had learned one by heart would pass.
    judges = rng.random(unit.max() + 1)[unit[rows]] < JUDGING_SHARE
    if min(target[judges].sum(), (~target[judges]).sum(), np.ptp(target[~judges] * 1)) == 0:
        return Stack(additive, shift)
    return Stack(additive, shift, *_boosted(additive, codes, target, weights, judges))


def at_their_worth(weight: Array, target: Array) -> Array:
    """Sampling weights, scaled so that the likelihood claims no more precision than it has."""
    squares = weight * (target - np.average(target, weights=weight)) ** 2 + 1e-12
    return np.asarray(weight * (squares.sum() / (weight @ squares)), float)


def _boosted(
    additive: Additive, codes: Array, target: Array, weights: Array, judges: Array
) -> tuple[Trees | None, float]:
    """Trees that see the additive model's answer too, and the share that they deserve."""
    log_odds = additive.log_odds(codes)
    inputs = _inputs(codes, log_odds)
    trees = fit_trees(inputs, target, weights, judges, **BOOSTING)
    mixed = np.outer(SHARES, sum_of_trees(inputs[judges], *trees))
    mixed += np.outer(1 - SHARES, log_odds[judges])
    losses = (np.logaddexp(0, mixed) - target[judges] * mixed) @ weights[judges]
    share = float(SHARES[losses.argmin()])
    return (trees if share else None), share


def _codes(features: Sequence[Feature], rows: Array) -> Array:
    codes = [feature.code[rows] for feature in features]
    return np.array(codes, np.uint8).reshape(len(features), len(rows))


def _inputs(codes: Array, log_odds: Array) -> Array:
    inputs = np.empty((len(log_odds), len(codes) + 1), np.float32)
    inputs[:, :-1], inputs[:, -1] = codes.T, log_odds
    return inputs
