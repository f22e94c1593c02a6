"""The dynamic twin, stepped live."""

import numpy as np

from raydt.common.arrays import Array, logistic
from raydt.twin.course import Course
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.measurements import Errors
from raydt.twin.dynamic.memory import Memory
from raydt.twin.dynamic.terms import next_covariate, take_step
from raydt.twin.interface import Twin
from raydt.twin.networks import Networks
from raydt.twin.past import COUNT, SINCE, after_a_step, chances_if_well
from raydt.twin.priors import matrix_of
from raydt.twin.propensity import score_terms


class _Outputs:
    """The outputs [people, outputs], to which terms are added in order as they become known."""

    def __init__(self, values: Array, coefficients: Array) -> None:
        self.values, self._unused = values, coefficients

    def add(self, columns: Array) -> None:
        self.values += (self._unused[: columns.shape[1]].T @ columns.T).T
        self._unused = self._unused[columns.shape[1] :]


class DynamicStepper:
    def __init__(self, twin: Twin, errors: Errors) -> None:
        assert twin.coefficients is not None
        self.twin, self.errors, self.layout = twin, errors, Layout.of(twin)
        self.coefficients, self._memory = twin.coefficients.astype(np.float32), Memory(self.layout)
        outputs = len(self.layout.output_names)
        self.networks = Networks(twin.weights, outputs)
        self.noise_count = outputs - len(twin.study.outcomes) + twin.remembered

    def memory(self, course: Course) -> dict[str, Array]:
        people = len(course.step)
        states = self.networks.blank_states(people)
        return self._memory.memory(course) | states | {"usual": np.zeros(people, bool)}

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        step, study = take_step(self._memory, course, given), self.twin.study
        outputs = _Outputs(self.networks.advance(step.inputs, course.carried), self.coefficients)
        outputs.add(step.matrix)
        hazards = logistic(outputs.values[:, : len(study.outcomes)])
        course.move_on(given)
        if noise is not None:
            self._draw_next(course, outputs, hazards, noise)
        if study.competing:
            hazards[:, -1] *= 1 - hazards[:, 0]
        return np.asarray(hazards)

    def _draw_next(self, course: Course, outputs: _Outputs, hazards: Array, noise: Array) -> None:
        """Draw the other outcomes, each covariate, and usual care. Each informs the later ones."""
        layout, carried = self.layout, course.carried
        if layout.remembered:
            happened = noise[:, : layout.remembered] < chances_if_well(layout.study, hazards)
            carried[SINCE][:] = after_a_step(carried[SINCE], happened)
            carried[COUNT] += happened
            outputs.add(happened)
        noise, drawn = noise[:, layout.remembered :], {}
        for name, span in layout.outputs.items():
            predicted, chances = outputs.values[:, span.start : span.stop], noise[:, : len(span)]
            last = course.values[name].copy()
            if layout.is_measured(name):
                course.values[name][:] = self._measurement(name, last, predicted, chances)
            else:
                course.values[name][:] = _first_true(predicted, chances)
            unchanged = course.values[name] == last
            drawn[name] = layout.columns(name, course.values)
            outputs.add(matrix_of(next_covariate(layout, name, drawn[name], unchanged)))
            noise = noise[:, len(span) :]
        if layout.propensity:
            scores = self._memory.scores(course, self._memory.present(course, drawn))
            outputs.add(matrix_of(score_terms(scores)))
        carried["usual"][:] = noise[:, 0] < logistic(outputs.values[:, -1])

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
