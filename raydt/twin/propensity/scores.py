"""How much likelier than usual a history makes a change of treatment, as boosted trees see it.

The scores are terms of the regressions, so that whatever moved treatment is adjusted for even where
the written-out terms miss it. They look at covariates and past outcomes alone: a score that saw
past treatment would carry an effect of its own into a simulated policy.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, read_only, shuffled_labels
from raydt.common.trees import sum_of_trees
from raydt.study import Study
from raydt.twin.terms.priors import MAIN_EFFECT_SD, Term

VARIANTS = 3
"""So many cross-fits, each on its own split of the people into halves."""
SCORE_RANGE = (-5.0, 3.0)


@dataclass(frozen=True)
class Propensity:
    """Complete binary trees. A score is one variant of one change: starting, or else stopping."""

    feature: Array
    """[scores, halves, trees, splits]: a split's children are at twice its position, + 1 and 2."""
    threshold: Array
    leaf: Array
    """[scores, halves, trees, leaves]."""
    trees: Array
    """[scores, halves]: how many are in use."""

    def __len__(self) -> int:
        return len(self.trees)

    def scores(self, features: Array, half: Array | None = None) -> Array:
        """Log rate ratios [rows, scores], each by the trees of this `half` [rows, VARIANTS].

        Simulated people are in no half, and take the first.
        """
        columns = np.require(features.T, np.float32, ["C", "W"])
        scores = np.empty((len(self), len(features)), np.float32)
        for score in range(len(self)):
            scores[score] = self._sum(columns.T, score, 0)
            if half is not None:
                other = self._sum(columns.T, score, 1)
                np.copyto(scores[score], other, where=half[:, score % VARIANTS] == 1)
        return scores.clip(*SCORE_RANGE).T

    def _sum(self, features: Array, score: int, half: int) -> Array:
        used = np.s_[score, half, : self.trees[score, half]]
        parts = (self.feature[used].copy(), self.threshold[used].copy(), self.leaf[used].copy())
        return sum_of_trees(features, *parts)


def other_half(study: Study, cohort: Cohort) -> Array:
    """The half whose trees never saw each person: int8 [people, VARIANTS]."""
    return cohort.own_draws(partial(_halves, study.twin.seed))


@lru_cache(maxsize=1)
def _halves(seed: int, people: int) -> Array:
    rng = np.random.default_rng([seed, 3])
    halves = [shuffled_labels(rng, people, 2) for _ in range(VARIANTS)]
    return read_only(np.column_stack(halves))


def score_terms(scores: Array, when: str = "") -> list[Term]:
    """Each score as a log and as a rate. With the rate, residuals balance as in a weighting."""
    forms = {"propensity {1}": scores, "exp(propensity {1}) - 1": np.expm1(scores)}
    term = partial(Term, prior_sd=MAIN_EFFECT_SD, post_treatment=True)
    return [
        term(f"{when}{name}, cross-fit {{variant}}", values[:, variant::VARIANTS], variant=variant)
        for variant in range(VARIANTS)
        for name, values in forms.items()
    ]


def pooled(scores: Array) -> Array:
    """The mean of each change's variants [rows, changes]."""
    return np.asarray(sum(scores[:, variant::VARIANTS] for variant in range(VARIANTS)) / VARIANTS)
