"""Whether treatment works differently in some groups."""

from functools import partial

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.contrasts import risk_ratios_by_group
from raydt.results.advice import GroupDifference

LEVEL = 0.05
LEAST_ERROR = 1e-6


def group_difference(comparison: Comparison, enough: Array) -> GroupDifference:
    """In what any arm does, by Bonferroni's bound. `enough` is bool [groups] or [groups, arms]."""
    by_arm = [_of_an_arm(comparison, own, arm) for arm, own in enumerate(np.atleast_2d(enough.T))]
    compared = max(each.groups_compared for each in by_arm)
    p_values = [each.p_value for each in by_arm if each.p_value is not None]
    p_value = min(min(p_values) * len(p_values), 1) if p_values else None
    differ = p_value is not None and p_value <= LEVEL
    return GroupDifference(groups_compared=compared, p_value=p_value, differ=differ)


def _of_an_arm(comparison: Comparison, enough: Array, arm: int) -> GroupDifference:
    """Westfall and Young's (1993) max-t test, on the groups with `enough` data (bool).

    Its statistic is max |log ratio - their precision-weighted mean| / standard error. The
    resamples, once centred, say how large that is by chance.
    """
    statistic = partial(risk_ratios_by_group, comparison.study, arm=arm)
    resampled = comparison.resampled
    ratios = np.vstack([resampled.value(statistic), resampled.positive_draws(statistic)])
    compared = enough & (ratios > 0).all(axis=0)
    if compared.sum() < 2 or not len(resampled):
        return GroupDifference(groups_compared=compared.sum(), p_value=None, differ=False)
    logs = np.log(ratios[:, compared])
    precision = 1 / np.maximum(logs[1:].std(axis=0), LEAST_ERROR) ** 2
    gaps = logs - np.average(logs, axis=1, weights=precision, keepdims=True)
    gaps[1:] -= gaps[1:].mean(axis=0)
    # The estimate counts as one more resample here, or few resamples would make it look extreme.
    errors = np.maximum(np.sqrt(np.mean(gaps**2, axis=0)), LEAST_ERROR)
    largest = abs(gaps / errors).max(axis=1)
    p_value = np.mean(largest >= largest[0])
    return GroupDifference(groups_compared=compared.sum(), p_value=p_value, differ=p_value <= LEVEL)
