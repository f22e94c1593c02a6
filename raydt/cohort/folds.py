"""The folds by which a found tree is judged."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, shuffled_labels
from raydt.study import Study
from raydt.study.tree import FOLD, FOLDS

SEED = 0x7EEE


def tree_folds(cohort: Cohort) -> Array:
    """Each person's. A cluster lies in one."""
    return cohort.own_draws(_folds).astype(int)


@lru_cache(maxsize=1)
def _folds(units: int) -> Array:
    return shuffled_labels(np.random.default_rng(SEED), units, FOLDS)


def with_folds(study: Study, cohort: Cohort) -> Cohort:
    """The records as a twin sees them: with each person's fold, if the data chose the groups."""
    if not (study.decision.tree and study.decision.tree.without_each_fold):
        return cohort
    if FOLD in cohort.covariates:
        return cohort
    return replace(cohort, covariates=cohort.covariates | {FOLD: tree_folds(cohort).astype("f4")})
