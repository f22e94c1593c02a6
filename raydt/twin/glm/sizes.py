"""The sizes that a family of terms, and a term within it, may have, and their priors."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.twin.terms.priors import IS_OUTLYING

DEGREES_OF_FREEDOM = 2.0
CHANCE_OUTLYING = 0.1

# Each grid is even in the logarithm, and each prior is a log density in the logarithm.
FAMILY_SIZES = np.geomspace(0.02, 10, 25)
OWN_SIZES = np.geomspace(0.35, 45, 15)
OWN_PRIOR = -DEGREES_OF_FREEDOM * (np.log(OWN_SIZES) + 0.5 / OWN_SIZES**2)
OUTLYING_SIZES = OWN_SIZES / OWN_SIZES[-1]
OUTLYING_PRIOR = np.log(
    [1 - CHANCE_OUTLYING, *[1e-30] * (len(OUTLYING_SIZES) - 2), CHANCE_OUTLYING]
)


def family_prior(sizes: Array) -> Array:
    return np.asarray(-np.log1p(sizes**2) / 2)


def own_sizes_of(family: Array) -> tuple[Array, Array]:
    """Each term's sizes and their log prior [terms, sizes]."""
    outlying = (family == IS_OUTLYING)[:, None]
    return np.where(outlying, OUTLYING_SIZES, OWN_SIZES), np.where(
        outlying, OUTLYING_PRIOR, OWN_PRIOR
    )


def members_of(family: Array) -> list[Array]:
    return [np.flatnonzero(family == number) for number in np.unique(family[family != IS_OUTLYING])]


@compiled()
def evidence_for(variance: Array, information: Array, score: Array) -> Array:
    """The log likelihood of a prior variance, for a coefficient with this information and score."""
    shrinkage = 1 + variance * information
    return (variance * score**2 / shrinkage - np.log(shrinkage)) / 2
