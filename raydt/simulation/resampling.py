"""Each person's weight in a resample, which any shard can tell for its own people."""

import numpy as np

from raydt.cohort.design import Design
from raydt.common.arrays import Array
from raydt.simulation.draws import resample

STRATIFIED_STREAM = 0x57A7
LEAST_SHAPE = 0.02


def resample_counts(design: Design, draw: int, person: Array, sampled: Array | float = 1) -> Array:
    """Rubin's Bayesian bootstrap of the clusters, or else of the people, within any strata.

    `design` is the whole cohort's. If these people are only a share `sampled` of those behind an
    estimate, their counts are drawn toward 1, so that their mix varies as much as everyone's and no
    more. That is not so of a cluster's people, who would vary together however many they were.
    """
    unit = design.unit(person)
    if design.stratum is None:
        counts = resample(draw, unit)
    else:
        counts = _within_strata(draw, _strata_of_units(design, design.stratum))[unit]
    if design.cluster is not None:
        return counts
    return np.asarray(1 + (counts - 1) * np.sqrt(np.minimum(sampled, 1)))


def _strata_of_units(design: Design, stratum: Array) -> Array:
    """Strata of one unit show no variance, so they are pooled. A lone one joins the smallest."""
    if design.cluster is not None:
        of_clusters = np.zeros(design.clusters, np.int64)
        of_clusters[design.cluster] = stratum
        stratum = of_clusters
    units = np.bincount(stratum)[stratum]
    is_alone = units == 1
    if not is_alone.any():
        return stratum
    smallest = np.where(is_alone, np.inf, units).argmin()
    return np.where(
        is_alone, stratum[is_alone.argmax() if is_alone.sum() > 1 else smallest], stratum
    )


def _within_strata(draw: int, stratum: Array) -> Array:
    """n * Dirichlet((n - 2) / n) in a stratum of n units, so that a total's variance is unbiased.

    With two units that is all but Rao and Wu's (1988) choice of one.
    """
    units = np.bincount(stratum)[stratum]
    rng = np.random.default_rng([STRATIFIED_STREAM, draw])
    drawn = rng.gamma(np.maximum(1 - 2 / units, LEAST_SHAPE)) + 1e-300
    return np.asarray(units * drawn / np.bincount(stratum, drawn)[stratum])
