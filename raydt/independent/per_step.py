"""The per-step risk ratio psi, treated over untreated, by g-estimation. It solves

    sum over rows of (a - propensity) * (y / psi**a - untreated_risk) = 0

That holds if either the propensity or the untreated risk is right (Robins, Mark and Newey, 1992).
"""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.design import typical_weight
from raydt.common.arrays import Array
from raydt.common.normal import Z_95
from raydt.results.base import UNKNOWN, Estimate


@dataclass(frozen=True)
class Comparable:
    """Rows to be compared. Each array is [rows]."""

    unit: Array
    """The cluster, or else the person."""
    exposed: Array
    propensity: Array
    outcome: Array
    untreated_risk: Array
    """The outcome's chance if unexposed."""
    weight: Array
    stretch: float = 1.0
    """Of its interval."""
    unexposed_share: float = 1.0
    """The share of an unexposed row's time that an exposed row's outcome is counted over."""

    def take(self, rows: Array) -> "Comparable":
        return Comparable(*(v[rows] if np.ndim(v) else v for v in vars(self).values()))

    def ratio(self) -> Estimate:
        return self.sums().ratio()

    def sums(self, predicted: Array | None = None) -> "Sums":
        """`predicted` [rows] are some model's chances of the outcome."""
        terms, propensity = self._terms(self.outcome), self.propensity.astype(float)
        by_unit = np.array([np.bincount(self.unit, each) for each in terms], float)
        informative = self.weight * propensity * (1 - propensity) * self.untreated_risk
        inflation = typical_weight(self.weight, self.outcome > 0) * self.stretch**2
        residual_variance = informative * (1 - self.untreated_risk) * inflation
        by_model = terms if predicted is None else self._terms(predicted)
        return Sums(
            rows=float(self.weight.sum()),
            exposed=float(self.weight @ self.exposed),
            events=int(self.outcome.sum()),
            surprise=float(self.weight @ np.square(self.exposed - propensity)),
            terms=by_unit.sum(axis=1),
            predicted_terms=np.array([each.sum() for each in by_model]),
            products=by_unit @ by_unit.T * self.stretch**2,
            information=float(informative.sum()),
            event_weights=np.array(
                [
                    residual_variance @ propensity * self.unexposed_share,
                    residual_variance @ (1 - propensity),
                ]
            ),
        )

    def _terms(self, y: Array) -> tuple[Array, Array]:
        """Each row's part of psi = sum(numerator) / sum(denominator)."""
        a, propensity = self.exposed, self.propensity.astype(float)
        numerator = a * (1 - propensity) * y
        denominator = ~a * propensity * y + (a - propensity) * self.untreated_risk
        return self.weight * numerator, self.weight * self.unexposed_share * denominator


@dataclass(frozen=True)
class Sums:
    """All that the ratio needs of some rows. Those of different people can be added up."""

    rows: float
    exposed: float
    """These two are weighted."""
    events: int
    surprise: float
    """The squared errors of the propensity."""
    terms: Array
    """The ratio's top and bottom."""
    predicted_terms: Array
    """The same, with a model's chances in place of the outcomes."""
    products: Array
    """[2, 2]: of each unit's top and bottom."""
    information: float
    event_weights: Array
    """Over `information`, the mean weight of an unexposed and an exposed event, as expected."""

    def predicted_ratio(self) -> float | None:
        top, bottom = self.predicted_terms
        return float(top / bottom) if bottom > 0 else None

    def ratio(self, z: float = Z_95) -> Estimate:
        """psi = top / bottom. The limits solve (top - psi * bottom)**2 = z**2 * psi * variance.

        That is a score interval, which holds for few events and even for none.
        """
        top, bottom = self.terms
        if bottom <= 0 or self.information <= 0:
            return UNKNOWN
        ratio = top / bottom
        variance = self.terms @ self.event_weights / self.information
        variance *= self._excess(ratio, ratio * variance)
        half_sum = (top * bottom + z**2 * variance / 2) / bottom**2
        high = half_sum + np.sqrt(max(half_sum**2 - ratio**2, 0))
        return Estimate(value=ratio, low=ratio**2 / high, high=high)

    def contradicts(self, ratio: float) -> bool:
        """Whether the events point the other way from 1, and the score test rejects this ratio.

        It needs no estimate, of which there is none if all the events are of the exposed.
        """
        top, bottom = self.terms[0], max(self.terms[1], 0)
        if self.information <= 0 or (top - bottom) * (ratio - 1) >= 0:
            return False
        variance = ratio * (np.array([top, bottom]) @ self.event_weights) / self.information
        return bool((top - ratio * bottom) ** 2 > Z_95**2 * variance)

    def _excess(self, ratio: float, expected: float) -> float:
        """How much more people vary than their rows would alone, as when an outcome recurs."""
        residual = np.array([1, -ratio])
        return max(float(residual @ self.products @ residual / expected), 1) if expected > 0 else 1

    def overlap(self) -> float:
        """sum((a - propensity)**2) / sum((a - mean(a))**2).

        It is 1 in a trial, and 0 where the history decides who is treated.
        """
        variation = self.exposed * (1 - self.exposed / max(self.rows, 1e-300))
        return min(self.surprise / variation, 1) if variation else 0.0
