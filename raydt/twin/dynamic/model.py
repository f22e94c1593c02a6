"""A fitted dynamic twin: a regression for each output, and an LSTM that corrects them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.twin.course import Course
from raydt.twin.dynamic.layout import Layout, matrix_of
from raydt.twin.recurrence import Recurrence
from raydt.twin.series.model import Fitted


@dataclass(frozen=True)
class DynamicTwin(Fitted):
    """The terms are a step's own, then the next step's covariates. `weights` may be empty."""

    prior_sd: Array = field(kw_only=True)
    """[terms, outputs]."""
    residuals: Array = field(kw_only=True)
    """[outputs, quantiles]: the errors of continuous outputs, from which theirs are drawn."""
    limits: Array = field(kw_only=True)
    """[outputs, 2]: the range within which they are kept."""

    @property
    def layout(self) -> Layout:
        return Layout(self.study, self.scaling)

    def stepper(self) -> "DynamicStepper":
        return DynamicStepper(self)


class DynamicStepper:
    def __init__(self, twin: DynamicTwin) -> None:
        assert twin.coefficients is not None
        self.twin, self.layout = twin, twin.layout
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
        layout, twin = self.layout, self.twin
        for name, span in layout.outputs.items():
            own, chances = outputs[:, span.start : span.stop], noise[:, : len(span)]
            if name in twin.scaling:
                errors, (mean, spread) = twin.residuals[span.start], twin.scaling[name]
                drawn = own[:, 0] + errors[(chances[:, 0] * len(errors)).astype(int)]
                drawn = mean + spread * drawn.clip(*twin.limits[span.start])
                drawn = twin.study.covariates[name].from_scale(drawn)
                course.values[name][:] = drawn.round() if name in twin.training["whole"] else drawn
            else:
                course.values[name][:] = np.cumprod(chances >= expit(own), axis=1).sum(axis=1)
            encoded = layout.encoded(name, course.values)
            outputs += encoded @ of_next[: encoded.shape[1]]
            noise, of_next = noise[:, len(span) :], of_next[encoded.shape[1] :]
        course.carried["usual"][:] = noise[:, 0] < expit(outputs[:, -1])
