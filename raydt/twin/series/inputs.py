"""What the network sees at each step of a series of doses."""

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.study import Study
from raydt.twin.features import indicators
from raydt.twin.form import Form
from raydt.twin.series.cells import Cells


def covariate_inputs(form: Form, covariates: Covariates) -> Array:
    """Each measurement standardised, and indicators of the rest: float32 [people, inputs]."""
    columns, measures = [], form.encoding.measures
    for name, spec in form.study.covariates.items():
        if name in measures:
            columns.append(measures[name].standardised(covariates[name]))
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


def network_inputs(form: Form, cells: Cells) -> Array:
    """float32 [cells, inputs]. They leave out past outcomes, over which a forecast sums."""
    covariates = covariate_inputs(form, cells.profiles.values).take(cells.profile, axis=0)
    return step_inputs(form.study, covariates, cells.dosed, cells.doses, cells.step)
