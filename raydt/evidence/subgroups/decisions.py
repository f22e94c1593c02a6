"""Scored decisions beside what was known as each was made."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.folds import tree_folds
from raydt.cohort.store import People, Store
from raydt.common.arrays import Array, Covariates, take
from raydt.independent.scores import Scores
from raydt.study import Study
from raydt.study.tree import FOLD, Split, leaf_of


def _values_at(person: Array, step: Array, part: Cohort) -> tuple[Array, Covariates]:
    """Which of these decisions are of the part's people, and what was known at each."""
    own = np.searchsorted(part.position, person).clip(max=part.people - 1)
    rows = np.flatnonzero(part.position[own] == person)
    return rows, part.values_at(own[rows], step[rows]) | {FOLD: tree_folds(part)[own[rows]]}


@dataclass(frozen=True)
class Decisions:
    study: Study
    scores: Scores
    values: Covariates
    """[rows] each, with the person's fold."""
    unit: Array
    """The cluster, or else the person."""
    stretch: float

    @classmethod
    def of(cls, study: Study, people: People, scores: Scores) -> "Decisions":
        store, values = Store.of(people), {}
        for rows, own in store.map(_values_at, scores.person, scores.step):
            for name, column in own.items():
                if name not in values:
                    values[name] = np.empty(len(scores), column.dtype)
                values[name][rows] = column
        _, unit = np.unique(store.design.unit(scores.person), return_inverse=True)
        return cls(study, scores, values, unit, store.design.stretch)

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def may_be_split_on(self) -> list[str]:
        """Whether one was measured counts too, or its stand-in would be taken for a value."""
        barred, specs = self.study.decision.find.barred, self.study.covariates
        return [
            name
            for name, spec in specs.items()
            if spec.kind != "constant" and not {name, getattr(spec, "of", name)} & {*barred}
        ]

    def take(self, rows: Array) -> "Decisions":
        values, scores = take(self.values, rows), self.scores.take(rows)
        return replace(self, scores=scores, values=values, unit=self.unit[rows])

    def of_arm(self, arm: int) -> "Decisions":
        """With one way: that arm, whenever it was given."""
        return replace(self, scores=self.scores.by_arm(self.study).of_ways([arm]))

    def leaf(self, root: Split | None) -> Array:
        return leaf_of(root, self.study.covariates, self.values)

    def variance(self, terms: Array, expected: float = 0) -> float:
        """Of the sum of `terms` [rows], if their mean is 0.

        It is the larger of that seen and that `expected`. With few events, either can be low.
        """
        by_unit = np.bincount(self.unit, terms)
        return max(float(by_unit @ by_unit), float(expected)) * self.stretch**2

    def z(self, terms: Array, expected_variance: float) -> float:
        variance = self.variance(terms, expected_variance)
        return float(terms.sum(dtype=float) / np.sqrt(variance)) if variance else 0.0
