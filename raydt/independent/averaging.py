"""A mean over people who may have weights and clusters, and its variance by linearisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raydt.cohort.design import typical_weight
from raydt.common.arrays import Array
from raydt.decision.population import Population


@dataclass(frozen=True)
class Averaging:
    """Each array is [people]. Strata are passed over, which can only widen an interval."""

    weight: Array
    cluster: Array | None
    stretch: float

    @classmethod
    def of(cls, people: Population) -> "Averaging":
        return cls(people.weight, people.cohort.design.cluster, people.cohort.design.stretch)

    @classmethod
    def joined(cls, parts: Sequence["Averaging"]) -> "Averaging":
        clusters = [part.cluster for part in parts if part.cluster is not None]
        cluster = np.concatenate(clusters) if clusters else None
        return cls(np.concatenate([part.weight for part in parts]), cluster, parts[0].stretch)

    def mean(self, values: Array) -> Array:
        """[...], from [..., people]."""
        return np.asarray(values @ self.weight / self.weight.sum())

    def covariance(self, values: Array) -> Array:
        """That of the means of `values` [n, people], times the people: as if of one person.

        It is the sum over clusters of u u', where u sums weight * (values - mean) / sum(weight).
        """
        influence = (values - self.mean(values)[:, None]) * self.weight / self.weight.sum()
        if self.cluster is not None:
            influence = np.array([np.bincount(self.cluster, each) for each in influence])
        return np.asarray(influence @ influence.T * len(self.weight) * self.stretch**2)

    def inflation(self, had_event: Array) -> float:
        """How many times more a count of cases varies than it would with no design."""
        return typical_weight(self.weight / self.weight.mean(), had_event) * self.stretch**2
