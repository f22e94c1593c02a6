"""Measures of how closely one column follows another."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from raydt.common.arrays import Array

MOST_LEVELS = 12
FEWEST = 5
UNLIKELY, VERY_UNLIKELY = 1e-4, 1e-6


def indicators(values: Array) -> Iterator[Array]:
    """Being blank, being filled, and each value if there are few."""
    blank = np.isnan(values)
    if blank.any():
        yield from (blank, ~blank)
    levels = pd.unique(values[~blank])
    if len(levels) <= MOST_LEVELS:
        yield from (values == level for level in levels)


def correlation(first: Array, second: Array, method: str = "pearson") -> float:
    """0 where there is none to speak of."""
    known = ~np.isnan(first + second)
    pair = np.array([first[known], second[known]])
    if known.sum() <= FEWEST or not np.ptp(pair, axis=1).all():
        return 0.0
    return float(np.corrcoef(stats.rankdata(pair, axis=1) if method == "spearman" else pair)[0, 1])


def separation(values: Array, marked: Array) -> float:
    """The area under the ROC curve, whichever way it points."""
    if min(marked.sum(), (~marked).sum()) < FEWEST:
        return 0.5
    area = (stats.rankdata(values)[marked].mean() - (marked.sum() + 1) / 2) / (~marked).sum()
    return float(max(area, 1 - area))


def determines(values: Array, marked: Array) -> bool:
    """Whether each of its few values is found on one side alone."""
    sides = [pd.unique(values[own & ~np.isnan(values)]) for own in (marked, ~marked)]
    are_few = min(map(len, sides)) > 0 and sum(map(len, sides)) <= MOST_LEVELS
    return are_few and not np.isin(*sides).any()


def is_a_dose(values: Array, treated: Array) -> bool:
    """Whether the untreated have one value, which no one treated has. Or the other way round."""
    sides = [pd.unique(values[own & ~np.isnan(values)]) for own in (treated, ~treated)]
    return min(map(len, sides)) == 1 and not np.isin(*sides).any()


def agreement(values: Array, treated: Array) -> float:
    """The share of people whose arm is the commoner one among those with their value."""
    table = pd.crosstab(values, treated)
    return float(table.max(axis=1).sum() / len(values)) if len(table) <= MOST_LEVELS else 0.0


def implies(first: Array, second: Array) -> bool:
    """Whether all of the first have the second, which chance would hardly bring about."""
    by_chance = second.mean() ** first.sum()
    return bool(first.sum() >= FEWEST and second[first].all() and by_chance < VERY_UNLIKELY)


def differs(values: Array, treated: Array) -> bool:
    if min(treated.sum(), (~treated).sum()) < FEWEST:
        return False
    return bool(stats.mannwhitneyu(values[treated], values[~treated]).pvalue < UNLIKELY)
