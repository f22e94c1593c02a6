"""No verdict stands that fails a check, and no interval that has no records behind it."""

from collections.abc import Sequence

from raydt.evidence.support import NO_ONE_TREATED, NO_ONE_UNTREATED, Support
from raydt.results.advice import INSUFFICIENT, CostAtStep, GroupResult
from raydt.results.base import UNKNOWN
from raydt.results.checks import Check
from raydt.results.summary import Findings

NO_EFFECT_FIGURES = {"risk_ratio": UNKNOWN} | dict.fromkeys(
    ("e_value", "e_value_of_interval", "other_outcomes")
)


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
    effect = found.effect
    if overall:
        effect = effect.model_copy(update=_withdrawn(overall))
    if not (support.treated[-1] and support.untreated[-1]):
        effect = effect.model_copy(update=NO_EFFECT_FIGURES | {"trade_offs": None})
    return found.model_copy(update={"groups": tuple(groups), "effect": effect})


def _withdrawn(caution: str) -> dict[str, object]:
    return {"evidence": INSUFFICIENT, "caution": caution, "needs_more_resamples": None}


def _group(result: GroupResult, caution: str | None, treated: int, untreated: int) -> GroupResult:
    if not (treated and untreated):
        if treated or untreated:
            caution = caution or (NO_ONE_UNTREATED if treated else NO_ONE_TREATED)
        result = _without_estimates(result)
    if caution:
        return result.model_copy(update=_withdrawn(caution))
    return result


def _without_estimates(result: GroupResult) -> GroupResult:
    never = (CostAtStep(since=None, **dict(UNKNOWN)),)
    return result.model_copy(
        update=NO_EFFECT_FIGURES
        | {
            "probability_best": None,
            "averted_per_100k": UNKNOWN,
            "doses_per_averted": None,
            "break_even_alpha": dict.fromkeys(result.break_even_alpha),
            "break_even_low": None,
            "break_even_high": None,
            "by_price": None,
            "cost_by_step": result.cost_by_step and never,
        }
    )
