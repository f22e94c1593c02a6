"""The dynamic twin, stepped live."""

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.twin.course import Course
from raydt.twin.dynamic.layout import Layout, matrix_of
from raydt.twin.interface import Twin
from raydt.twin.recurrence import Recurrence


class DynamicStepper:
    def __init__(self, twin: Twin, residuals: Array, limits: Array) -> None:
        assert twin.coefficients is not None
        self.twin, self.layout = twin, Layout(twin.study, twin.scaling)
        self.residuals, self.limits = residuals, limits
        self.coefficients = twin.coefficients.astype(np.float32)
        self.network = Recurrence(twin.weights) if twin.weights else None
        self.noise_count = self.layout.output_count - len(twin.study.outcomes)

    def memory(self, course: Course) -> dict[str, Array]:
        people = len(course.step)
        state = {"lstm": self.network.blank_state(people)} if self.network else {}
        return self.layout.memory(course) | state | {"usual": np.zeros(people, bool)}

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        terms, inputs = self.layout.take_step(course, given)
        matrix, study = matrix_of(terms), self.twin.study
        outputs = matrix @ self.coefficients[: matrix.shape[1]]
        if self.network:
            outputs += self.network.advance(inputs, course.carried["lstm"])
        hazards = expit(outputs[:, : len(study.outcomes)])
        if study.competing:
            hazards[:, -1] *= 1 - hazards[:, 0]
        if noise is not None:
            self._draw_next(course, outputs, noise, self.coefficients[matrix.shape[1] :])
        course.move_on(given)
        return np.asarray(hazards)

    def _draw_next(self, course: Course, outputs: Array, noise: Array, of_next: Array) -> None:
        """Draw each covariate in turn, and then usual care. Each draw informs the later ones."""
        for name, span in self.layout.outputs.items():
            predicted, chances = outputs[:, span.start : span.stop], noise[:, : len(span)]
            if name in self.twin.scaling:
                drawn = self._measurement(name, predicted[:, 0], chances[:, 0])
            else:
                drawn = np.cumprod(chances >= expit(predicted), axis=1).sum(axis=1)
            course.values[name][:] = drawn
            encoded = self.layout.encoded(name, course.values)
            outputs += encoded @ of_next[: encoded.shape[1]]
            noise, of_next = noise[:, len(span) :], of_next[encoded.shape[1] :]
        course.carried["usual"][:] = noise[:, 0] < expit(outputs[:, -1])

    def _measurement(self, name: str, predicted: Array, chance: Array) -> Array:
        """The predicted values plus errors like those on record, in the covariate's own units."""
        output = self.layout.outputs[name].start
        errors = self.residuals[output]
        standard = predicted + errors[(chance * len(errors)).astype(int)]
        mean, spread = self.twin.scaling[name]
        scaled = mean + spread * standard.clip(*self.limits[output])
        drawn = self.twin.study.covariates[name].from_scale(scaled)
        return drawn.round() if name in (self.twin.training.whole or ()) else drawn
