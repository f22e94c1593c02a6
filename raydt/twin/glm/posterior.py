"""Finding the mode of a likelihood under independent normal priors."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import ThreadpoolController

from raydt.common.arrays import Array
from raydt.common.compiled import compiled

# In whitened coordinates the gradient is the distance to the optimum, in standard errors.
TOLERANCE = 0.005
# Enough for a bootstrap draw, since the draws themselves lie about 1 apart.
DRAW_TOLERANCE = 0.05
# Single precision may stop a search short of its tolerance. So far off, it has failed.
FAILED_BEYOND = 0.25
MOST_STEPS = 600
MANY_TERMS = 600
"""Beyond so many, work that grows as their cube is most of a fit."""
_LIBRARIES = ThreadpoolController()

Function = TypeVar("Function", bound=Callable[..., Any])


def one_thread(function: Function) -> Function:
    """The matrices are small: more threads only wait for each other, and change the rounding."""
    return cast(Function, _LIBRARIES.wrap(limits=1, user_api="blas")(function))


class Mode(NamedTuple):
    at: Array
    converged: bool


class Whitened:
    """Coefficients as steps from `start`, in units in which their posterior is about round."""

    def __init__(self, start: Array, hessian: Array, prior: tuple[Array, Array]) -> None:
        """The likelihood's `hessian` need only be roughly right. `prior` is (mean, sd)."""
        self.start, (self.mean, self.scale) = start, prior
        self.factor = _factor(hessian, self.scale**-2)

    def _solved(self, right: Array, transposed: bool = False) -> Array:
        right, how = right.astype(self.factor.dtype), int(transposed)
        solved = linalg.solve_triangular(self.factor, right, how, check_finite=False)
        return np.asarray(solved, float)

    def coefficients(self, position: Array) -> Array:
        return np.asarray(self.start + self._solved(position))

    def posterior(self, coefficients: Array, loss: float, gradient: Array) -> tuple[float, Array]:
        """The negative log posterior and its whitened gradient, from the likelihood's."""
        deviation = (coefficients - self.mean) / self.scale
        gradient = gradient + deviation / self.scale
        return loss + float(deviation @ deviation) / 2, self._solved(gradient, transposed=True)


def _factor(hessian: Array, precision: Array) -> Array:
    """Cholesky's. It only guides a search, so a large one tries single precision first."""
    if len(precision) > MANY_TERMS:
        single = hessian.astype(np.float32)
        single[np.diag_indices_from(single)] += precision
        with suppress(linalg.LinAlgError):
            return np.asarray(_lower_factor(single)).T
    return np.asarray(linalg.cholesky(hessian + np.diag(precision), check_finite=False))


@compiled(nogil=True)
def _lower_factor(matrix: Array) -> Array:
    """SciPy's own keeps other threads waiting."""
    return np.linalg.cholesky(matrix)


def minimise(
    objective: Callable[[Array], tuple[float, Array]],
    size: int,
    tolerance: float,
    most_steps: int = MOST_STEPS,
) -> Mode:
    """Of a whitened function that gives its own gradient, searching from 0.

    Were it exactly round, one step down the gradient would be the answer. Such steps are taken for
    as long as they do well, since L-BFGS would spend its first few on finding the scale.
    """
    position = np.zeros(size)
    value, gradient = objective(position)
    while abs(gradient).max() > tolerance:
        ahead, gradient_ahead = objective(position - gradient)
        left = np.linalg.norm(gradient_ahead) / np.linalg.norm(gradient)
        is_quick = left < 0.5
        if ahead < value or is_quick:
            position, value, gradient = position - gradient, ahead, gradient_ahead
        if not is_quick:
            break
        # One more step would be enough even if it did only half as well, so it needs no check.
        if 2 * left * abs(gradient).max() <= tolerance:
            return Mode(position - gradient, converged=True)
    if abs(gradient).max() <= tolerance:
        return Mode(position, converged=True)

    def known_at_first(point: Array) -> tuple[float, Array]:
        return (value, gradient) if np.array_equal(point, position) else objective(point)

    options = {"gtol": tolerance, "ftol": 0, "maxcor": 30, "maxfun": most_steps}
    found = optimize.minimize(
        known_at_first, position, jac=True, method="L-BFGS-B", options=options
    )
    return Mode(found.x, bool(abs(found.jac).max() <= max(tolerance, FAILED_BEYOND)))


def posterior_mode(
    likelihood: Callable[[Array], tuple[float, Array]], whitened: Whitened, tolerance: float
) -> Mode:
    """`likelihood` gives the negative log likelihood and its gradient."""

    def objective(position: Array) -> tuple[float, Array]:
        coefficients = whitened.coefficients(position)
        return whitened.posterior(coefficients, *likelihood(coefficients))

    position, converged = minimise(objective, len(whitened.start), tolerance)
    return Mode(whitened.coefficients(position), converged)
