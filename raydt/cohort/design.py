"""How a cohort's people were sampled, and for whom their averages are taken."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array

IN_A_DESIGN = ("weight", "cluster", "stratum", "target")


@dataclass(frozen=True)
class Design:
    """Each array is [people]. With none, everyone counts once, alone."""

    weight: Array | None = None
    """The sampling weight, of mean 1. Models are fitted with it."""
    cluster: Array | None = None
    stratum: Array | None = None
    target: Array | None = None
    """The weight, of mean 1, that makes the people like a target population. No fit sees it."""
    clusters: int = 0
    """This and the rest are of the whole cohort."""
    cluster_effect: float = 1.0
    """How many times clustering multiplies the variance of treatment's effect."""
    stretch: float = 1.0
    """How many times wider an interval must be, since the clusters are few."""
    is_assigned_by_cluster: bool = False
    target_people: float | None = None

    def take(self, people: Array) -> "Design":
        known = {name: getattr(self, name) for name in IN_A_DESIGN}
        return replace(self, **{n: own[people] for n, own in known.items() if own is not None})

    @property
    def averaging(self) -> Array | None:
        """The weight in a risk, a cost or any other mean."""
        return self.weight if self.target is None else self.target

    def unit(self, person: Array) -> Array:
        """What each of these people is independent as: their cluster, or else themselves."""
        return person if self.cluster is None else self.cluster[person]

    def identity(self) -> list[object]:
        """All that a twin and its resamples depend on."""
        known = ((name, getattr(self, name)) for name in ("weight", "cluster", "stratum"))
        return [part for name, own in known if own is not None for part in (name, own)]


def or_ones(weight: Array | None, people: int) -> Array:
    return np.ones(people) if weight is None else weight.astype(float)


def of_mean_one(weight: Array) -> Array:
    return np.asarray(weight / weight.mean(dtype=float), np.float32)


def effective_size(weight: Array) -> float:
    """Kish's (1965): sum(weight)**2 / sum(weight**2)."""
    weight = weight.astype(float)
    return float(weight.sum() ** 2 / max(weight @ weight, 1e-300))


def typical_weight(weight: Array, among: Array) -> float:
    """sum(w**2) / sum(w) of those `among` (bool), or of all if there are none.

    Where cases are oversampled their weights are small, and a count varies as theirs do.
    """
    own = (weight[among] if among.any() else weight).astype(float)
    return float(own @ own / own.sum()) if own.any() else 1.0
