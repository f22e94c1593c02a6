"""People part-way through their histories, and what a twin must offer to step them live."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, Covariates, take_by_column
from raydt.twin.terms.past import SINCE, other_outcomes, past_at


@dataclass(frozen=True)
class Course:
    """Every array has a row per person, and is changed in place as they move on."""

    step: Array
    """The step about to be taken."""
    doses: Array
    last_dose: Array
    """The step of the latest dose, or of entry if there has been none."""
    values: Covariates
    carried: dict[str, Array]
    """The twin's own memory."""
    arm: Array
    """int8: that of the latest dose, or of the one that `choose` is about to give."""

    @property
    def state(self) -> Covariates:
        """All that a table or a condition may ask about."""
        history = {"time": self.step, "doses": self.doses, "since_dose": self.step - self.last_dose}
        return history | self.values

    def take(self, rows: Array | slice) -> "Course":
        """A slice shares its arrays with this course."""
        values = {name: column[rows] for name, column in self.values.items()}
        carried = {name: take_by_column(kept, rows) for name, kept in self.carried.items()}
        history = (self.step[rows], self.doses[rows], self.last_dose[rows])
        return Course(*history, values, carried, self.arm[rows])

    def put(self, rows: Array, other: "Course") -> None:
        """Overwrite these rows with another course's."""
        self.step[rows], self.doses[rows] = other.step, other.doses
        self.last_dose[rows], self.arm[rows] = other.last_dose, other.arm
        for name, values in other.values.items():
            self.values[name][rows] = values
        for name, values in other.carried.items():
            self.carried[name][rows] = values

    def choose(self, action: Array) -> Array:
        """Take up each action's arm, and return the doses that it gives."""
        if action.dtype != bool:
            np.copyto(self.arm, action - 1, "unsafe", where=action > 0)
        return (action > 0).astype(np.int64)

    def move_on(self, given: Array) -> None:
        self.doses[:] += given
        np.maximum(self.last_dose, self.step * (given > 0), out=self.last_dose)
        self.step[:] += 1


class Remembers(Protocol):
    def memory(self, course: Course) -> dict[str, Array]:
        """What is carried into a record's first step."""


class Stepper(Protocol):
    @property
    def noise_count(self) -> int:
        """The uniform numbers that each step takes."""

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        """Hazards [people, outcomes] after `given` doses. The course moves on a step.

        Covariates that change are drawn with `noise` [people, noise_count], if there is any. A twin
        that also draws what usual care would do next carries that as "usual".
        """


class TwinStepper(Stepper, Remembers, Protocol):
    """One that can begin at a record's first step."""

    def shifts(self, course: Course, given: Array, changes: Array) -> Array:
        """terms @ changes: what the next step's log-odds gain [people, k] by changes [terms, k].

        The course must know its past outcomes, and stays as it is.
        """


def at_entry(stepper: Remembers, cohort: Cohort) -> Course:
    people, entry = np.arange(cohort.people), cohort.entry.astype(np.int64)
    brought = np.where(entry > 0, cohort.doses[people, entry - 1], 0)
    values = cohort.values_at(people, entry)
    arm = cohort.arm_at(people, entry - 1)
    course = Course(entry, brought.astype(np.int64), entry.copy(), values, {}, arm)
    course.carried.update(stepper.memory(course))
    return course


def set_to_record(course: Course, cohort: Cohort, people: Array) -> Array:
    """Give the course the recorded history of `people`. Return their recorded doses."""
    for name, recorded in cohort.covariates.items():
        if recorded.ndim == 2:
            course.values[name][:] = recorded[people, course.step]
    recall_outcomes(course, slice(None), cohort, people)
    course.arm[:] = cohort.arm_at(people, course.step)
    return np.asarray(cohort.doses[people, course.step] - course.doses)


def recall_outcomes(course: Course, rows: Array | slice, cohort: Cohort, people: Array) -> None:
    """If its twin remembers past outcomes, give these rows those that `people` have on record."""
    if SINCE in course.carried:
        remembered = other_outcomes(course.carried[SINCE].shape[1], cohort.event_ends_a_record)
        happened = cohort.outcomes[people, :, remembered]
        for name, values in past_at(happened, course.step[rows]).items():
            course.carried[name][rows] = values


def as_recorded(stepper: TwinStepper, cohort: Cohort, until: Array) -> Course:
    """People taken through their own records, up to a step `until` [people] within them."""
    lead = until - cohort.entry
    order = np.argsort(-lead, kind="stable")
    course = at_entry(stepper, cohort.take(order))
    for taken in range(int(lead.max())):
        moving = slice(int((lead > taken).sum()))
        part = course.take(moving)
        stepper.advance(part, set_to_record(part, cohort, order[moving]), None)
    set_to_record(course, cohort, order)
    course.arm[:] = cohort.arm_at(order, course.step - 1)
    return course.take(np.argsort(order))
