"""What it costs in precision that people come in clusters, and that the clusters are few."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import Design, effective_size, or_ones
from raydt.common.arrays import Array
from raydt.study import Study
from raydt.study.covariates import Categorical

MANY_CLUSTERS = 2000
"""With more, their number no longer matters."""
FEWEST_CLUSTERS_EACH_WAY = 3
FEWEST_EFFECTIVE = 1.5
MOSTLY = 0.5


def with_design(study: Study, cohort: Cohort, design: Design) -> Cohort:
    """`design` has its weights, clusters and strata. What follows from them is filled in."""
    if design.cluster is not None:
        design = _with_cluster_figures(study, cohort, design, design.cluster)
    return replace(cohort, design=design)


def _with_cluster_figures(study: Study, cohort: Cohort, design: Design, cluster: Array) -> Design:
    weight, clusters = or_ones(design.weight, cohort.people), int(cluster.max()) + 1
    treated = cohort.doses[:, -1] > study.decision.after_dose
    sizes = np.array([np.bincount(cluster, weight * arm, clusters) for arm in (treated, ~treated)])
    in_one_arm = sizes.min(axis=0) == 0
    by_cluster = bool(np.average(in_one_arm, weights=sizes.sum(axis=0)) > MOSTLY)
    design = replace(design, clusters=clusters, is_assigned_by_cluster=by_cluster)
    events = cohort.outcomes[:, :, 0].sum(axis=1)
    return replace(
        design,
        cluster_effect=cluster_effect(cluster, weight, treated, events),
        stretch=stretch(sizes, *degrees_used(study, cohort, design)),
    )


def cluster_effect(cluster: Array, weight: Array, treated: Array, events: Array) -> float:
    """sum((a cluster's sum of u)**2) / sum(u**2), and at least 1.

    u = weight * (treated - its mean) * (events - the arm's mean) is the score of the effect.
    """
    arm = treated.astype(int)
    by_arm = np.bincount(arm, weight * events, 2) / np.bincount(arm, weight, 2).clip(min=1e-12)
    score = weight * (treated - np.average(treated, weights=weight)) * (events - by_arm[arm])
    by_cluster = np.bincount(cluster, score)
    return max(float(by_cluster @ by_cluster / max(score @ score, 1e-300)), 1)


def degrees_used(study: Study, cohort: Cohort, design: Design) -> tuple[int, int]:
    """By the strata; and by the covariates of whole clusters, if those were treated as a whole."""
    assert design.cluster is not None
    strata = 1 if design.stratum is None else len(np.unique(design.stratum))
    if not design.is_assigned_by_cluster:
        return strata, 0
    someone = np.zeros(design.clusters, int)
    someone[design.cluster] = np.arange(cohort.people)
    terms = 0
    for name, values in cohort.values_at_entry().items():
        if np.array_equal(values, values[someone][design.cluster]):
            further_levels = len(np.unique(values)) - 1
            is_categorical = isinstance(study.covariates[name], Categorical)
            terms += further_levels if is_categorical else min(further_levels, 1)
    return strata, terms


def stretch(sizes: Array, strata: int = 1, covariates: int = 0) -> float:
    """t(df) / z * sqrt(true variance / resampled variance), for two arms' `sizes` [2, clusters].

    An arm of n effective clusters, less half the covariates, has a variance in proportion to 1 / n,
    of which the Bayesian bootstrap shows (n - 1) / (n + 1). df is Welch's (1947), and at most the
    clusters less the strata.
    """
    effective = np.array([effective_size(arm) for arm in sizes]) - covariates / 2
    effective = effective.clip(min=FEWEST_EFFECTIVE)
    variance = 1 / effective
    resampled = variance * (effective - 1) / (effective + 1)
    welch = variance.sum() ** 2 / (variance**2 / (effective - 1)).sum()
    freedom = max(min(welch, np.count_nonzero(sizes.sum(axis=0)) - strata), 1)
    return float(stdtrit(freedom, 0.975) / ndtri(0.975) * np.sqrt(variance.sum() / resampled.sum()))
