"""What the network sees at each step."""

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.study import Study
from raydt.twin.series.histories import Histories

Scaling = dict[str, tuple[float, float]]
"""Mean and standard deviation of each covariate whose exact value the twin sees, on its scale."""


def fit_scaling(study: Study, covariates: Covariates) -> Scaling:
    scaled = {name: spec.to_scale(covariates[name]) for name, spec in study.measurements.items()}
    return {n: (float(v.mean(dtype=float)), float(v.std()) or 1.0) for n, v in scaled.items()}


def standardised(study: Study, scaling: Scaling, covariates: Covariates, name: str) -> Array:
    mean, deviation = scaling[name]
    return (study.covariates[name].to_scale(covariates[name]) - mean) / deviation


def indicators(level: Array, levels: int) -> Array:
    """[n, levels - 1]: a column for each level but the first."""
    return level[:, None] == np.arange(1, levels)


def covariate_inputs(study: Study, scaling: Scaling, covariates: Covariates) -> Array:
    """float32 [people, inputs]."""
    return np.column_stack(
        [
            standardised(study, scaling, covariates, name)
            if name in scaling
            else indicators(spec.level(covariates[name]), len(spec.labels))
            for name, spec in study.covariates.items()
        ]
    ).astype(np.float32)


def step_inputs(study: Study, covariates: Array, dosed: Array, doses: Array, step: Array) -> Array:
    """float32 [rows, inputs]: action, dose count, covariates and period."""
    periods = indicators(study.period_of_step, len(study.period_labels))
    counts = np.minimum(doses, study.treatment.max_count)
    return np.concatenate(
        [dosed[:, None], counts[:, None], covariates, periods[step]], axis=1, dtype=np.float32
    )


def network_inputs(study: Study, scaling: Scaling, histories: Histories) -> Array:
    """float32 [nodes, inputs]."""
    covariates = covariate_inputs(study, scaling, histories.profiles)[histories.profile]
    return step_inputs(study, covariates, histories.dosed, histories.doses, histories.step)
