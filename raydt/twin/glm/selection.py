"""Adding terms to a regression one by one, and dropping those that are left with nothing to do.

With g a candidate's score and h its information, once the model's terms are projected out:

    log Bayes factor = (g**2 / (h + 1 / sd**2) - log(1 + h * sd**2)) / 2
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from raydt.common.arrays import Array
from raydt.twin.glm.local_case_control import ROUGH_TOLERANCE
from raydt.twin.glm.regression import Regression, with_own_variance
from raydt.twin.terms.priors import INTERACTION_SD

STRENGTH_TO_STAY = 2.0
"""In standard errors."""
LARGEST_IDLE_ERROR = 0.7


@dataclass(frozen=True)
class Model:
    rows: Regression
    prior_sd: Array
    coefficients: Array

    def with_terms(self, columns: Array) -> "Model":
        matrix = np.concatenate([np.asarray(self.rows.matrix), columns], axis=1, dtype=np.float32)
        rows, added = replace(self.rows, matrix=matrix), (0, columns.shape[1])
        prior_sd = np.pad(self.prior_sd, added, constant_values=INTERACTION_SD)
        start = np.pad(self.coefficients, added)
        hessian = rows.secant_hessian(start, prior_sd > 0)
        found = rows.fit(prior_sd, start, hessian, None, ROUGH_TOLERANCE).at
        return Model(with_own_variance(rows, found), prior_sd, found)

    @cached_property
    def precision(self) -> Array:
        hessian = self.rows.secant_hessian(self.coefficients, self.prior_sd > 0)
        return np.asarray(hessian + np.diag(self.prior_sd**-2))

    def still_needed(self, last: int) -> Array:
        """bool [terms]. Of the `last` ones, later terms may have left some with nothing to do."""
        needed = np.ones(len(self.prior_sd), bool)
        own, covariance = self.coefficients[-last:], np.linalg.inv(self.precision)[-last:, -last:]
        while True:
            # A large coefficient of a cell with no events has a large error too, but is needed.
            errors = np.sqrt(covariance.diagonal().clip(1e-12, LARGEST_IDLE_ERROR**2))
            strength = np.where(needed[-last:], abs(own) / errors, np.inf)
            weakest = int(np.argmin(strength))
            if strength[weakest] >= STRENGTH_TO_STAY:
                return needed
            needed[weakest - last] = False
            pull = covariance[weakest] / covariance[weakest, weakest]
            own, covariance = (
                own - pull * own[weakest],
                covariance - np.outer(pull, covariance[weakest]),
            )

    def with_only(self, terms: Array) -> "Model":
        if terms.all():
            return self
        rows = replace(self.rows, matrix=np.asarray(self.rows.matrix).compress(terms, axis=1))
        hessian = (self.precision - np.diag(self.prior_sd**-2))[np.ix_(terms, terms)]
        found = rows.fit(
            self.prior_sd[terms], self.coefficients[terms], hessian, None, ROUGH_TOLERANCE
        )
        return Model(rows, self.prior_sd[terms], found.at)

    def residuals(self) -> tuple[Array, Array]:
        """Each row's score and information, the latter as in `secant_hessian`."""
        rows = self.rows
        slope = rows.losses(self.coefficients)[1]
        curvature = np.float32(1 / rows.variance) if rows.variance else abs(slope) / 2
        return -rows.weights * slope, rows.weights * curvature


class ScoreTests:
    """Of candidates' `columns` [candidates, rows], with the model's terms free to adjust."""

    def __init__(self, model: Model, columns: Array) -> None:
        rows, (score, information) = model.rows, model.residuals()
        self.columns, self.weights = columns.astype(np.float32), information
        terms = np.asarray(rows.matrix)
        factor = linalg.cholesky(model.precision, lower=True)
        across = (self.columns @ (terms * information[:, None])).astype(float)
        # Each candidate's part along each of the directions that the model already has.
        self.along = linalg.solve_triangular(factor, across.T, lower=True)
        left_over = score @ terms - model.coefficients / model.prior_sd**2
        self.score = self.columns @ score
        self.score -= linalg.solve_triangular(factor, left_over, lower=True) @ self.along
        self.total = self.columns @ information
        # Weights and unequal variances make a score noisier than its information says.
        plain = information if rows.variance else np.square(score) / rows.weights
        self.inflation = (self.columns @ np.square(score) / (self.columns @ plain + 1e-12)).clip(1)

    @property
    def precision(self) -> Array:
        own = self.total - np.square(self.along).sum(axis=0)
        return np.asarray(own.clip(min=0) + INTERACTION_SD**-2)

    def evidence(self) -> Array:
        """Each one's log Bayes factor."""
        precision = self.precision
        fit = self.score**2 / precision / self.inflation
        return np.asarray(fit - np.log(precision * INTERACTION_SD**2)) / 2

    def admit(self, candidate: int) -> None:
        shared = self.columns @ (self.columns[candidate] * self.weights)
        root = np.sqrt(self.precision[candidate])
        direction = (shared - self.along[:, candidate] @ self.along) / root
        self.score = self.score - direction * self.score[candidate] / root
        self.along = np.vstack([self.along, direction])
