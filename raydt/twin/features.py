"""Covariates as columns of numbers."""

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.study import Study
from raydt.study.covariates import Continuous, Covariate

Scaling = dict[str, tuple[float, float]]
"""Mean and standard deviation of each covariate whose exact value the twin sees, on its scale."""


def fit_scaling(study: Study, covariates: Covariates) -> Scaling:
    scaled = {name: spec.to_scale(covariates[name]) for name, spec in study.measurements.items()}
    return {n: (float(v.mean(dtype=float)), float(v.std()) or 1.0) for n, v in scaled.items()}


def standardised(study: Study, scaling: Scaling, covariates: Covariates, name: str) -> Array:
    mean, deviation = scaling[name]
    return (study.covariates[name].to_scale(covariates[name]) - mean) / deviation


def indicators(level: Array, levels: int) -> Array:
    """A column for each level but the first: bool [n, levels - 1]."""
    return level[:, None] == np.arange(1, levels)


def steps_up(values: Array, levels: int) -> Array:
    """A column for each level but the first, true from that level up: bool [n, levels - 1]."""
    return values[:, None] >= np.arange(1, levels)


def contrasts_of(spec: Covariate, level: Array) -> Array:
    """Steps for ordered levels, and indicators for the rest: bool [n, levels - 1]."""
    code = steps_up if isinstance(spec, Continuous) else indicators
    return code(level, len(spec.labels))
