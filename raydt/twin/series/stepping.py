"""The twin of a dose series, stepped live."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.twin.course import Course
from raydt.twin.features import covariate_inputs, step_inputs
from raydt.twin.recurrence import Recurrence
from raydt.twin.series import terms

if TYPE_CHECKING:
    from raydt.twin.series.model import Twin


class SeriesStepper:
    noise_count = 0

    def __init__(self, twin: "Twin") -> None:
        self.twin, self.study, self.network = twin, twin.study, Recurrence(twin.weights)
        self.calendar = terms.columns_of(terms.calendar_terms(twin.study))

    def memory(self, course: Course) -> dict[str, Array]:
        people, study = len(course.step), self.study
        return {
            "lstm": self.network.blank_state(people),
            "inputs": covariate_inputs(study, self.twin.scaling, course.values),
            "group": terms.twin_groups(study, course.values),
            "since": np.full((people, 2), -1),
        }

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        study, carried, doses = self.study, course.carried, course.doses + given
        carried["since"] += doses[:, None] >= study.decision.after_dose + np.arange(2)
        inputs = step_inputs(study, carried["inputs"], given > 0, doses, course.step)
        logits = self.network.advance(inputs, carried["lstm"])
        if self.twin.coefficients is not None and noise is not None:
            logits = logits + self._hazard_logits(course, doses, self.twin.coefficients)
        course.move_on(given)
        return np.asarray(expit(logits))

    def _hazard_logits(self, course: Course, doses: Array, coefficients: Array) -> Array:
        study, carried, first = self.study, course.carried, self.calendar.shape[1]
        level, by_dose = terms.dose_terms(study, carried["group"], doses, *carried["since"].T)
        dose_columns = terms.columns_of(by_dose)
        last = len(coefficients) - dose_columns.shape[1]
        people, period = np.arange(len(doses)), study.period_of_step[course.step]
        _, own = terms.covariate_terms(study, self.twin.scaling, course.values, people, period)
        return np.asarray(
            (self.calendar @ coefficients[:first])[course.step]
            + terms.columns_of(own) @ coefficients[first:last]
            + (dose_columns @ coefficients[last:])[level]
        )
