"""What each group is told. It is decided here, and the report only words it."""

from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, Conclusion, GroupResult
from raydt.results.checks import HIDDEN_GROUPS
from raydt.results.summary import RunSummary


def concluded(run: RunSummary) -> RunSummary:
    overall, tested = run.effect.verdict, run.group_difference
    verdicts = [group.verdict for group in run.groups if group.verdict != INSUFFICIENT]
    differ = bool(tested and tested.differ and not run.study.main) or {BENEFIT, HARM} <= {
        overall,
        *verdicts,
    }
    overall_leads = bool(tested) and not differ and not run.effect.caution
    groups = tuple(
        group.model_copy(update={"conclusion": _conclusion(run, number, overall_leads)})
        for number, group in enumerate(run.groups)
    )
    by_chance = overall_leads and overall == INSUFFICIENT and 2 * len(verdicts) <= len(groups)
    return run.model_copy(
        update={"groups": groups, "groups_differ": differ, "may_be_chance": by_chance}
    )


def _conclusion(run: RunSummary, number: int, overall_leads: bool) -> Conclusion:
    group = run.groups[number]
    failed = {c.name for c in run.checks or () for fault in c.faults if number in fault.groups}
    if failed == {HIDDEN_GROUPS} and group.risk_ratio.value is not None:
        return Conclusion.MIXED
    if group.caution:
        has_estimate = group.risk_ratio.value is not None
        return Conclusion.FAILED_A_CHECK if has_estimate else Conclusion.NO_ONE_TO_COMPARE
    verdict = group.verdict
    if verdict == INSUFFICIENT:
        if not (overall_leads and _is_in_line_with_the_overall_verdict(run, number)):
            return Conclusion.UNKNOWN
        was_tested = run.group_difference and run.group_difference.p_value is not None
        # The test is of the event alone, so it cannot vouch for a total.
        if run.study.is_priced or not (was_tested and group.enough_data):
            return Conclusion.NO_OWN_VERDICT
        verdict = run.effect.verdict
    return Conclusion.AGAINST if verdict == HARM else _at_its_price(run, group)


def _is_in_line_with_the_overall_verdict(run: RunSummary, number: int) -> bool:
    if run.second_opinion and run.second_opinion.by_group[number].stands_apart:
        return False
    if run.treatments:
        arm = run.study.arm_of(run.study.choice_labels.index(run.groups[number].treated_at))
        if run.treatments[arm].verdict != run.effect.verdict:
            return False
    return run.groups[number].direction == run.effect.verdict


def _at_its_price(run: RunSummary, group: GroupResult) -> Conclusion:
    never = run.study.choice_labels[-1]
    treats = group.recommendation != never
    if group.best and treats != (group.best != never):
        return Conclusion.IN_DOUBT
    if not treats:
        return Conclusion.TOO_DEAR
    return Conclusion.TRADE_OFF if group.trade_offs else Conclusion.RECOMMENDED
