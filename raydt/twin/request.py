"""What a fit is asked to do, and the people whom it holds out to stop and judge a network."""

from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import effective_size
from raydt.common.arrays import Array, read_only
from raydt.common.progress import Progress
from raydt.study import Study
from raydt.twin.glm.regression import Regression
from raydt.twin.large.case_cohort import kish_scaled

HELD_OUT_SHARE = 0.1


@dataclass(frozen=True)
class FitRequest:
    """For a bootstrap draw, `prior_noise` moves the centre of the priors."""

    study: Study
    weights: Array
    """[people]: how many times each counts."""
    unseen: Array
    """bool [people]: those who are held out."""
    typical: Array
    """bool [people]: those who were not chosen for their outcome."""
    chance: Array
    """[people]: that with which each was chosen from the whole cohort."""
    progress: Progress
    checkpoint: Path | None
    prior_noise: np.random.Generator | None

    def counted(self, regression: Regression) -> Regression:
        return kish_scaled(regression.weighted(self.weights), self.chance)

    def of_people(self, cohort: Cohort) -> Array:
        """`weights` with the sampling weights, for a model that has no `Rows`."""
        if (weight := cohort.design.weight) is None:
            return self.weights
        return np.asarray(self.weights * weight * effective_size(weight) / cohort.people)


def held_out(study: Study, cohort: Cohort) -> Array:
    """Whether each person is held out: bool [people]."""
    return cohort.own_draws(partial(_held_out, study.twin.seed))


@lru_cache(maxsize=1)
def _held_out(seed: int, people: int) -> Array:
    unseen = np.zeros(people, bool)
    unseen[: max(1, round(people * HELD_OUT_SHARE))] = True
    np.random.default_rng([seed, 1]).shuffle(unseen)
    return read_only(unseen)
