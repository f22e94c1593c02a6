"""Any statistic of the measures, with its interval from the resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.results.base import Estimate
from raydt.simulation.measures import Tally

Statistic = Callable[[Tally], Array]
"""From a tally to a value for each of its twins [twins, ...]."""


def finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def ratio(top: Any, bottom: Any) -> Array:
    """The quotient, or NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def percentiles(draws: Array) -> Array:
    """The 95% limits [2, ...] of draws [n, ...]: those ranked 0.025 (n + 1) from each end."""
    if not len(draws):
        return np.full((2, *draws.shape[1:]), np.nan)
    return np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")


def percentile_interval(value: Any, draws: Array) -> Estimate:
    low, high = percentiles(draws[np.isfinite(draws)])
    return Estimate(value=finite(value), low=finite(low), high=finite(high))


def spread_out(draws: Array, centre: Array, stretch: float) -> Array:
    """Each draw, `stretch` times as far from the centre."""
    return draws if stretch == 1 else np.asarray(draws + (stretch - 1) * (draws - centre))


@dataclass(frozen=True)
class Resampled:
    """One request, measured three ways.

    If the resamples use only some of the episodes, they share a Monte Carlo error. It is the gap
    between `centre` and `point`, and is taken out of every draw. A statistic must therefore be a
    mean or a ratio: a sum over fewer episodes varies too little.
    """

    point: Tally
    """Everyone, on the twin."""
    centre: Tally
    """Those whom the resamples use, on the twin."""
    refits: Tally
    """The same, on each refit."""
    stretch: float = 1.0
    """How many times further from the estimate each draw is put."""

    def stretched(self, by: float) -> "Resampled":
        return replace(self, stretch=self.stretch * by)

    def __len__(self) -> int:
        return len(self.refits.rules.people)

    def value(self, statistic: Statistic) -> Array:
        return np.asarray(statistic(self.point)[0])

    def draws(self, statistic: Statistic) -> Array:
        """statistic(refits) - (statistic(centre) - statistic(point)): [draws, ...]."""
        error = statistic(self.centre) - statistic(self.point)
        draws = np.asarray(statistic(self.refits) - error)
        return spread_out(draws, statistic(self.point), self.stretch)

    def difference(self, statistic: Statistic) -> Estimate:
        """The estimate of something that may have either sign."""
        return percentile_interval(self.value(statistic), self.draws(statistic))

    def positive(self, statistic: Statistic) -> Estimate:
        """The estimate of a risk, a cost or a ratio, whose error is taken out as a factor."""
        return percentile_interval(self.value(statistic), self.positive_draws(statistic))

    def positive_draws(self, statistic: Statistic) -> Array:
        correction = ratio(statistic(self.point), statistic(self.centre))
        draws = np.asarray(statistic(self.refits) * correction)
        if self.stretch == 1:
            return draws
        value = statistic(self.point)
        return np.where(value > 0, value * ratio(draws, value).clip(min=0) ** self.stretch, draws)
