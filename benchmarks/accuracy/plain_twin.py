"""A plain pooled logistic g-formula: main effects only, on each covariate as it stands."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.measurements import QUANTILES, Errors
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.interface import Twin
from raydt.twin.series.model import SeriesTwin
from raydt.twin.terms.features import paper_encoding


def fit_plain(study: Study, cohort: Cohort) -> Twin:
    """It has no LSTM, no propensity and no memory of other outcomes, and one set of errors."""
    on_record = {n: v[cohort.at_risk] if v.ndim == 2 else v for n, v in cohort.covariates.items()}
    encoding = paper_encoding(study, on_record).model_copy(update={"terms": None})
    blank = {"lstm_parameters": {}, "coefficients": None, "training": TrainingRecord()}
    if study.has_fixed_histories:
        twin = SeriesTwin(study, encoding, **blank)
    else:
        twin = DynamicTwin(study, encoding, **blank, errors=None)
    predictions = twin.predict(cohort)
    rows, everyone = predictions.rows, np.ones(cohort.people)
    outputs = range(len(rows.outputs))
    coefficients = np.column_stack([predictions.plain_coefficients(n, everyone) for n in outputs])
    prior_scales = np.column_stack(
        [output.prior_sd * rows.prior.main_effect for output in rows.outputs]
    )
    twin = replace(twin, coefficients=coefficients, prior_scales=prior_scales[None])
    if study.has_fixed_histories:
        return twin

    quantiles, limits = np.zeros((len(outputs), 1, len(QUANTILES))), np.zeros((len(outputs), 2))
    errors = rows.targets - rows.matrix @ coefficients
    for output in np.flatnonzero(Layout.of(twin).continuous):
        quantiles[output] = np.nanquantile(errors[:, output], QUANTILES)
        limits[output] = np.nanquantile(rows.targets[:, output], [0, 1])
    return replace(twin, errors=Errors(quantiles, np.zeros((len(outputs), 1)), limits))
