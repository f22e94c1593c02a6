"""A twin stepped under a scenario. For the event, and any outcome that includes it:

    hazard = level(t) * untreated * (1 - effect_left * fade(k) * (1 - ratio(min(k, held))))
    fade(k) = 2 ** (-max(k - held, 0) / half_life)

`untreated` is the twin's hazard for the same person with no dose beyond the series, and `ratio` is
its hazard for them as they are over that, k steps after their dose. Both take the calendar terms
of the step calendar(t) on record. Past `held`, a dose from before the season does no harm, or a
campaign would be credited with ending a harm that is most likely noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, prefixed
from raydt.decision.population import Population
from raydt.decision.present import BEFORE_THE_CALENDAR
from raydt.study import Study
from raydt.twin.course import Course, TwinStepper, as_recorded
from raydt.twin.interface import Twin
from raydt.twin.terms.past import COUNT, SINCE, after_a_step, hazards_if_event_free

HAZARDS = "hazards by twin"
"""Carried out of each step: [people, outcomes, twins]. The twin itself is the first."""
RATIO, DOSES, LAST_DOSE = "ratio by twin", "doses that the twin sees", "last dose"
PUT_OFF, IS_EARLIER = "a dose put off to this step", "the last dose came before the season"
UNTREATED, UNTREATED_VALUE = "untreated: ", "untreated value: "
HIGHEST_HAZARD = 0.99


@dataclass(frozen=True)
class Outlook:
    """A scenario, in the terms of the equation above."""

    calendar: Array
    """[steps]."""
    level: Array
    """[steps, outcomes, twins]."""
    held: Array
    """[steps]."""
    effect_left: float = 1.0
    half_life: float = np.inf


def infections(study: Study) -> list[int]:
    """The positions of the outcomes that a scenario changes."""
    return [n for n, each in enumerate(study.outcomes) if not n or each.includes_event]


def coefficient_changes(twin: Twin, refits: Array) -> Array:
    """From the twin's coefficients to each refit's: [terms, outcomes, refits]."""
    assert twin.coefficients is not None
    changes = np.moveaxis(refits, 0, -1) - twin.coefficients[..., None]
    return changes[:, : len(twin.study.outcomes)].astype(np.float32)


def hazards_by_twin(
    stepper: TwinStepper, course: Course, given: Array, noise: Array, changes: Array | None
) -> Array:
    """[people, outcomes, twins]. The course moves on as the twin itself has it."""
    if changes is None:
        return stepper.advance(course, given, noise)[..., None].astype(np.float32)
    shifts = stepper.shifts(course, given, changes.reshape(len(changes), -1))
    hazards = stepper.advance(course, given, noise)[..., None].astype(np.float32)
    odds = hazards * np.exp(shifts.reshape(len(given), *changes.shape[1:]))
    return np.concatenate([hazards, odds / (1 - hazards + odds)], axis=2)


class ScenarioStepper:
    """It draws the outcomes that the twin remembers. With no outlook, that is all that it adds."""

    def __init__(
        self, twin: Twin, outlook: Outlook | None = None, changes: Array | None = None
    ) -> None:
        self.twin, self.study, self.inner = twin, twin.study, twin.stepper()
        self.outlook, self.changes = outlook, changes
        self.noise_count = max(self.inner.noise_count, twin.remembered)

    def beginning(self, people: Population) -> Course:
        cohort, first, outlook = people.cohort, people.first, self.outlook
        if outlook is None:
            return as_recorded(self.inner, cohort, first)
        series, at_first = self.study.decision.after_dose, people.beginnings()
        doses, last_dose = at_first.doses, at_first.last_dose
        no_earlier = _with_last_dose_from(cohort, series, last_dose, first - outlook.held[first])
        course = as_recorded(self.inner, no_earlier, first)
        untreated = as_recorded(
            self.inner, replace(cohort, doses=cohort.doses.clip(0, series)), first
        )
        course.last_dose[:] = last_dose
        carried = untreated.carried | {DOSES: untreated.doses, LAST_DOSE: untreated.last_dose}
        course.carried.update({UNTREATED + name: each for name, each in carried.items()})
        course.carried.update(
            {UNTREATED_VALUE + n: untreated.values[n] for n in self.study.varying}
        )
        own = {
            DOSES: course.doses.copy(),
            PUT_OFF: doses - course.doses,
            IS_EARLIER: doses > series,
        }
        course.carried.update(own)
        course.doses[:] = doses
        return course

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        assert noise is not None
        carried = course.carried
        past = {name: carried[name].copy() for name in (SINCE, COUNT) if name in carried}
        if self.outlook is None:
            carried[HAZARDS] = hazards_by_twin(self.inner, course, given, noise, self.changes)
        else:
            carried[HAZARDS] = self._under(self.outlook, course, given, noise, past)
            course.move_on(given)
        hazards, remembered = carried[HAZARDS][..., 0].copy(), self.twin.remembered
        if past:
            happened = noise[:, :remembered] < hazards_if_event_free(
                self.study, hazards, remembered
            )
            carried[SINCE][:] = after_a_step(past[SINCE].clip(max=126), happened)
            carried[COUNT][:] = past[COUNT] + happened
        return hazards

    def _under(
        self, outlook: Outlook, course: Course, given: Array, noise: Array, past: dict[str, Array]
    ) -> Array:
        step, held = outlook.calendar[course.step], outlook.held[course.step]
        untreated = self._untreated(course, step, past)
        self._renew(
            course, untreated, (given > 0) & (course.carried[DOSES] >= self.study.most_doses)
        )
        course.carried[IS_EARLIER] &= given == 0
        age = (course.step - course.last_dose) * (given == 0)
        age = age + course.carried[IS_EARLIER] * course.values.get(BEFORE_THE_CALENDAR, 0)
        given = np.maximum(given, course.carried[PUT_OFF])
        course.carried[PUT_OFF][:] = 0
        is_treated = course.carried[DOSES] > self.study.decision.after_dose
        own = replace(course, step=step.copy(), doses=course.carried[DOSES])
        last_dose = step - self._seen(np.where(is_treated, np.minimum(age, held), age))
        own = replace(own, last_dose=last_dose)
        hazards = hazards_by_twin(self.inner, own, given, noise, self.changes)
        baseline = hazards_by_twin(self.inner, untreated, 0 * given, noise, self.changes)

        changed = infections(self.study)
        baseline = baseline[:, changed]
        ratio = hazards[:, changed] / np.maximum(baseline, 1e-30)
        if RATIO in course.carried:
            ratio[age > held] = course.carried[RATIO][age > held]
        is_old = course.carried[IS_EARLIER] & (age > held)
        ratio[is_old] = np.minimum(ratio[is_old], 1)
        course.carried[RATIO] = ratio
        left = outlook.effect_left * 2 ** (-np.maximum(age - held, 0) / outlook.half_life)
        protection = left.astype(np.float32)[:, None, None] * (1 - ratio)
        level = outlook.level[:, changed][course.step]
        hazards[:, changed] = np.minimum(level * baseline * (1 - protection), HIGHEST_HAZARD)
        return hazards

    def _seen(self, since: Array) -> Array:
        return np.asarray(np.minimum(since, self.study.time.steps - 1), np.int64)

    def _untreated(self, course: Course, step: Array, past: dict[str, Array]) -> Course:
        """It shares its arrays with the course, and has had the same outcomes."""
        carried = prefixed(course.carried, UNTREATED)
        for name, own in past.items():
            carried[name][:] = own
        values = course.values | prefixed(course.carried, UNTREATED_VALUE)
        last_dose = step - self._seen(course.step - carried.pop(LAST_DOSE))
        return Course(step.copy(), carried[DOSES], last_dose, values, carried, 0 * course.arm)

    def _renew(self, course: Course, untreated: Course, rows: Array) -> None:
        """A dose beyond those studied acts as a first one after the series would."""
        for name, values in untreated.carried.items():
            course.carried[name][rows] = values[rows]
        for name in self.study.varying:
            course.values[name][rows] = untreated.values[name][rows]


def _with_last_dose_from(cohort: Cohort, series: int, last_dose: Array, earliest: Array) -> Cohort:
    """Any latest dose beyond the series that came before the step `earliest` is put off to it."""
    steps = np.arange(cohort.doses.shape[1])
    put_off = (steps >= last_dose[:, None]) & (steps < earliest[:, None]) & (cohort.doses > series)
    return replace(cohort, doses=cohort.doses - put_off)
