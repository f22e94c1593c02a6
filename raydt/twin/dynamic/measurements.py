"""Drawing a measurement: its prediction, plus an error like those on record at that level.

So an error may grow with the level, be skewed or have heavy tails.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.twin.terms import anonymous

QUANTILES = (np.arange(200) + 0.5) / 200
MOST_LEVELS = 20
ROWS_FOR_A_LEVEL = 200


@dataclass(frozen=True)
class Errors:
    """In standardised units. Outputs that are not values have zeros."""

    quantiles: Array
    """[outputs, levels, quantiles]."""
    levels: Array
    """[outputs, levels]: the mean prediction at each, rising."""
    limits: Array
    """[outputs, 2]: just beyond the range on record, within which values are kept."""

    @classmethod
    def of(cls, predicted: Array, targets: Array, person: Array, continuous: Array) -> "Errors":
        """From each row's predictions and targets [rows, outputs]; NaN where none is shown."""
        shown, outputs = ~np.isnan(targets), len(continuous)
        errors = cls(
            np.zeros((outputs, MOST_LEVELS, len(QUANTILES))),
            np.zeros((outputs, MOST_LEVELS)),
            np.zeros((outputs, 2)),
        )
        for output in np.flatnonzero(continuous & shown.any(axis=0)).tolist():
            rows = shown[:, output]
            errors._fill(output, predicted[rows, output], targets[rows, output])
            # One person's many rows must not pass for many people.
            each_once = pd.DataFrame(
                {"person": person[rows], "value": targets[rows, output]}
            ).drop_duplicates()
            errors.limits[output] = anonymous.bounds(each_once["value"].to_numpy())
        return errors

    def _fill(self, output: int, predicted: Array, values: Array) -> None:
        """With rows for few levels, the last is repeated."""
        errors = values - predicted
        count = int(np.clip(len(values) // ROWS_FOR_A_LEVEL, 1, MOST_LEVELS))
        # Ties are broken at random, or a level would hold the people who come first in the file.
        order = np.lexsort([np.random.default_rng(0).random(len(values)), predicted])
        for level, rows in enumerate(np.array_split(order, count)):
            self.levels[output, level:] = predicted[rows].mean(dtype=float)
            self.quantiles[output, level:] = np.quantile(errors[rows], QUANTILES)

    def draw(self, output: int, predicted: Array, chance: Array) -> Array:
        """The values for these predictions, with a uniform number each.

        Between two levels it takes either's error, by what is left over of that number.
        """
        levels, quantiles = self.levels[output], self.quantiles[output]
        quantile, left_over = np.divmod(chance * quantiles.shape[1], 1)
        level = (np.interp(predicted, levels, np.arange(len(levels))) + left_over).astype(int)
        error = quantiles[level.clip(max=len(levels) - 1), quantile.astype(int)]
        return np.asarray((predicted + error).clip(*self.limits[output]))
