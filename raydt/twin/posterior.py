"""Finding the mode of a likelihood under independent normal priors."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import ThreadpoolController

from raydt.common.arrays import Array

# In whitened coordinates the gradient is the distance to the optimum, in standard errors.
TOLERANCE = 0.005
# Enough for a bootstrap draw, since the draws themselves lie about 1 apart.
DRAW_TOLERANCE = 0.05
# The matrices are small: more threads only wait for each other, and change the rounding.
one_thread = ThreadpoolController().wrap(limits=1, user_api="blas")


def whitening_of(curvature: Array, prior_sd: Array) -> Array:
    """A matrix W for which W W' is the inverse of the posterior's curvature."""
    factor = linalg.cholesky(curvature + np.diag(prior_sd**-2))
    return np.asarray(linalg.solve_triangular(factor, np.eye(len(factor))))


def posterior_mode(
    likelihood: Callable[[Array], tuple[float, Array]],
    start: Array,
    whitening: Array,
    prior: tuple[Array | float, Array],
    tolerance: float,
) -> Array:
    """`likelihood` gives the negative log likelihood and its gradient; `prior` is (mean, sd)."""
    mean, spread = prior

    def objective(whitened: Array) -> tuple[float, Array]:
        coefficients = start + whitening @ whitened
        loss, gradient = likelihood(coefficients)
        pull = (coefficients - mean) / spread
        return loss + pull @ pull / 2, whitening.T @ (gradient + pull / spread)

    options = {"gtol": tolerance, "ftol": 0, "maxcor": 30, "maxiter": 500}
    found = optimize.minimize(
        objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(start + whitening @ found.x)
