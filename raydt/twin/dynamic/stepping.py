"""The dynamic twin, stepped live."""

import numpy as np

from raydt.cohort.cohort import as_action
from raydt.common.arrays import Array, logistic, side_by_side
from raydt.common.compiled import compiled
from raydt.twin.course import Course
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.measurements import Errors
from raydt.twin.dynamic.memory import Memory
from raydt.twin.dynamic.outcomes import expected_outcomes
from raydt.twin.dynamic.terms import next_covariate, next_quantity, take_step
from raydt.twin.interface import Twin
from raydt.twin.lstm.networks import Networks
from raydt.twin.propensity.scores import score_terms
from raydt.twin.terms.interactions import Conjunctions, Quantity
from raydt.twin.terms.past import COUNT, SINCE, after_a_step, hazards_if_event_free
from raydt.twin.terms.priors import Term


class _Outputs:
    """The outputs [people, outputs], to which terms are added in order as they become known."""

    def __init__(self, people: int, coefficients: Array) -> None:
        self.values = np.zeros((people, coefficients.shape[1]), np.float32, order="F")
        self._unused = coefficients
        self._known: dict[Quantity, Array] = {}

    def learn(self, quantities: list[Term]) -> None:
        self._known |= {(term.name, term.of): term.columns for term in quantities}

    def add_interactions(self, due: tuple[Conjunctions, Array] | None) -> None:
        if due:
            conjunctions, coefficients = due
            _add_products(self.values.T, coefficients, conjunctions.columns(self._known).T)

    def add(self, terms: list[Term]) -> Array:
        for term in terms:
            self.add_columns(term.columns)
        return self.values

    def add_columns(self, columns: Array) -> None:
        if count := columns.shape[1]:
            kind = bool if columns.dtype == bool else np.float32
            _add_products(self.values.T, self._unused, np.ascontiguousarray(columns.T, kind))
            self._unused = self._unused[count:]


@compiled()
def _add_products(outputs: Array, coefficients: Array, columns: Array) -> None:
    """To [outputs, people], from [columns, people]. A matrix of them all is slower to build."""
    for output in range(len(outputs)):
        for column in range(len(columns)):
            coefficient, sums, values = (
                coefficients[column, output],
                outputs[output],
                columns[column],
            )
            if coefficient:
                for person in range(len(sums)):
                    sums[person] += coefficient * np.float32(values[person])


class DynamicStepper:
    def __init__(self, twin: Twin, errors: Errors) -> None:
        assert twin.coefficients is not None
        self.twin, self.errors, self.layout = twin, errors, Layout.of(twin)
        self.coefficients = np.ascontiguousarray(twin.coefficients, np.float32)
        self._memory = Memory(self.layout)
        outputs = len(self.layout.output_names)
        self.networks = Networks(twin.lstm_parameters, outputs)
        self.noise_count = outputs - len(twin.study.simulated) + twin.remembered
        self._interactions = self._by_first_output()

    def _by_first_output(self) -> dict[int, tuple[Conjunctions, Array]]:
        """The interactions and their coefficients, by the first of the outputs drawn together."""
        interactions, layout = self.twin.encoding.interactions, self.layout
        firsts = [
            0,
            *(span.start for span in layout.outputs.values()),
            layout.arm_outputs.start,
        ]
        coefficients = self.coefficients[len(self.coefficients) - len(interactions) :]
        due = np.searchsorted(firsts, [min(each.outputs) for each in interactions], "right") - 1
        found = {}
        for number in np.unique(due):
            own = np.flatnonzero(due == number)
            conjunctions = Conjunctions([interactions[n].conditions for n in own])
            found[firsts[number]] = (conjunctions, coefficients[own])
        return found

    def memory(self, course: Course) -> dict[str, Array]:
        people = len(course.step)
        states = self.networks.blank_states(people)
        usual = np.zeros(people, np.int8 if self.layout.study.has_arms else bool)
        return self._memory.memory(course) | states | {"usual": usual}

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        outputs = _Outputs(len(given), self.coefficients)
        step = take_step(self._memory, course, given, outputs.add, bool(self._interactions))
        outputs.learn(step.quantities)
        outputs.add_interactions(self._interactions.get(0))
        if self.networks:
            outputs.values += self.networks.advance(side_by_side(step.inputs), course.carried)
        is_first = course.step == course.last_dose
        expected = expected_outcomes(self.layout, outputs.values, course.step, is_first)
        course.move_on(given)
        if noise is not None:
            self._draw_next(course, outputs, expected, noise)
        return expected

    def shifts(self, course: Course, given: Array, changes: Array) -> Array:
        copy, interactions = course.take(np.arange(len(given))), self.twin.encoding.interactions
        step = take_step(self._memory, copy, given, with_quantities=True)
        shifts = step.combined @ changes[: step.combined.shape[1]]
        outcomes = len(self.twin.study.simulated)
        if own := [n for n, each in enumerate(interactions) if min(each.outputs) < outcomes]:
            known = {(term.name, term.of): term.columns for term in step.quantities}
            columns = Conjunctions([interactions[n].conditions for n in own]).columns(known)
            shifts += columns @ changes[-len(interactions) :][own]
        return np.asarray(shifts)

    def _draw_next(self, course: Course, outputs: _Outputs, hazards: Array, noise: Array) -> None:
        """Draw the other outcomes, each covariate, and usual care. Each informs the later ones."""
        layout, carried = self.layout, course.carried
        if layout.remembered:
            chances = hazards_if_event_free(layout.study, hazards, layout.remembered)
            happened = noise[:, : layout.remembered] < chances
            carried[SINCE][:] = after_a_step(carried[SINCE], happened)
            carried[COUNT] += happened
            outputs.add_columns(happened)
        noise, drawn = noise[:, layout.remembered :], {}
        for name, span in layout.outputs.items():
            outputs.add_interactions(self._interactions.get(span.start))
            predicted, chances = outputs.values[:, span.start : span.stop], noise[:, : len(span)]
            last = course.values[name].copy()
            if layout.is_measured(name):
                course.values[name][:] = self._measurement(name, last, predicted, chances)
            else:
                course.values[name][:] = _first_true(predicted, chances)
            unchanged = course.values[name] == last
            drawn[name] = layout.columns(name, course.values)
            outputs.add(next_covariate(layout, name, drawn[name], unchanged))
            if self._interactions:
                outputs.learn([next_quantity(layout, name, drawn[name])])
            noise = noise[:, len(span) :]
        if layout.propensity:
            scores = self._memory.scores(course, self._memory.present(course, drawn))
            outputs.add(score_terms(scores))
        outputs.add_interactions(self._interactions.get(layout.arm_outputs.start))
        treats, arm = noise[:, 0] < logistic(outputs.values[:, -1]), layout.arm_outputs
        if arm:
            treats = as_action(treats, _first_true(outputs.values[:, arm.start : -1], noise[:, 1:]))
        carried["usual"][:] = treats

    def _measurement(self, name: str, last: Array, predicted: Array, chances: Array) -> Array:
        """In the covariate's own units, from its outputs and their uniforms [people, outputs]."""
        output = self.layout.outputs[name][-1]
        standardised = self.errors.draw(output, predicted[:, -1], chances[:, -1])
        drawn = self.layout.encoding.measures[name].restored(standardised)
        if name in (self.twin.training.whole or ()):
            drawn = drawn.round()
        if predicted.shape[1] == 1:
            return drawn
        choices = np.column_stack([self.layout.special_values(name, last), drawn])
        return np.asarray(
            choices[np.arange(len(last)), _first_true(predicted[:, :-1], chances[:, :-1])]
        )


def _first_true(log_odds: Array, chances: Array) -> Array:
    """The first question [people, questions] to be answered yes, or their number if none is."""
    all_no, first = np.ones(len(chances), bool), np.zeros(len(chances), np.int16)
    for own, chance in zip(log_odds.T, chances.T, strict=True):
        all_no &= chance >= logistic(own)
        first += all_no
    return first
