"""Fitting the dynamic twin."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, distinct_rows
from raydt.twin.dynamic.interactions import interactions_needed
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.measurements import Errors
from raydt.twin.dynamic.memory import Memory
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.dynamic.rows import build_rows, through_the_records
from raydt.twin.dynamic.terms import MOST_DOSES_APART, take_step
from raydt.twin.estimation import estimate
from raydt.twin.lstm.networks import Networks
from raydt.twin.propensity.boosting import LONGEST_WAIT, Occasions, Units, fit_propensity
from raydt.twin.propensity.scores import Propensity, other_half
from raydt.twin.request import FitRequest
from raydt.twin.terms.features import fit_encoding


def fit_dynamic(cohort: Cohort, request: FitRequest) -> DynamicTwin:
    study = request.study
    layout = Layout(study, fit_encoding(study, cohort))
    if not study.treatment.randomised:
        with request.progress.stage("Modelling who is treated"):
            propensity = _propensity(layout, cohort, request.of_people(cohort))
            layout = Layout(study, layout.encoding, propensity)
    rows = build_rows(layout, cohort, other_half(study, cohort))
    interactions = interactions_needed(layout, rows, request)
    encoding = layout.encoding.model_copy(update={"interactions": interactions})
    layout, rows = replace(layout, encoding=encoding), rows.with_interactions(interactions)
    found = estimate(layout, rows, request)

    offsets = rows.logits(Networks(found.lstm_parameters, len(rows.outputs)))
    predicted = rows.matrix @ found.coefficients.astype(np.float32) + offsets
    typical = (request.typical & _thinned_by_weight(cohort))[rows.person]
    targets, person = rows.targets[typical], rows.person[typical]
    errors = Errors.of(predicted[typical], targets, person, layout.continuous)
    whole = [n for n in study.varying if not (cohort.covariates[n][cohort.at_risk] % 1).any()]
    found = replace(found, training=found.training.model_copy(update={"whole": tuple(whole)}))
    return DynamicTwin(study, layout.encoding, layout.propensity, **vars(found), errors=errors)


def _thinned_by_weight(cohort: Cohort) -> Array:
    """Who is in a sample that needs next to no weights (bool)."""
    if (weight := cohort.design.weight) is None:
        return np.ones(cohort.people, bool)
    chance = weight / np.quantile(weight, 0.9)
    return np.asarray(np.random.default_rng(0).random(cohort.people) < chance)


def _propensity(layout: Layout, cohort: Cohort, weights: Array) -> Propensity | None:
    """Of starting each arm and of stopping treatment, which may have different reasons."""
    study, memory, parts = layout.study, Memory(layout), []
    for people, course, given in through_the_records(memory, cohort):
        features = memory.tree_features(course, memory.present(course))
        was_treated = course.carried["treated"][:, 0] > 0
        waited = np.minimum(course.step - course.last_dose, LONGEST_WAIT) * (course.doses > 0)
        cells = np.column_stack([course.step, np.minimum(course.doses, MOST_DOSES_APART), waited])
        # With no dose in this step, the terms hold only what was known before its action.
        step = take_step(memory, course, np.zeros_like(given))
        course.carried["treated"][:, 0] = given > 0
        parts.append(
            (people, features, step.combined, cells, was_treated, given > 0, course.arm.copy())
        )
        if study.decision.at_entry:
            break
    person, features, written, cells, was_treated, treated, arm = map(
        np.concatenate, zip(*parts, strict=True)
    )
    _, cell = distinct_rows(list(cells.T))
    off, on = np.flatnonzero(~was_treated), np.flatnonzero(was_treated)
    starts = [(treated & (arm == number))[off] for number in range(study.arms)]
    changes = [Occasions(off, cell[off], each) for each in starts]
    changes.append(Occasions(on, cell[on], ~treated[on]))
    units = Units(person, features, written)
    return fit_propensity(units, changes, weights, other_half(study, cohort))
