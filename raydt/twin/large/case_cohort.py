"""A case-cohort sample (Prentice, 1986), from which the fit to a large cohort sets out."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import or_ones
from raydt.cohort.store import People, Store, own_uniforms
from raydt.common.arrays import Array
from raydt.twin.glm.regression import Regression

SEED = 0x9170
COUNTS = "resample counts"
"""Among what is derived of a cohort: how many times each person counts in a refit."""


@dataclass(frozen=True)
class CaseCohortSample:
    cohort: Cohort
    chance: Array
    """[people]: that with which each was chosen."""
    typical: Array
    """bool [people]: those who would have been chosen whatever their outcome."""

    @classmethod
    def of(cls, people: People, most_rows: int) -> "CaseCohortSample":
        """Everyone, if they have so few rows. If not, up to half are people with the event."""
        store = Store.of(people)
        if store.person_steps <= most_rows:
            return cls(store.sample(_everyone), np.ones(store.people), np.ones(store.people, bool))
        rows_without, rows_with = np.sum(store.map(_rows_by_event), axis=0)
        of_cases = min(max(most_rows / 2, most_rows - rows_without) / max(rows_with, 1), 1)
        of_others = min((most_rows - of_cases * rows_with) / max(rows_without, 1), 1)
        chances = np.array([of_others, of_cases])
        cohort = store.sample(partial(_is_drawn, chances), doing="Sampling for a first fit")
        return cls(cohort, chances[_had_event(cohort)], own_uniforms(SEED, cohort) < chances.min())

    @property
    def weights(self) -> Array:
        """How many each of its people stands for."""
        return np.asarray(counts_of(self.cohort) / self.chance)


def counts_of(cohort: Cohort) -> Array:
    return or_ones(cohort.derived.get(COUNTS), cohort.people)


def _everyone(part: Cohort) -> Array:
    return np.ones(part.people, bool)


def _had_event(part: Cohort) -> Array:
    return np.asarray(part.outcomes[:, :, 0].any(axis=1), np.int8)


def _rows_by_event(part: Cohort) -> Array:
    return np.bincount(_had_event(part), part.length - part.entry, 2)


def _is_drawn(chances: Array, part: Cohort) -> Array:
    return np.asarray(own_uniforms(SEED, part) < chances[_had_event(part)])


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
