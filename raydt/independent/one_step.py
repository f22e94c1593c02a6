"""The ratio of an outcome's chances within one step, treated over untreated, by g-estimation.

It is the ratio at which sum((treated - chance of that) * (outcome / ratio**treated - baseline)) is
0 (Robins, Mark and Newey, 1992). That holds if either the chance or the baseline is right.
"""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.independent.values import Z_95
from raydt.results.base import UNKNOWN, Estimate


@dataclass(frozen=True)
class Comparable:
    """Rows to be compared. Each array is [rows]."""

    person: Array
    exposed: Array
    chance: Array
    """Of being exposed."""
    outcome: Array
    baseline: Array
    """The outcome's chance if unexposed."""
    unexposed_share: float = 1.0
    """The share of an unexposed row's time that an exposed row's outcome is counted over."""

    def take(self, rows: Array) -> "Comparable":
        arrays = (self.person, self.exposed, self.chance, self.outcome, self.baseline)
        person, exposed, chance, outcome, baseline = (values[rows] for values in arrays)
        return Comparable(person, exposed, chance, outcome, baseline, self.unexposed_share)

    def ratio_if(self, outcome: Array) -> float | None:
        """What the estimate would be, had these chances [rows] been the outcomes."""
        top, bottom = (terms.sum() for terms in self._terms(outcome))
        return float(top / bottom) if bottom > 0 else None

    def ratio(self, z: float = Z_95) -> Estimate:
        """With a score interval, which holds for few events and even for none."""
        tops, bottoms = self._terms(self.outcome)
        top, bottom = tops.sum(), bottoms.sum()
        chance = self.chance.astype(float)
        informative = chance * (1 - chance) * self.baseline
        if bottom <= 0 or informative.sum() <= 0:
            return UNKNOWN
        # The mean weight of an event on each side, as the models expect it.
        spread = informative * (1 - self.baseline) / informative.sum()
        exposed_weight = spread @ (1 - chance)
        unexposed_weight = spread @ chance * self.unexposed_share
        ratio = top / bottom
        variance = top * unexposed_weight + bottom * exposed_weight
        variance *= self._excess(tops - ratio * bottoms, ratio * variance)
        half_sum = (top * bottom + z**2 * variance / 2) / bottom**2
        high = half_sum + np.sqrt(max(half_sum**2 - ratio**2, 0))
        return Estimate(value=ratio, low=ratio**2 / high, high=high)

    def _terms(self, outcome: Array) -> tuple[Array, Array]:
        exposed, chance = self.exposed, self.chance.astype(float)
        untreated = chance * ~exposed * outcome + (exposed - chance) * self.baseline
        return (1 - chance) * exposed * outcome, self.unexposed_share * untreated

    def _excess(self, residuals: Array, expected: float) -> float:
        """How much more people vary than their rows would alone, as when an outcome recurs."""
        by_person = np.bincount(self.person, residuals)
        return max(float(by_person @ by_person / expected), 1) if expected > 0 else 1
