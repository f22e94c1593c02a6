"""Each of several arms against the control, and how sure it is that one is the best."""

from collections.abc import Callable

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import treat_everyone, treat_no_one
from raydt.evidence.effects import contrasts, multiplicity
from raydt.evidence.effects.benefit_risk import benefit_risk
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.intervals import finite, percentiles, ratio
from raydt.evidence.effects.trade_offs import with_every_outcome
from raydt.evidence.effects.verdict import judge
from raydt.evidence.support import Support
from raydt.results.advice import ArmResult, Effect, Standing
from raydt.simulation.measures import Tally

CONTROL = -1
Costs = Callable[[Tally], Array]
"""Of each arm, and last of the control [twins, arms + 1]. One that is not on offer has NaN."""


def overall_effect(comparison: Comparison, support: Support, arm: int) -> Effect:
    """Of giving everyone this arm."""
    risk_ratio = contrasts.overall_risk_ratio(comparison, arm)
    effect = judge(risk_ratio, bool(support.enough_by_arm[-1, arm]), len(comparison.resampled))
    contrast = contrasts.overall_contrast(comparison, arm)
    effect = with_every_outcome(effect, contrast)
    return effect.model_copy(update={"benefit_risk": benefit_risk(contrast)})


def _costs_for_everyone(comparison: Comparison, support: Support) -> Costs:
    study = comparison.study
    rules = [*(treat_everyone(study, arm) for arm in range(study.arms)), treat_no_one(study)]
    on_offer = np.where(np.append(support.by_arm[-1] > 0, True), 1, np.nan)
    return lambda tally: (
        on_offer
        * np.column_stack([comparison.price.cost(comparison.mean(r)(tally)) for r in rules])
    )


def leading_arm(comparison: Comparison, support: Support) -> int:
    """The cheapest for everyone, among those with enough data if there are any."""
    if not comparison.study.has_arms:
        return 0
    costs = comparison.resampled.value(_costs_for_everyone(comparison, support))[:CONTROL]
    return int(np.lexsort([np.nan_to_num(costs, nan=np.inf), ~support.enough_by_arm[-1]])[0])


def arm_results(
    by_arm: list[Comparison], support: Support, effects: list[Effect]
) -> tuple[ArmResult, ...]:
    """Each arm has a comparison of its own, as wide as its clusters need."""
    costs = _costs_for_everyone(by_arm[0], support)
    return tuple(
        ArmResult(
            **dict(effects[arm]),
            arm=name,
            overall=contrasts.overall_risks(by_arm[arm], arm),
            standing=_standing(by_arm[arm], costs, arm),
        )
        for arm, name in enumerate(by_arm[0].study.treatment.arms)
    )


def group_standing(comparison: Comparison, group: int, choice: int, allowed: Array) -> Standing:
    """Of the arm that a group is advised, each arm at its cheapest option that is `allowed`."""
    study = comparison.study

    def costs(tally: Tally) -> Array:
        by_choice = comparison.price.cost(tally.trial.at(np.s_[:, :, group]).per_person())
        ways = np.where(allowed, by_choice[:, : study.ways], np.nan)
        by_arm = np.fmin.reduce(ways.reshape(len(ways), study.arms, -1), axis=2)
        return np.column_stack([by_arm, by_choice[:, study.ways]])

    arm = study.arm_of(choice) if choice < study.ways else CONTROL
    return _standing(comparison, costs, arm, multiplicity.for_groups(len(study.group_labels)))


def _standing(comparison: Comparison, costs: Costs, arm: int, widening: float = 1) -> Standing:
    """A rival is an arm whose excess cost has an interval that is not wholly above 0.

    Where no arms differ, one has no rival in at most 5% of studies, however many there are.
    """
    treatment = comparison.study.treatment

    def excess(tally: Tally) -> Array:
        by_arm = costs(tally)
        return np.asarray(by_arm - by_arm[:, [arm]])

    on_offer = np.isfinite(comparison.resampled.value(excess))
    draws = comparison.resampled.draws(excess)[:, on_offer]
    draws = draws[np.isfinite(draws).all(axis=1)]
    if not draws.size:
        return Standing(probability_best=None, rivals=())
    low = percentiles(comparison.resampled.stretched(widening).draws(excess))[0]
    is_rival = on_offer & ~(low > 0)
    is_rival[arm] = False
    names = np.array([*treatment.arms, treatment.control_name], object)
    chance = finite(ratio((draws >= 0).all(axis=1).sum(), len(draws)))
    return Standing(probability_best=chance, rivals=tuple(names[is_rival]))
