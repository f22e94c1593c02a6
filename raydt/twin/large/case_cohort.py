"""A case-cohort sample (Prentice, 1986), from which the fit to a large cohort sets out."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.glm.regression import Regression

SEED = 0x9170


@dataclass(frozen=True)
class CaseCohortSample:
    cohort: Cohort
    person: Array
    """[people]: the position in the whole cohort."""
    chance: Array
    """[people]: that with which each was chosen."""
    typical: Array
    """bool [people]: those who would have been chosen whatever their outcome."""

    @classmethod
    def of(cls, cohort: Cohort, most_rows: int) -> "CaseCohortSample":
        """Everyone, if they have so few rows. If not, up to half are people with the event."""
        everyone = np.arange(cohort.people)
        if cohort.person_steps <= most_rows:
            return cls(cohort, everyone, np.ones(cohort.people), np.ones(cohort.people, bool))
        had_event = cohort.outcomes[:, :, 0].any(axis=1)
        rows_without, rows_with = np.bincount(had_event, cohort.length - cohort.entry, 2)
        of_cases = min(max(most_rows / 2, most_rows - rows_without) / max(rows_with, 1), 1)
        of_others = min((most_rows - of_cases * rows_with) / max(rows_without, 1), 1)
        chance = np.where(had_event, of_cases, of_others)
        uniform = np.random.default_rng(SEED).random(cohort.people)
        person = np.flatnonzero(uniform < chance)
        typical = uniform[person] < min(of_cases, of_others)
        return cls(cohort.part(person), person, chance[person], typical)

    def weighted(self, weights: Array) -> Array:
        """How many each of its people stands for, from the whole cohort's weights."""
        return np.asarray(weights[self.person] / self.chance)


def kish_scaled(regression: Regression, chance: Array) -> Regression:
    """A case-cohort sample's regression, scaled down by its design effect (Kish, 1965).

    Its weights are multiplied by sum(information) / sum(information / chance), where each person
    was chosen with their `chance`. Otherwise it would claim the whole cohort's precision.
    """
    if (chance == 1).all() or not regression.weights.any():
        return regression
    information = regression.weights.astype(float)
    if not regression.variance:
        mean = np.average(regression.target, weights=information)
        information *= (regression.target - mean) ** 2 + 1e-12
    worth = information.sum() / (information / chance[regression.person]).sum()
    return replace(regression, weights=regression.weights * np.float32(worth))
