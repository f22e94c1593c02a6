"""Finding the mode of a likelihood under independent normal priors."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import ThreadpoolController

from raydt.common.arrays import Array

# In whitened coordinates the gradient is the distance to the optimum, in standard errors.
TOLERANCE = 0.005
# Enough for a bootstrap draw, since the draws themselves lie about 1 apart.
DRAW_TOLERANCE = 0.05
_LIBRARIES = ThreadpoolController()

Function = TypeVar("Function", bound=Callable[..., Any])


def one_thread(function: Function) -> Function:
    """The matrices are small: more threads only wait for each other, and change the rounding."""
    return cast(Function, _LIBRARIES.wrap(limits=1, user_api="blas")(function))


def posterior_mode(
    likelihood: Callable[[Array], tuple[float, Array]],
    start: Array,
    curvature: Array,
    prior: tuple[Array, Array],
    tolerance: float,
) -> Array:
    """`likelihood` gives the negative log likelihood and its gradient; `prior` is (mean, sd).

    The search is whitened by the likelihood's `curvature`, which need only be roughly right.
    """
    mean, spread = prior
    factor = linalg.cholesky(curvature + np.diag(spread**-2), check_finite=False)

    def coefficients_at(whitened: Array) -> Array:
        return np.asarray(start + linalg.solve_triangular(factor, whitened, check_finite=False))

    def objective(whitened: Array) -> tuple[float, Array]:
        coefficients = coefficients_at(whitened)
        loss, gradient = likelihood(coefficients)
        pull = (coefficients - mean) / spread
        slope = linalg.solve_triangular(factor, gradient + pull / spread, "T", check_finite=False)
        return loss + float(pull @ pull) / 2, slope

    options = {"gtol": tolerance, "ftol": 0, "maxcor": 30, "maxiter": 500}
    found = optimize.minimize(
        objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options
    )
    return coefficients_at(found.x)
