"""The twin of a dose series, stepped live."""

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.twin.course import Course
from raydt.twin.interface import Twin
from raydt.twin.recurrence import Recurrence
from raydt.twin.series import terms
from raydt.twin.series.inputs import covariate_inputs, step_inputs


class SeriesStepper:
    noise_count = 0

    def __init__(self, twin: Twin) -> None:
        self.twin, self.study, self.network = twin, twin.study, Recurrence(twin.weights)
        self.calendar = terms.columns_of(terms.calendar_terms(twin.study))

    def memory(self, course: Course) -> dict[str, Array]:
        people, study = len(course.step), self.study
        return {
            "lstm": self.network.blank_state(people),
            "inputs": covariate_inputs(study, self.twin.scaling, course.values),
            "group": terms.twin_groups(study, course.values),
            "since series": np.full(people, -1),
            "since treated": np.full(people, -1),
        }

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        study, carried, doses = self.study, course.carried, course.doses + given
        carried["since series"] += doses >= study.decision.after_dose
        carried["since treated"] += doses > study.decision.after_dose
        inputs = step_inputs(study, carried["inputs"], given > 0, doses, course.step)
        logits = self.network.advance(inputs, carried["lstm"])
        if self.twin.coefficients is not None and noise is not None:
            logits = logits + self._hazard_logits(course, doses, self.twin.coefficients)
        course.move_on(given)
        return np.asarray(expit(logits))

    def _hazard_logits(self, course: Course, doses: Array, coefficients: Array) -> Array:
        study, carried, first = self.study, course.carried, self.calendar.shape[1]
        since = (carried["since series"], carried["since treated"])
        level, by_dose = terms.dose_terms(study, carried["group"], doses, *since)
        dose_columns = terms.columns_of(by_dose)
        last = len(coefficients) - dose_columns.shape[1]
        people, period = np.arange(len(doses)), study.period_of_step[course.step]
        scaling = self.twin.scaling
        _, by_person = terms.covariate_terms(study, scaling, course.values, people, period)
        return np.asarray(
            (self.calendar @ coefficients[:first])[course.step]
            + terms.columns_of(by_person) @ coefficients[first:last]
            + (dose_columns @ coefficients[last:])[level]
        )
