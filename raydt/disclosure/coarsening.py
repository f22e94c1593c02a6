"""Estimates made straight from the records are all but events over a known count of people.

Where an arm has few events, overall or in a group, they are therefore given only roughly.
"""

import math
from collections.abc import Callable

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.store import Store
from raydt.common.arrays import Array
from raydt.evidence.support import head_counts, members
from raydt.results.base import Estimate
from raydt.results.checks import HonestValue, PerStepRatio, PolicyOpinion, SecondOpinion
from raydt.results.disclosure import GRAIN, is_small
from raydt.study import Study


def coarsened(opinion: SecondOpinion, study: Study, store: Store) -> SecondOpinion:
    opinion = _with_rough_cases(opinion, study)
    is_few = np.asarray(is_small(np.sum(store.map(_events, study), axis=0)))
    if not is_few.any():
        return opinion
    *in_groups, overall = is_few[0] | is_few[1]
    by_group = zip(opinion.by_group, in_groups, strict=True)
    by_arm = zip(opinion.by_arm or (), is_few[2:, -1] | overall, strict=False)
    changes: dict[str, object] = {
        "by_group": tuple(_per_step(each) if few else each for each, few in by_group),
        "by_arm": tuple(_per_step(each) if few else each for each, few in by_arm) or None,
    }
    if overall:
        changes["one_step"] = _per_step(opinion.one_step)
    if is_few[:, -1].any():
        changes["risk_ratio"] = opinion.risk_ratio and _to_one_digit(opinion.risk_ratio)
    # Two policies may differ in one group alone, so a small arm anywhere bears on them all.
    if opinion.policies:
        changes["policies"] = {
            name: _policy(each, study) for name, each in opinion.policies.items()
        }
    if opinion.honest_value:
        changes["honest_value"] = _honest_value(opinion.honest_value, store.events)
    return opinion.model_copy(update=changes)


def _events(study: Study, part: Cohort) -> Array:
    """[the treated, the untreated and each arm; each group and last everyone]."""
    groups = members(study, part)
    arms = (groups.treated, groups.untreated, *groups.of_arms())
    return np.array([head_counts(groups.events.multiply(arm)) for arm in arms])


def _grain(policy: PolicyOpinion) -> float:
    return GRAIN / max(filter(None, policy.followers), default=GRAIN)


def _policy(policy: PolicyOpinion, study: Study) -> PolicyOpinion:
    most = math.inf if study.event.recurrent else 1
    return policy.model_copy(update={"risk": _to_a_grain(policy.risk, _grain(policy), most)})


def _with_rough_cases(opinion: SecondOpinion, study: Study) -> SecondOpinion:
    """Those of the other outcomes, however many they are."""
    of_cases = {outcome.name for outcome in study.outcomes}

    def rough(policy: PolicyOpinion) -> PolicyOpinion:
        outcomes = tuple(
            each.model_copy(update={"independent": _to_a_grain(each.independent, _grain(policy))})
            if each.outcome in of_cases
            else each
            for each in policy.outcomes or ()
        )
        return policy.model_copy(update={"outcomes": outcomes or None})

    policies = opinion.policies and {name: rough(each) for name, each in opinion.policies.items()}
    return opinion.model_copy(update={"policies": policies})


def _honest_value(value: HonestValue, events: int) -> HonestValue:
    if not value.cost:
        return value
    grain = float(f"{2 * GRAIN * abs(value.cost) / events:.1g}")
    cost = round(value.cost / grain) * grain
    return HonestValue(cost=cost, versus_observed=_to_a_grain(value.versus_observed, grain))


def _to_a_grain(estimate: Estimate, grain: float, most: float = math.inf) -> Estimate:
    """Limits move outward, so the interval still holds whatever it held."""
    ways: dict[str, Callable[[float], float]] = {
        "value": np.round,
        "low": np.floor,
        "high": np.ceil,
    }
    return Estimate(**{k: v and min(ways[k](v / grain) * grain, most) for k, v in estimate})


def _per_step(ratio: PerStepRatio) -> PerStepRatio:
    twin = ratio.twin and float(f"{ratio.twin:.1g}")
    return ratio.model_copy(update={"twin": twin, "independent": _to_one_digit(ratio.independent)})


def _to_one_digit(ratio: Estimate) -> Estimate:
    """Limits move outward, and never across 1."""
    figures = {}
    for name, figure in ratio:
        grain = 10.0 ** math.floor(math.log10(figure)) if figure else 1
        figures[name] = getattr(_to_a_grain(ratio, grain), name)
    return Estimate(**figures)
