"""What a million doses avert and cause, and the costs over which a group's advice holds."""

from functools import partial

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.intervals import finite, percentile_interval, ratio
from raydt.evidence.effects.prices import over_not_treating
from raydt.evidence.effects.trade_offs import Contrast
from raydt.policy.costs import COST_UNIT
from raydt.results.advice import BenefitRisk, CostRange
from raydt.simulation.measures import Tally
from raydt.study.outcomes import MILLION


def benefit_risk(
    contrast: Contrast, holds: list[CostRange | None] | None = None
) -> tuple[BenefitRisk, ...]:
    """For each outcome, MILLION * (what treatment adds to it) / (the doses that it adds)."""
    study, resampled = contrast.comparison.study, contrast.comparison.resampled
    per_dose = partial(_per_dose, contrast)
    values, draws = resampled.value(per_dose), resampled.draws(per_dose)
    return tuple(
        BenefitRisk(
            outcome=outcome.name,
            per_million_doses=percentile_interval(MILLION * values[n], MILLION * draws[:, n]),
            doses_for_one=finite(ratio(1, abs(values[n]))),
            advice_holds=holds[n] if holds else None,
        )
        for n, outcome in enumerate(study.all_outcomes)
    )


def _per_dose(contrast: Contrast, tally: Tally) -> Array:
    """[twins, outcomes]."""
    added = contrast.added(tally)
    return ratio(np.column_stack(added.outcomes), added.doses[:, None])


def cost_ranges(
    comparison: Comparison, advice: tuple[int, ...], allowed: Array
) -> list[list[CostRange | None]]:
    """For each group and outcome, that outcome's costs at which to treat or not stays the advice.

    The other costs and alpha stay as they are. With d what an option adds to the outcome, and D
    what it adds to the whole cost, it pays at a cost c if D + (c - the present cost) * d < 0.
    `allowed` is bool [groups, ways].
    """
    study, price = comparison.study, comparison.price
    # Where a single treatment can be put off, the table's other choice is to wait.
    added = over_not_treating(comparison, comparison.resampled.point, study.ways).at(0)
    whole, by_outcome = price.cost(added) * COST_UNIT, np.array(added.rates.outcomes)
    ranges = []
    for group, choice in enumerate(advice):
        treats = choice < study.ways
        options, sign = ([choice], 1) if treats else (np.flatnonzero(allowed[group]).tolist(), -1)
        excess, slopes = sign * whole[options, group], sign * by_outcome[:, options, group]
        ranges.append([_range(excess, *own) for own in zip(slopes, study.costs, strict=True)])
    return ranges


def _range(excess: Array, slopes: Array, cost: float) -> CostRange | None:
    """Where excess + (c - cost) * slopes <= 0 for every rival [rivals], if that holds at `cost`."""
    if not len(excess) or (excess > 0).any():
        return None
    low = (cost - excess[slopes < 0] / slopes[slopes < 0]).max(initial=-np.inf)
    high = (cost - excess[slopes > 0] / slopes[slopes > 0]).min(initial=np.inf)
    return CostRange(low=finite(low), high=finite(high))
