"""The twin of a dose series, stepped live."""

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.common.survival import all_cause_hazard, survival_after
from raydt.twin.course import Course
from raydt.twin.interface import Twin
from raydt.twin.lstm.networks import Networks
from raydt.twin.series.cells import Cells, Profiles, covariate_inputs, profiles_of, step_inputs
from raydt.twin.series.design import Design
from raydt.twin.series.past_states import UNKNOWN, PastStates
from raydt.twin.series.terms import build_design
from raydt.twin.terms.past import SINCE, blank_past, hazards_if_event_free


class SeriesStepper:
    """It draws no other outcomes, but carries the chance of each state that they may have left."""

    noise_count = 0

    def __init__(self, twin: Twin) -> None:
        self.twin, self.study = twin, twin.study
        self.networks = Networks(twin.lstm_parameters, len(twin.study.outcomes))
        self.states = PastStates(twin.remembered)

    def memory(self, course: Course) -> dict[str, Array]:
        people = len(course.step)
        profiles, profile = profiles_of(self.twin, course.values)
        carried = {
            "inputs": covariate_inputs(self.twin, course.values),
            "scores": profiles.scores[profile],
            "since series": np.full(people, -1),
            "since treated": np.full(people, -1),
        }
        if self.twin.remembered:
            carried |= blank_past(people, self.twin.remembered)
            carried["past"] = np.zeros((people, len(self.states)), np.float32)
        return carried | self.networks.blank_states(people)

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        study, carried, doses = self.study, course.carried, course.doses + given
        inputs = step_inputs(study, carried["inputs"], given > 0, doses, course.step)
        logits = self.networks.advance(inputs, carried)[:, None]
        if self.twin.coefficients is not None and noise is not None:
            logits = logits + self._regression(course, given, self.twin.coefficients)
        hazards = expit(logits)
        carried["since series"][:], carried["since treated"][:] = self._clocks(course, doses)
        course.move_on(given)
        if self.twin.remembered and noise is not None:
            return self._over_the_past(carried, hazards)
        return np.asarray(hazards[:, 0])

    def shifts(self, course: Course, given: Array, changes: Array) -> Array:
        since = course.carried.get(SINCE, np.zeros((len(given), 0), np.int8))
        return self._design(course, given, self.states.number(since)) @ changes

    def _clocks(self, course: Course, doses: Array) -> tuple[Array, Array]:
        """The steps since the series and since treatment. They stop where the terms do."""
        carried, series, most = (
            course.carried,
            self.study.decision.after_dose,
            self.study.time.steps,
        )
        since_series = np.minimum(carried["since series"] + (doses >= series), most - 1)
        return since_series, np.minimum(carried["since treated"] + (doses > series), most - 1)

    def _design(self, course: Course, given: Array, past: Array) -> Design:
        since_series, since_treated = self._clocks(course, course.doses + given)
        cells = Cells(
            profiles=Profiles(course.values, course.carried["scores"]),
            profile=np.arange(len(given)),
            step=course.step,
            doses=course.doses + given,
            dosed=given > 0,
            since_dose=np.where(given > 0, 0, course.step - course.last_dose),
            since_series=since_series,
            since_treated=since_treated,
            past=past,
        )
        return build_design(self.twin, cells)[0]

    def _regression(self, course: Course, given: Array, coefficients: Array) -> Array:
        """Its log-odds [people, states of the past, outcomes]."""
        design = self._design(course, given, np.full(len(given), UNKNOWN))
        *by_level, by_past = design.by_level(coefficients)
        *levels, first_past = design.levels
        rest = sum(values[level] for values, level in zip(by_level, levels, strict=True))
        past = by_past.take(first_past[:, None] + np.arange(len(self.states)), axis=0)
        return np.asarray(np.expand_dims(rest, 1) + past)

    def _over_the_past(self, carried: dict[str, Array], hazards: Array) -> Array:
        """The mean of hazards [people, states, outcomes]. The states' chances move on a step."""
        chances, since, states = carried["past"], carried[SINCE], self.states
        known = since[:, 0] != UNKNOWN
        chances[known] = np.eye(len(states))[states.number(since[known])]
        since[:] = UNKNOWN
        mean = np.einsum("ps,pso->po", chances, hazards)

        all_cause = all_cause_hazard(hazards, self.study.terminal)
        survival = survival_after(chances, all_cause.clip(max=1 - 1e-6))
        others = hazards_if_event_free(self.study, hazards, self.twin.remembered)
        chances[:] = 0
        for pattern, following in zip(states.patterns, states.following.T, strict=True):
            moved = survival * np.where(pattern, others, 1 - others).prod(axis=2)
            chances += moved @ np.eye(len(states), dtype=np.float32)[following]
        chances /= chances.sum(axis=1, keepdims=True)
        return np.asarray(mean)
