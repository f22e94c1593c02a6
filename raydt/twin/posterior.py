"""Finding the mode of a likelihood under independent normal priors."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import ThreadpoolController

from raydt.common.arrays import Array

# In whitened coordinates the gradient is the distance to the optimum, in standard errors.
TOLERANCE = 0.005
# Enough for a bootstrap draw, since the draws themselves lie about 1 apart.
DRAW_TOLERANCE = 0.05
# Single precision may stop a search short of its tolerance. So far off, it has failed.
FAILED_BEYOND = 0.25
MOST_STEPS = 600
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

    def __init__(self, start: Array, curvature: Array, prior: tuple[Array, Array]) -> None:
        """The likelihood's `curvature` need only be roughly right. `prior` is (mean, sd)."""
        self.start, self.curvature, (self.mean, self.spread) = start, curvature, prior
        self.factor = linalg.cholesky(curvature + np.diag(self.spread**-2), check_finite=False)

    def coefficients(self, position: Array) -> Array:
        step = linalg.solve_triangular(self.factor, position, check_finite=False)
        return np.asarray(self.start + step)

    def posterior(self, coefficients: Array, loss: float, gradient: Array) -> tuple[float, Array]:
        """The negative log posterior and its whitened slope, from the same for the likelihood."""
        pull = (coefficients - self.mean) / self.spread
        gradient = gradient + pull / self.spread
        slope = linalg.solve_triangular(self.factor, gradient, "T", check_finite=False)
        return loss + float(pull @ pull) / 2, slope


def lowest_point(
    objective: Callable[[Array], tuple[float, Array]],
    size: int,
    tolerance: float,
    most_steps: int = MOST_STEPS,
) -> Mode:
    """Of a whitened function that gives its own slope, searching from 0.

    Were it exactly round, one step down the slope would be the answer. Such steps are taken for as
    long as they do well, since L-BFGS would spend its first few on finding the scale.
    """
    position = np.zeros(size)
    value, slope = objective(position)
    while abs(slope).max() > tolerance:
        ahead, slope_ahead = objective(position - slope)
        left = np.linalg.norm(slope_ahead) / np.linalg.norm(slope)
        is_quick = left < 0.5
        if ahead < value or is_quick:
            position, value, slope = position - slope, ahead, slope_ahead
        if not is_quick:
            break
        # One more step would be enough even if it did only half as well, so it needs no check.
        if 2 * left * abs(slope).max() <= tolerance:
            return Mode(position - slope, converged=True)
    if abs(slope).max() <= tolerance:
        return Mode(position, converged=True)

    def known_at_first(point: Array) -> tuple[float, Array]:
        return (value, slope) if np.array_equal(point, position) else objective(point)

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

    position, converged = lowest_point(objective, len(whitened.start), tolerance)
    return Mode(whitened.coefficients(position), converged)
