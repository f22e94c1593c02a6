"""What the network sees at each step."""

import numpy as np

from raydt.arrays import Array, Covariates
from raydt.study import Study
from raydt.study.covariates import Continuous
from raydt.twin.histories import Histories

Scaling = dict[str, tuple[float, float]]
"""Mean and standard deviation of each covariate whose exact value the twin sees."""


def fit_scaling(study: Study, covariates: Covariates) -> Scaling:
    return {
        name: (float(covariates[name].mean(dtype=float)), float(covariates[name].std()) or 1.0)
        for name, spec in study.covariates.items()
        if isinstance(spec, Continuous) and spec.exact
    }


def standardised(scaling: Scaling, covariates: Covariates, name: str) -> Array:
    mean, deviation = scaling[name]
    return (covariates[name] - mean) / deviation


def indicators(level: Array, levels: int) -> Array:
    """[n, levels - 1]: a column for each level but the first."""
    return level[:, None] == np.arange(1, levels)


def input_count(study: Study, scaling: Scaling) -> int:
    widths = (1 if n in scaling else len(c.labels) - 1 for n, c in study.covariates.items())
    return 2 + sum(widths) + len(study.period_labels) - 1


def network_inputs(study: Study, scaling: Scaling, histories: Histories) -> Array:
    """float32 [nodes, inputs]: action, dose count, covariates and period."""
    profiles = histories.profiles
    covariates = np.column_stack(
        [
            standardised(scaling, profiles, name)
            if name in scaling
            else indicators(spec.level(profiles[name]), len(spec.labels))
            for name, spec in study.covariates.items()
        ]
    ).astype(np.float32)
    periods = indicators(study.period_of_step, len(study.period_labels))
    return np.column_stack(
        [
            histories.dosed,
            np.minimum(histories.doses, study.treatment.max_count),
            covariates[histories.profile],
            periods[histories.step],
        ]
    )
