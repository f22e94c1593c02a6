"""The checks, from the figures that a run reports. docs/checks.md states each one's rule."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from raydt.common.normal import critical_value
from raydt.evidence.support import (
    MOST_PEOPLE_UNSUPPORTED,
    NO_ONE_TREATED,
    NO_ONE_UNTREATED,
    Support,
)
from raydt.results import checks as rules
from raydt.results.advice import MIN_PEOPLE_EACH_WAY
from raydt.results.base import Estimate
from raydt.results.checks import Check, CheckName, Fault, PerStepRatio, SecondOpinion
from raydt.results.validation import CourseRow, SampleFit
from raydt.study import Study
from raydt.study.budget import BUDGET

FALSE_IMBALANCES = 0.005
MANY_COVARIATES = 20


def run_checks(
    study: Study,
    fit: SampleFit,
    support: Support,
    opinion: SecondOpinion | None,
    unsound: list[str],
    has_a_verdict: bool = True,
    hidden: Iterable[Fault] | None = None,
) -> tuple[Check, ...]:
    """Without anyone to face the decision there is no opinion, and only the fit is checked.

    `unsound` has whatever is wrong with the numerics. Unless some group or the whole
    `has_a_verdict`, no one is told to follow the table, and it needs no followers. `hidden` groups
    are looked for only where there is a table, and a covariate to split on.
    """
    faults: dict[CheckName, Iterable[Fault]] = {
        "numerics": [_for_everyone(study, finding) for finding in unsound],
        "fit": _fit(study, fit),
    }
    if opinion:
        faults["agreement"] = _agreement(study, opinion)
        followers = _followers(opinion) if has_a_verdict else ()
        faults["support"] = chain(_support(study, support, opinion), followers)
    if opinion and opinion.controls:
        faults["negative controls"] = _controls(study, opinion)
    if hidden is not None:
        faults[rules.HIDDEN_GROUPS] = hidden
    found = {name: tuple(each) for name, each in faults.items()}
    return tuple(Check(name=name, passed=not own, faults=own) for name, own in found.items())


def _for_everyone(study: Study, finding: str) -> Fault:
    return Fault(finding=finding, groups=tuple(range(len(study.group_labels))), overall=True)


def _with_interval(estimate: Estimate, style: str = ".2f") -> str:
    if estimate.value is None:
        return "too uncertain to show"
    return f"{estimate.value:{style}} ({estimate.low:{style}} to {estimate.high:{style}})"


def _is_off(row: CourseRow, least_gap: float) -> bool:
    if row.observed is None or row.standard_error is None:
        return False
    gap = abs(row.simulated - row.observed)
    return gap > max(least_gap, rules.BEYOND_CHANCE * row.standard_error)


def _fit(study: Study, fit: SampleFit) -> Iterator[Fault]:
    def fault(row: CourseRow, when: str = "") -> Fault:
        return _for_everyone(
            study,
            f"Under usual care the twin puts the {row.quantity}{when} at {row.simulated:.3g}, but "
            f"the records put it at {row.observed:.3g}.",
        )

    for row, scale in zip(fit.course[: len(study.simulated)], study.scales, strict=False):
        least_gap = rules.RISK_GAP * (row.observed or 0)
        if scale == "value":
            least_gap = rules.MEAN_GAP * (row.standard_error or 0) * np.sqrt(fit.people)
        if _is_off(row, least_gap):
            yield fault(row)
    if off := [row for row in fit.course_by_stretch or () if _is_off(row, rules.COURSE_GAP)]:
        worst = max(off, key=lambda row: abs(row.simulated - (row.observed or 0)))
        yield fault(worst, f", in steps {worst.first} to {worst.last},")
    joint = fit.joint_course
    if joint and joint.auc > max(
        rules.LARGEST_AUC, 0.5 + rules.BEYOND_CHANCE * joint.standard_error
    ):
        yield _for_everyone(
            study,
            "The covariates do not change together in the twin as they do on record: a classifier "
            f"tells simulated steps from recorded ones with an AUC of {joint.auc:.2f}, where 0.5 "
            "is chance.",
        )


def _agreement(study: Study, opinion: SecondOpinion) -> Iterator[Fault]:
    def finding(ratio: PerStepRatio) -> str:
        return (
            f"The twin puts the per-step risk ratio at {ratio.twin:.2f}, but without the twin it "
            f"is {_with_interval(ratio.independent)}."
        )

    if not opinion.one_step.agree:
        yield _for_everyone(study, finding(opinion.one_step))
    else:
        for group, ratio in enumerate(opinion.by_group):
            if not ratio.agree:
                yield Fault(finding=finding(ratio), groups=(group,), overall=False)
    for arm, ratio in zip(study.treatment.arms, opinion.by_arm or (), strict=True):
        if not ratio.agree:
            yield _for_everyone(study, f"{finding(ratio)} That is of {arm}.")
    if (later := opinion.later_effect) and not later.agree:
        yield _for_everyone(
            study,
            "The twin misses what treatment does later on: for each earlier "
            f"{study.time.step_name} of it, there are {_with_interval(later.missed)} times as many "
            "events as the twin expects.",
        )
    names = {"q_table": "the learned table", "best": "the best table", "observed": "usual care"}
    names |= {"all": "treating everyone", "none": "treating no one"}
    names |= {
        key: f"giving everyone {arm}"
        for key, arm in zip(study.arm_policies, study.treatment.arms, strict=True)
    }
    if BUDGET not in study.strategies:
        names[BUDGET] = "the budget"
    for key, policy in (opinion.policies or {}).items():
        off = [] if policy.agree else [("risk", policy.risk)]
        off += [
            (f"figure for {o.outcome}", o.independent) for o in policy.outcomes or () if not o.agree
        ]
        for what, independent in off:
            yield _for_everyone(
                study,
                f"The twin's {what} under {names.get(key, key)} is far from the estimate without "
                f"the twin, {_with_interval(independent, '.3g')}.",
            )


def _support(study: Study, support: Support, opinion: SecondOpinion) -> Iterator[Fault]:
    people = support.weight
    is_large = np.maximum(people, support.people[:-1]) >= MIN_PEOPLE_EACH_WAY
    overlap = np.array([ratio.overlap for ratio in opinion.by_group])
    lacking = {
        NO_ONE_TREATED: is_large & (support.treated[:-1] == 0),
        NO_ONE_UNTREATED: is_large & (support.untreated[:-1] == 0),
        "What is on record all but decides who is treated, so the treated have no one like them "
        "to be compared with.": support.enough[:-1] & (overlap < rules.LEAST_OVERLAP),
    }
    for finding, marked in lacking.items():
        if marked.any():
            overall = people[marked].sum() > MOST_PEOPLE_UNSUPPORTED * people.sum()
            yield Fault(finding=finding, groups=np.flatnonzero(marked).tolist(), overall=overall)
    yield from _unmatched(study, opinion)
    by_arm = zip(
        study.treatment.arms, opinion.by_arm or (), support.enough_by_arm[-1], strict=False
    )
    for arm, ratio, is_enough in by_arm:
        if is_enough and ratio.overlap < rules.LEAST_OVERLAP:
            yield _for_everyone(
                study,
                f"What is on record all but decides who gets {arm}, so they have no one like them "
                "to be compared with.",
            )
    if imbalance := _imbalance(study, opinion):
        yield _for_everyone(study, imbalance)


def _unmatched(study: Study, opinion: SecondOpinion) -> Iterator[Fault]:
    deeds = ["went untreated", *([f"got {arm}" for arm in study.treatment.arms] or ["was treated"])]
    for action, deed in enumerate(deeds):
        finding = f"next to no one like them {deed}, so what that does to them is not on record."
        of_groups = enumerate(opinion.by_group)
        if share := (opinion.one_step.unmatched or {}).get(action):
            yield _for_everyone(study, f"For about {share:.0%} of people, {finding}")
        elif groups := [number for number, own in of_groups if action in (own.unmatched or ())]:
            finding = f"For over {rules.MOST_UNMATCHED:.0%} of these, {finding}"
            yield Fault(finding=finding, groups=groups, overall=False)


def _followers(opinion: SecondOpinion) -> Iterator[Fault]:
    policies = opinion.policies or {}
    advice = policies.get("best", policies.get("q_table"))
    if advice and not advice.effective_people:
        yield Fault(
            finding="Hardly anyone kept to the advised table for as long as they were followed, so "
            "its risk and its cost rest on the twin alone.",
            groups=(),
            overall=False,
        )


def _imbalance(study: Study, opinion: SecondOpinion) -> str | None:
    z = max(rules.BEYOND_CHANCE, critical_value(FALSE_IMBALANCES, len(opinion.balance)))
    names = [
        row.covariate
        for row in opinion.balance
        if abs(row.after) > max(rules.LARGEST_IMBALANCE, z * row.standard_error)
    ]
    if not names:
        return None
    cause = ""
    if len(study.covariates) > MANY_COVARIATES:
        cause = (
            f" Their chance of treatment may be too hard to estimate from {len(study.covariates)} "
            "covariates: leave out any that cannot affect the event."
        )
    return f"Even when weighted, the treated and untreated differ in {', '.join(names)}.{cause}"


def _controls(study: Study, opinion: SecondOpinion) -> Iterator[Fault]:
    for control in opinion.controls:
        if not control.is_biased:
            continue
        evidence = f"the ratio is {_with_interval(control.ratio)}"
        if control.events is None:
            evidence = "its few events fall unevenly, and are too few to show"
        yield _for_everyone(
            study,
            f"Treatment seems to change {control.name}, which it cannot: {evidence}. Unless that "
            "is chance, the treated differ from the untreated in ways that are not on record.",
        )
