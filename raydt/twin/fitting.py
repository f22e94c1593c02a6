"""Fitting the kind of twin that a study needs."""

from pathlib import Path

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.progress import SILENT, Progress
from raydt.study import Study
from raydt.twin.interface import Twin
from raydt.twin.request import FitRequest
from raydt.twin.series.past_states import MOST_REMEMBERED


def fit_twin(
    study: Study,
    cohort: Cohort,
    progress: Progress = SILENT,
    checkpoint: Path | None = None,
    weights: Array | None = None,
    prior_noise: np.random.Generator | None = None,
) -> Twin:
    """A new twin, carried on from `checkpoint` if an interrupted fit left one there.

    For a bootstrap draw, each person counts `weights` [people] times, and `prior_noise` moves the
    centre of the priors.
    """
    # These import torch, which takes seconds and which a cached twin does not need.
    from raydt.twin.dynamic.fitting import fit_dynamic
    from raydt.twin.series.fit_default import fit_default
    from raydt.twin.series.fit_paper import fit_paper

    if study.twin.kind == "paper":
        if weights is not None:
            cohort = cohort.take(np.repeat(np.arange(cohort.people), weights.astype(int)))
        return fit_paper(study, cohort, progress, checkpoint)
    weights = np.ones(cohort.people) if weights is None else weights
    request = FitRequest(study, weights, progress, checkpoint, prior_noise)
    if study.has_fixed_histories and len(study.other_outcomes) <= MOST_REMEMBERED:
        return fit_default(cohort, request)
    return fit_dynamic(cohort, request)
