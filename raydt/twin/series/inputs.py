"""What the network sees at each step of a series of doses."""

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.study import Study
from raydt.twin.features import Scaling, indicators, standardised
from raydt.twin.interface import Twin
from raydt.twin.recurrence import Recurrence
from raydt.twin.series.histories import Histories


def covariate_inputs(study: Study, scaling: Scaling, covariates: Covariates) -> Array:
    """Each measurement standardised, and indicators of the rest: float32 [people, inputs]."""
    columns = []
    for name, spec in study.covariates.items():
        if name in scaling:
            columns.append(standardised(study, scaling, covariates, name))
        else:
            columns.append(indicators(spec.level(covariates[name]), len(spec.labels)))
    return np.column_stack(columns).astype(np.float32)


def step_inputs(study: Study, covariates: Array, dosed: Array, doses: Array, step: Array) -> Array:
    """The action, dose count, covariates and period: float32 [rows, inputs]."""
    periods = indicators(study.period_of_step, len(study.period_labels))
    counts = np.minimum(doses, study.treatment.max_count)
    return np.concatenate(
        [dosed[:, None], counts[:, None], covariates, periods[step]], axis=1, dtype=np.float32
    )


def network_inputs(study: Study, scaling: Scaling, histories: Histories) -> Array:
    """The inputs of every node: float32 [nodes, inputs]."""
    covariates = covariate_inputs(study, scaling, histories.profiles)[histories.profile]
    return step_inputs(study, covariates, histories.dosed, histories.doses, histories.step)


def network_logits(twin: Twin, histories: Histories) -> Array:
    """The LSTM's part of the log-odds [nodes, outcomes]."""
    inputs = network_inputs(twin.study, twin.scaling, histories)
    return Recurrence(twin.weights).walk(histories, inputs)
