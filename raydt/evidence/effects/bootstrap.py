"""Uncertainty from the data: resample the people, and refit the twin to each resample.

Each draw also moves the centre of the priors at random. Without that, the intervals of shrunken
terms would be narrowest exactly where the data say least.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.evidence.checks.numerics import absurd_coefficients
from raydt.independent.rows import folds_of
from raydt.simulation.draws import prior_noise
from raydt.simulation.resampling import resample_counts
from raydt.study import Study
from raydt.twin.fitting import fit_twin
from raydt.twin.glm.refitting import Refit, Refitter
from raydt.twin.interface import Twin
from raydt.twin.large.streaming import predictions_of


def refit_coefficients(refitter: Refitter, draws: Sequence[int]) -> list[Refit]:
    """The regression part refitted to each of these resamples."""
    counts = partial(resample_counts, refitter.design, person=refitter.person)
    return [refitter.refit(counts(draw), prior_noise(draw)) for draw in draws]


def refit_without_fold(refitter: Refitter, fold: int) -> list[Refit]:
    design = refitter.design
    folds = folds_of(design.clusters or refitter.everyone)[design.unit(refitter.person)]
    return [refitter.without(folds == fold)]


def refit_twin(study: Study, cohort: Cohort, draw: int) -> tuple[Twin, bool]:
    """The whole twin, network included, fitted afresh to one resample; and whether it is sound."""
    counts = resample_counts(cohort.design, draw, np.arange(cohort.people))
    study = study.with_twin(seed=study.twin.seed + 1 + draw)
    twin = fit_twin(study, cohort, weights=counts, prior_noise=prior_noise(draw))
    is_absurd = any(absurd_coefficients(predictions_of(twin, cohort)))
    return twin, not (is_absurd or twin.training.unconverged)
