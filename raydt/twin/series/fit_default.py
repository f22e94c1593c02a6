"""The default twin: a pooled logistic hazard, and LSTMs that may correct its logits."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, distinct_rows
from raydt.twin.estimation import estimate
from raydt.twin.propensity.boosting import LONGEST_WAIT, Occasions, Units, fit_propensity
from raydt.twin.propensity.scores import Propensity, other_half
from raydt.twin.request import FitRequest
from raydt.twin.series.cells import recorded_past, tree_features
from raydt.twin.series.model import SeriesTwin, build_rows
from raydt.twin.terms.features import fit_encoding
from raydt.twin.terms.form import Form


def fit_default(cohort: Cohort, request: FitRequest) -> SeriesTwin:
    form = Form(request.study, fit_encoding(request.study, cohort))
    if not form.study.treatment.randomised:
        with request.progress.stage("Modelling who is treated"):
            form = replace(form, propensity=_propensity(form, cohort, request.of_people(cohort)))
    return SeriesTwin(**vars(form), **vars(estimate(form, build_rows(form, cohort), request)))


def _propensity(form: Form, cohort: Cohort, weights: Array) -> Propensity | None:
    """Of the first dose after the series. Time and past outcomes are left to the cells.

    No written-out term lets a covariate's effect change from step to step, so any score is of use.
    """
    features = tree_features(form, cohort.covariates)
    units = Units(np.arange(cohort.people), features, written=np.ones((cohort.people, 1)))
    waiting = cohort.at_risk & (cohort.doses_before() == form.study.decision.after_dose)
    person, step = np.nonzero(waiting)
    if not len(person):
        return None
    waited = np.minimum(step - cohort.last_dose_before()[waiting], LONGEST_WAIT)
    had_an_outcome = recorded_past(form, cohort)[waiting] > 0
    _, cell = distinct_rows([step, waited, had_an_outcome])
    doses = Occasions(person, cell, cohort.dosed[waiting])
    return fit_propensity(units, [doses], weights, other_half(form.study, cohort))
