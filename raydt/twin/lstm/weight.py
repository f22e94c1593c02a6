"""How much of a network's correction to use, as held-out people judge it."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.glm.regression import Regression

WEIGHTS = np.linspace(0, 1, 21)
# Half the 95% point of chi-squared.
CLEARLY_LESS_LOSS = 1.92


@dataclass(frozen=True)
class HeldOut:
    """The rows of people whom no fit saw. A `change` to their outputs has a value for every row."""

    position: Array
    rows: Regression
    """With no terms: its offset is the uncorrected regression's output."""

    @classmethod
    def of(
        cls,
        regression: Regression,
        coefficients: Array,
        weights: Array,
        cluster: Array | None = None,
    ) -> "HeldOut":
        """Of the people with any `weights` [people]. A whole `cluster` counts as one person."""
        counted = regression.weighted(weights)
        position = np.flatnonzero(counted.weights)
        unit = counted.person if cluster is None else cluster[counted.person]
        by_row = (unit, counted.target, counted.outputs(coefficients), counted.weights)
        _, person = np.unique(by_row[0][position], return_inverse=True)
        target, outputs, own_weights = (values[position] for values in by_row[1:])
        no_terms = np.zeros((len(position), 0), np.float32)
        rows = Regression(no_terms, person, target, outputs, own_weights, regression.variance)
        return cls(position, rows)

    def losses(self, change: Array | None = None) -> Array:
        """Each person's."""
        rows = self.rows
        if change is not None:
            rows = replace(rows, offset=rows.offset + change[self.position])
        return np.bincount(rows.person, rows.losses(np.zeros(0))[0] * rows.weights)

    def weight(self, change: Array, noise_level: float) -> float:
        """The best weight, under Gao and Bruce's (1997) firm shrinkage:

            weight = best * clip(2 * (1 - noise_level / z), 0, 1)

        z is the score statistic for the change, summed by person. The best is 1, unless another has
        clearly less loss. So a clear gain is kept whole: what is left of a confounder is bias.
        """
        rows, own = self.rows, change[self.position]
        scores = np.bincount(rows.person, -rows.losses(np.zeros(0))[1] * rows.weights * own)
        # With few events the scores' own spread says little, so the model's is a floor.
        expected = (rows.information(rows.residuals(np.zeros(0))) * rows.weights) @ np.square(
            own, dtype=float
        )
        z = scores.sum() / np.sqrt(max(float(scores @ scores), float(expected), 1e-30))
        if not z > noise_level:
            return 0.0
        losses = [self.losses(weight * change).sum() for weight in WEIGHTS.tolist()]
        best = WEIGHTS[np.argmin(losses)] if losses[-1] - min(losses) > CLEARLY_LESS_LOSS else 1
        return float(best * min(2 * (1 - noise_level / z), 1))


def gain_of(before: Array, after: Array) -> tuple[float, float]:
    """The fall in the sum of people's losses, and its standard error."""
    gains = before - after
    return float(gains.sum()), float(gains.std() * np.sqrt(len(gains))) if len(gains) else 0.0
