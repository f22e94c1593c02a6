"""The order in which to spend doses.

Each stratum may follow one of some candidates, or be split between them by lot. To avert most
within a budget is then the linear relaxation of a multiple-choice knapsack, which greed solves
(Sinha and Zoltners, 1979): go up each stratum's concave hull of cases averted against doses,
and of all the strata's next moves always make the steepest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array

NO_ONE = 0
"""The candidate that treats no one, from which every stratum starts."""


class Gains(NamedTuple):
    """What is spent and what it buys. The arrays have one shape."""

    doses: Array
    averted: Array


@dataclass(frozen=True)
class Order:
    """Moves, the best first. Each takes one stratum from one candidate to another."""

    stratum: Array
    before: Array
    after: Array

    def __len__(self) -> int:
        return len(self.stratum)

    def added(self, gains: Gains) -> Gains:
        """What each move adds [..., moves], from the candidates' [..., candidates, strata]."""
        return Gains(
            *(g[..., self.after, self.stratum] - g[..., self.before, self.stratum] for g in gains)
        )

    def candidates_after(self, moves: int, strata: int) -> Array:
        """Each stratum's [strata], once so many moves are made."""
        present = np.full(strata, NO_ONE)
        for stratum, candidate in zip(self.stratum[:moves], self.after[:moves], strict=True):
            present[stratum] = candidate
        return present


def best_order(gains: Gains) -> Order:
    """From the candidates' gains [candidates, strata]. Of two that are alike, the first is used."""
    candidates, count = gains.doses.shape
    strata, present = np.arange(count), np.full(count, NO_ONE)
    last_slope, moves, slopes = np.full(count, np.inf), [], []
    for _ in range(candidates):
        doses, averted = (values - values[present, strata] for values in gains)
        buys_more = (doses > 0) & (averted > 0)
        slope = np.divide(averted, doses, out=np.zeros(doses.shape), where=buys_more)
        moving = buys_more.any(axis=0)
        following = np.where(moving, slope.argmax(axis=0), present)
        # Rounding must not put a stratum's later move ahead of its earlier one.
        last_slope = np.minimum(slope.max(axis=0), last_slope)
        moves.append(np.stack([strata, present, following])[:, moving])
        slopes.append(last_slope[moving])
        present = following
    steepest_first = np.argsort(-np.concatenate(slopes), kind="stable")
    return Order(*np.hstack(moves)[:, steepest_first])


def shares_served(doses: Array, budgets: Array) -> Array:
    """How much of each move [..., moves] the budgets [...] pay for, from its doses [moves]."""
    spent_before = np.cumsum(doses) - doses
    return np.asarray(((budgets[..., None] - spent_before) / doses).clip(0, 1))
