"""From a risk ratio's interval to what may be claimed. No claim stands that fails a check."""

import math
from collections.abc import Sequence
from typing import TypeVar

from raydt.evidence.support import NO_ONE_TREATED, NO_ONE_UNTREATED, Support
from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, CostAtStep, Effect, GroupResult
from raydt.results.base import UNKNOWN, Estimate
from raydt.results.checks import Check
from raydt.results.summary import Findings

SomeEffect = TypeVar("SomeEffect", bound=Effect)

NO_EFFECT_FIGURES = {"risk_ratio": UNKNOWN} | dict.fromkeys(
    ("e_value", "e_value_of_interval", "other_outcomes", "total", "benefit_risk")
)

# The standard error of a 2.5% quantile of normal draws is this * their deviation / root(draws).
QUANTILE_ERROR = 2.67
FEWEST_FOR_A_QUANTILE = 40


def e_value(risk_ratio: float | None) -> float | None:
    """The risk ratio with both treatment and event that a confounder needs to explain the effect.

    It is strength + sqrt(strength * (strength - 1)), from VanderWeele and Ding (2017).
    """
    if not risk_ratio:
        return None
    strength = max(risk_ratio, 1 / risk_ratio)
    return strength + math.sqrt(strength * (strength - 1))


def needs_more_resamples(risk_ratio: Estimate, resamples: int) -> bool:
    """Whether a limit is within two of its own Monte Carlo errors of 1, on the log scale."""
    value, low, high = risk_ratio.value, risk_ratio.low, risk_ratio.high
    if not (value and low and high):
        return False
    limit = math.log(high if value < 1 else low)
    reach, errors = abs(limit - math.log(value)), 2
    if resamples < FEWEST_FOR_A_QUANTILE:  # A limit is then one extreme draw, and may be too near.
        reach, errors = math.log(max(high / value, value / low)), 3
    return abs(limit) < errors * QUANTILE_ERROR * reach / 1.96 / math.sqrt(resamples)


def judge(risk_ratio: Estimate, enough_data: bool, resamples: int | None = None) -> Effect:
    verdict, nearest_to_1 = INSUFFICIENT, None
    if risk_ratio.low is not None and risk_ratio.high is not None:
        nearest_to_1 = min(max(1.0, risk_ratio.low), risk_ratio.high)
        if enough_data and nearest_to_1 != 1:
            verdict = BENEFIT if nearest_to_1 < 1 else HARM
    in_doubt = enough_data and resamples and needs_more_resamples(risk_ratio, resamples)
    return Effect(
        evidence=verdict,
        enough_data=enough_data,
        risk_ratio=risk_ratio,
        e_value=e_value(risk_ratio.value),
        e_value_of_interval=e_value(nearest_to_1),
        needs_more_resamples=in_doubt or None,
    )


def judge_difference(
    difference: Estimate, cost: float, enough_data: bool, resamples: int
) -> Effect:
    """As a ratio whose logarithm it is, turned so that more is worse."""
    value, low, high = difference.value, difference.low, difference.high
    if value is None or low is None or high is None or low == high:
        return judge(UNKNOWN, enough_data)
    unit = math.copysign(max(abs(value), abs(low), abs(high)), cost)
    low, high = sorted(math.exp(limit / unit) for limit in (low, high))
    as_a_ratio = Estimate(value=math.exp(value / unit), low=low, high=high)
    return judge(as_a_ratio, enough_data, resamples)


def cautions(checks: Sequence[Check], groups: int) -> list[str | None]:
    """Why each group's verdict is withdrawn, if it is, and last why the overall one is."""
    faults = [fault for check in checks for fault in check.faults]
    bearing = [[fault for fault in faults if group in fault.groups] for group in range(groups)]
    bearing.append([fault for fault in faults if fault.overall])
    return [" ".join(fault.finding for fault in own) or None for own in bearing]


def after_checks(found: Findings, checks: Sequence[Check], support: Support) -> Findings:
    *by_group, overall = cautions(checks, len(found.groups))
    groups = [
        _group(result, caution, support.treated[number], support.untreated[number])
        for number, (result, caution) in enumerate(zip(found.groups, by_group, strict=True))
    ]

    def checked(effect: SomeEffect, treated: int) -> SomeEffect:
        effect = _withdrawn(effect, overall) if overall else effect
        if treated and support.untreated[-1]:
            return effect
        no_harms = {"trade_offs": None, "counted_harms": None}
        return effect.model_copy(update=NO_EFFECT_FIGURES | no_harms)

    treatments = tuple(map(checked, found.treatments or (), support.by_arm[-1])) or None
    effect = checked(found.effect, support.treated[-1])
    changes = {"groups": tuple(groups), "effect": effect, "treatments": treatments}
    return found.model_copy(update=changes)


def _withdrawn(effect: SomeEffect, caution: str) -> SomeEffect:
    verdicts = ("evidence", "total_evidence", "main_evidence")
    none = {name: INSUFFICIENT for name in verdicts if getattr(effect, name)}
    return effect.model_copy(update=none | {"caution": caution, "needs_more_resamples": None})


def _group(result: GroupResult, caution: str | None, treated: int, untreated: int) -> GroupResult:
    if not (treated and untreated):
        if treated or untreated:
            caution = caution or (NO_ONE_UNTREATED if treated else NO_ONE_TREATED)
        result = _without_estimates(result)
    if caution:
        return _withdrawn(result, caution)
    return result


def _without_estimates(result: GroupResult) -> GroupResult:
    never = (CostAtStep(since=None, **dict(UNKNOWN)),)
    return result.model_copy(
        update=NO_EFFECT_FIGURES
        | {
            "probability_best": None,
            "standing": None,
            "averted_per_100k": UNKNOWN,
            "doses_per_averted": None,
            "break_even_alpha": dict.fromkeys(result.break_even_alpha),
            "break_even_low": None,
            "break_even_high": None,
            "by_price": None,
            "cost_by_step": result.cost_by_step and never,
        }
    )
