"""What an order of priority averts with so many doses, and how sure that is."""

from collections.abc import Sequence

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import ByTable, Observed, Rule, treat_no_one
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.intervals import percentile_interval, ratio
from raydt.policy.allocation import Allocator, gains_of
from raydt.policy.priorities import Gains, best_order, shares_served
from raydt.results.allocation import Allocation, Budget, Priority, Spending
from raydt.results.base import Estimate
from raydt.results.disclosure import GRAIN
from raydt.simulation.measures import Tally

CURVE_POINTS = 40


def allocation(
    comparison: Comparison, allocator: Allocator, limit: float | None, arm: int = 0
) -> Allocation:
    """`comparison` must have measured the allocator's rules. Doses at random are of this `arm`."""
    everyone, observed = (
        _spending(comparison, rule, allocator.people)
        for rule in (allocator.at_first_chance[arm], Observed())
    )
    useful = allocator.order.added(allocator.gains).doses.sum()
    budgets = _round_numbers_up_to(max(useful, everyone.doses, observed.doses))
    *curve, at_the_limit = averted_within(
        comparison, allocator, np.append(budgets, limit or 0), arm
    )
    budget = None
    if limit is not None:
        budget = Budget(limit=limit, best=Spending(doses=min(limit, useful), averted=at_the_limit))
    return Allocation(
        priorities=_priorities(comparison, allocator, limit),
        curve=tuple(Spending(doses=d, averted=a) for d, a in zip(budgets, curve, strict=True)),
        everyone=everyone,
        observed=observed,
        is_optimal=allocator.is_optimal,
        budget=budget,
    )


def _round_numbers_up_to(doses: float) -> Array:
    """They go a little past it, since the number itself may be one that cannot be shown."""
    gap = float(f"{max(doses / CURVE_POINTS, GRAIN):.1g}")
    return np.arange(0, doses + gap, gap)


def averted_within(
    comparison: Comparison, allocator: Allocator, budgets: Array, arm: int = 0
) -> list[Estimate]:
    """What the allocator's order averts within each budget.

    An order puts first whoever was lucky, so the lower end of its usual interval is too high. Each
    resample therefore chooses an order of its own, and the lower end allows for how much those
    overstate what they avert. That is too much where the resamples differ mostly by their priors.
    So it stops at what the same doses would avert at random, as an order of pure luck does.
    """
    gains, order, served = allocator.gains, allocator.order, allocator.shares_served(budgets)
    tables = [ByTable.of(table) for table in allocator.tables]
    draws = _drawn_gains(comparison, tables, allocator.people)
    spent, values = (served @ added for added in order.added(gains))
    if_fixed = order.added(draws).averted @ served.T
    if not len(if_fixed):
        return [Estimate(value=value, low=None, high=None) for value in values]
    resamples = map(Gains, draws.doses, draws.averted)
    overstated = np.array([_overstated(resample, gains, budgets) for resample in resamples])
    everyone = _spending(comparison, allocator.at_first_chance[arm], allocator.people)
    at_random = np.nan_to_num(ratio(spent, everyone.doses)) * (everyone.averted.low or 0)

    estimates = []
    for point, value in enumerate(values):
        usual = percentile_interval(value, if_fixed[:, point])
        if_chosen = percentile_interval(value, value - overstated[:, point])
        assert usual.low is not None and if_chosen.low is not None
        low = min(usual.low, max(if_chosen.low, at_random[point]))
        estimates.append(Estimate(value=value, low=low, high=usual.high))
    return estimates


def _overstated(resample: Gains, twin: Gains, budgets: Array) -> Array:
    order = best_order(resample)
    claimed = order.added(resample)
    gap = claimed.averted - order.added(twin).averted
    return np.asarray(shares_served(claimed.doses, budgets) @ gap)


def _gains(comparison: Comparison, rules: Sequence[Rule], people: float, tally: Tally) -> Array:
    """[twins, 2, rules, strata]: doses, then cases averted. The first rule must treat no one."""
    measures = comparison.side_by_side(rules, tally)
    return np.stack(gains_of(measures, people, comparison.price.outcomes), axis=1)


def _drawn_gains(comparison: Comparison, rules: Sequence[Rule], people: float) -> Gains:
    """[draws, rules, strata]."""
    draws = comparison.resampled.draws(lambda tally: _gains(comparison, rules, people, tally))
    return Gains(*draws.swapaxes(0, 1))


def _spending(comparison: Comparison, rule: Rule, people: float) -> Spending:
    def totals(tally: Tally) -> Array:
        gains = _gains(comparison, [treat_no_one(comparison.study), rule], people, tally)
        return np.asarray(gains[:, :, 1].sum(axis=-1))

    doses, averted = comparison.resampled.value(totals)
    draws = comparison.resampled.draws(totals)
    return Spending(doses=doses, averted=percentile_interval(averted, draws[:, 1]))


def _priorities(
    comparison: Comparison, allocator: Allocator, limit: float | None
) -> tuple[Priority, ...]:
    served = allocator.shares_served(np.array(limit or 0.0))
    return tuple(
        Priority(
            rank=change.move + 1,
            group=change.group,
            recommendation=comparison.study.choice_labels[change.choice],
            doses=change.doses,
            averted=change.averted,
            share_served=None if limit is None else served[change.move],
        )
        for change in allocator.changes()
    )
