"""A mean over people who may have weights and clusters, and its variance by linearisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raydt.cohort.design import typical_weight
from raydt.common.arrays import Array, added
from raydt.decision.population import Population


@dataclass(frozen=True)
class Averaging:
    """Each array is [people]. Strata are passed over, which can only widen an interval."""

    weight: Array
    cluster: Array | None
    clusters: int
    stretch: float

    @classmethod
    def of(cls, people: Population) -> "Averaging":
        design = people.cohort.design
        return cls(people.weight, design.cluster, design.clusters, design.stretch)

    def moments(self, values: Array) -> "Moments":
        """Of `values` [figures, people]."""
        weighted = np.vstack([np.ones(len(self.weight)), values]) * self.weight
        by_cluster, products = np.zeros((len(weighted), 0)), weighted @ weighted.T
        if self.cluster is not None:
            by_cluster = np.array([np.bincount(self.cluster, x, self.clusters) for x in weighted])
        squares = (weighted[1:] * values).sum(axis=1)
        sums = _Sums(len(self.weight), weighted.sum(axis=1), squares, products, by_cluster)
        return Moments(sums, self.stretch)

    def inflation(self, had_event: Array) -> float:
        """How many times more a count of cases varies than it would with no design."""
        return typical_weight(self.weight / self.weight.mean(), had_event) * self.stretch**2


@dataclass(frozen=True)
class _Sums:
    """With u = weight * (1, each figure) for a person."""

    people: int
    totals: Array
    """Of u."""
    squares: Array
    """Of weight * figure**2."""
    products: Array
    """Of u u'."""
    by_cluster: Array
    """Of u, in each."""


@dataclass(frozen=True)
class Moments:
    """All that the means of some figures need of their people."""

    sums: _Sums
    stretch: float

    @classmethod
    def joined(cls, parts: Sequence["Moments"]) -> "Moments":
        """Of different people."""
        return cls(added([part.sums for part in parts]), parts[0].stretch)

    @property
    def people(self) -> int:
        return self.sums.people

    @property
    def mean(self) -> Array:
        return np.asarray(self.sums.totals[1:] / self.sums.totals[0])

    @property
    def deviation(self) -> Array:
        """Between people."""
        return np.asarray(np.sqrt((self.sums.squares / self.sums.totals[0] - self.mean**2).clip(0)))

    @property
    def covariance(self) -> Array:
        """That of the means, times the people: as if of one person.

        It is the sum over clusters of v v', where v sums weight * (figures - mean) / sum(weight).
        """
        sums = self.sums
        products = sums.by_cluster @ sums.by_cluster.T if sums.by_cluster.size else sums.products
        centring = np.column_stack([-self.mean, np.eye(len(self.mean))]) / sums.totals[0]
        covariance = centring @ products @ centring.T * self.people * self.stretch**2
        np.fill_diagonal(covariance, covariance.diagonal().clip(0))
        return np.asarray(covariance)
