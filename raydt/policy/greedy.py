"""The exact cost of any deterministic policy over the environment's observations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from raydt.common.arrays import Array
from raydt.policy.evaluation import Evaluator
from raydt.simulation.environment import Futures
from raydt.simulation.observations import Observer
from raydt.simulation.tallies import OBSERVED, tally

Policy = Callable[[Array], Array]
"""Observations [n, size] to actions [n]."""


def treatment_steps(futures: Futures, policy: Policy, continuous: Sequence[str] = ()) -> Array:
    """[starts]: the first allowed step at which the policy treats, or the number of steps."""
    block, steps = futures.branches.block, futures.study.time.steps
    observer = Observer(futures.study, block, continuous)
    start, treated_at = np.arange(len(block.group)), np.full(len(block.group), steps)
    for step in range(steps):
        now = np.full(len(start), step)
        asked = np.flatnonzero(observer.may_treat(start, now, treated_at))
        if len(asked):
            actions = policy(observer.observe(asked, now[asked], treated_at[asked]))
            treated_at[asked[np.asarray(actions) == 1]] = step
    return treated_at


def exact_cost(
    futures: Futures, alpha: float, policy: Policy, continuous: Sequence[str] = ()
) -> float:
    """In the units of `Evaluator.cost`: the policy's treatments, replayed as if on record."""
    study, block = futures.study, futures.branches.block
    recorded = treatment_steps(futures, policy, continuous)[block.start]
    branches = replace(futures.branches, block=replace(block, recorded=recorded))
    tallies = tally(study, branches, futures.risk)
    return float(Evaluator(study, tallies, alpha, study.decision.cost_form).cost(OBSERVED))
