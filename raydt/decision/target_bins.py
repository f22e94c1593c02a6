"""A measurement in a target population: the bins to rake on, and its shape within each."""

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.arrays import Array
from raydt.study.covariates import Continuous

PEOPLE_FOR_A_BIN, FEWEST_BINS, MOST_BINS = 50, 4, 20
WIDEST_MERGED_BIN = 0.5
"""In standard deviations of the records."""
MOST_LOG_TILT = 1.0


def fine_edges(spec: Continuous, recorded: Array, values: Array, count: Array) -> Array:
    """The target's quantiles and the table's edges. What lies beyond either's range is cut off."""
    bins = int(np.clip(len(recorded) // PEOPLE_FOR_A_BIN, FEWEST_BINS, MOST_BINS))
    quantiles = np.quantile(values, np.arange(1, bins) / bins, weights=count, method="inverted_cdf")
    present = values[count > 0]
    is_whole = not (present % 1).any()

    def span(least: float, most: float) -> tuple[float, float]:
        if is_whole:
            return np.floor(least), np.floor(most) + 1
        return least, np.nextafter(np.float32(most), np.float32("inf"))

    whole_span = span(present.min(), present.max())
    shared = span(max(present.min(), recorded.min()), min(present.max(), recorded.max()))
    inner = np.union1d(quantiles, spec.edges[1:])
    edges = np.union1d(inner[(inner > shared[0]) & (inner < shared[1])], [*shared, *whole_span])
    kept = np.array(spec.edges, np.float32)
    return _without_sparse_bins(edges.astype(np.float32), recorded, kept)


def _without_sparse_bins(edges: Array, recorded: Array, kept: Array) -> Array:
    """A bin with few on record joins a neighbour, if the two are narrow enough to be alike."""
    ordered, widest = np.sort(recorded.astype(np.float32)), WIDEST_MERGED_BIN * recorded.std()
    while True:
        people = np.diff(np.searchsorted(ordered, edges))
        widths = edges[2:] - edges[:-2]
        can_go = (np.minimum(people[:-1], people[1:]) < MIN_EVENTS) & (widths <= widest)
        can_go &= ~np.isin(edges[1:-1], kept)
        if not can_go.any():
            return edges
        edges = np.delete(edges, 1 + np.argmin(np.where(can_go, widths, np.inf)))


def tilt_within_bins(recorded: Array, weight: Array, cell: Array, wanted: Array) -> Array:
    """A factor for each person: exp(slope of their bin * (value - its mean on record)).

    A target that has ever more people in each older bin also has more at the old end of each. A
    slope is that of log(target's share / records' share) from bin to bin. Of the two nearest it
    is the gentler, or 0 if they differ in sign, so that a single jump tilts nothing.
    """
    mass = np.bincount(cell, weight, len(wanted))
    mean = np.bincount(cell, weight * recorded, len(wanted)) / np.where(mass > 0, mass, 1)
    shared = np.flatnonzero((mass > 0) & (wanted > 0))
    if len(shared) < 3:
        return np.ones(len(recorded))
    between = np.diff(np.log(wanted[shared] / mass[shared])) / np.diff(mean[shared])
    gentler = np.median([between[:-1], between[1:], np.zeros(len(between) - 1)], axis=0)
    slope = np.zeros(len(wanted))
    slope[shared] = np.pad(gentler, 1, mode="edge")
    log_tilt = slope[cell] * (recorded - mean[cell])
    return np.asarray(np.exp(log_tilt.clip(-MOST_LOG_TILT, MOST_LOG_TILT)))
