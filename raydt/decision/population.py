"""The people who face the decision."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raydt.cohort.cohort import Cohort, as_action, step_of_dose
from raydt.cohort.design import of_mean_one, or_ones
from raydt.cohort.store import People, Store
from raydt.common.arrays import Array, distinct_rows
from raydt.common.errors import InputError
from raydt.decision.strata import Strata
from raydt.study import Study
from raydt.twin.course import Course


@dataclass(frozen=True)
class Population:
    person: Array
    """[people]: the position in the cohort, which keys the person's random numbers."""
    first: Array
    """[people]: the step at which the episode begins."""
    cohort: Cohort
    """Their records."""
    recorded: Array
    """[people, steps]: the action on record in each step of the episode."""
    keeps_to_pattern: bool
    """Whether no record in the whole cohort breaks the study's pattern of treatment."""

    def __len__(self) -> int:
        return len(self.person)

    @property
    def follow_up(self) -> Array:
        """The steps for which each person could be followed [people]."""
        return np.asarray(self.cohort.doses.shape[1] - self.first)

    @property
    def weight(self) -> Array:
        """[people]: how much each counts in a mean."""
        return or_ones(self.cohort.design.averaging, len(self))

    @property
    def size(self) -> float:
        """How many people a total is of: a target population's, or else as many as are here."""
        return self.cohort.design.target_people or len(self)

    def strata(self, study: Study) -> Array:
        """Each person's stratum of the table."""
        return Strata.of(study).stratum_of(study.group_of(self.beginnings().state))

    def weight_of_stratum(self, study: Study) -> Array:
        """[people]: the mean weight in each one's stratum.

        Episodes are drawn by weight within a stratum alone, so that a light one is still learned.
        """
        stratum = self.strata(study)
        return np.asarray(
            np.bincount(stratum, self.weight)[stratum] / np.bincount(stratum)[stratum]
        )

    def standing_for(self, size: float, weight: Array | None = None) -> "Population":
        """As a sample of so many people, in which each counts as its `weight` [people] says."""
        design = self.cohort.design
        target = design.target if weight is None else of_mean_one(weight)
        design = replace(design, target=target, target_people=size)
        return replace(self, cohort=replace(self.cohort, design=design))

    def take(self, rows: Array) -> "Population":
        return Population(
            self.person[rows],
            self.first[rows],
            self.cohort.take(rows),
            self.recorded[rows],
            self.keeps_to_pattern,
        )

    def beginnings(self) -> Course:
        """Everyone as their episode begins, without any twin's memory."""
        cohort, people = self.cohort, np.arange(len(self))
        doses, last_dose = cohort.doses_before(), cohort.last_dose_before()
        return Course(
            self.first.copy(),
            doses[people, self.first].astype(np.int64),
            last_dose[people, self.first].astype(np.int64),
            cohort.values_at(people, self.first),
            {},
            cohort.arm_at(people, self.first - 1),
        )

    @cached_property
    def dose_profiles(self) -> tuple[Array, Array]:
        """Someone with each distinct first step and doses before it, and each person's number."""
        course = self.beginnings()
        return distinct_rows([course.step, course.doses, course.last_dose])


def first_step(study: Study, cohort: Cohort) -> Array:
    """Where each episode begins [people]: at entry, or in the step after the series of doses."""
    series = study.decision.after_dose
    after_series = step_of_dose(cohort.doses, series) + 1 if series else 0
    return np.asarray(np.maximum(cohort.entry, after_series), np.int64)


def eligible(study: Study, cohort: Cohort) -> Array:
    """Who is on record as an episode begins, and not ruled out by a fixed covariate (bool)."""
    fixed = {n: c for n, c in study.decision.eligible.items() if not study.factor(n).varies}
    admitted = study.meets(fixed, cohort.values_at_entry())
    return np.asarray((first_step(study, cohort) < cohort.length) & admitted)


def _has_a_decision(study: Study, cohort: Cohort) -> bool:
    first = first_step(study, cohort)[eligible(study, cohort)]
    return bool((first + study.decision.steps_to_first_option < study.time.steps).any())


def require_a_decision(study: Study, people: People) -> None:
    decision, treatment, store = study.decision, study.treatment, Store.of(people)
    if _has_a_decision(study, store.first) or any(store.map(_has_a_decision, study)):
        return
    needs = []
    if decision.after_dose:
        needs.append(f"{decision.after_dose} doses, a record that goes on after them")
    needs.append(
        f"{min(decision.options, default=0)} more {study.time.step_name}s within the study"
    )
    if decision.eligible:
        needs.append("meeting decision.eligible")
    raise InputError(
        f"No one is eligible for the {treatment.name}: that takes {', and '.join(needs)}. "
        f"Check the study file and the column {treatment.count_column or treatment.column!r}."
    )


def facing_the_decision(study: Study, cohort: Cohort) -> Population:
    require_a_decision(study, Store.in_one_part(cohort))
    return eligible_population(study, cohort)


def eligible_population(study: Study, cohort: Cohort) -> Population:
    """It may have no one, as in a part of a cohort."""
    people = np.flatnonzero(eligible(study, cohort))
    return population_of(study, cohort, people, first_step(study, cohort)[people])


def population_of(study: Study, cohort: Cohort, people: Array, first: Array) -> Population:
    """These people of the cohort, with episodes that begin at the steps `first` [people]."""
    records = _up_to_the_series(study, cohort.take(people), first)
    recorded = _recorded_treatment(study, records, first)
    return Population(people, first, records, recorded, keeps_to_pattern(study, cohort))


def _up_to_the_series(study: Study, cohort: Cohort, first: Array) -> Cohort:
    """A further dose that came in the same step as the series' last is put off to the episode."""
    earlier = np.arange(study.time.steps) < first[:, None]
    earlier &= (first > cohort.entry)[:, None]
    capped = np.minimum(cohort.doses, study.decision.after_dose)
    return replace(cohort, doses=np.where(earlier, capped, cohort.doses))


def _recorded_treatment(study: Study, cohort: Cohort, first: Array) -> Array:
    """One dose a step from `first` on, whenever the count lags the record's."""
    on_record = cohort.doses
    if study.decision.pattern == "once":
        on_record = np.minimum(on_record, study.most_doses)
    count = cohort.doses_before()[np.arange(cohort.people), first]
    treated = np.zeros(on_record.shape, bool)
    for step in range(study.time.steps):
        treated[:, step] = (step >= first) & (on_record[:, step] > count)
        count += treated[:, step]
    return as_action(treated, 0 if cohort.arm is None else cohort.arm)


def keeps_to_pattern(study: Study, cohort: Cohort) -> bool:
    if study.decision.pattern != "kept":
        return bool(cohort.doses.max() <= study.most_doses)
    started = cohort.at_risk & (cohort.doses_before() > study.decision.after_dose)
    switches = cohort.arm is not None and np.diff(cohort.arm, prepend=0)[started].any()
    return bool(cohort.dosed[started].all() and not switches)
