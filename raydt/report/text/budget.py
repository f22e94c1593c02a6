"""Where doses avert most, and what a budget buys, in words and tables."""

from collections.abc import Iterable

import numpy as np

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.advice import NOT_TRUSTED
from raydt.report.text.outcomes import raised_in
from raydt.report.text.words import Statement, cases, joined, worded_interval
from raydt.results.advice import BENEFIT
from raydt.results.allocation import Allocation, Priority
from raydt.results.summary import RunSummary
from raydt.study.budget import BUDGET


def _doses(doses: float | None) -> str:
    return "*" if doses is None else f"{doses:z,.0f}"


def at_random(allocation: Allocation, doses: float) -> float:
    """The cases that so many doses avert, if lots decide who is treated at the first option."""
    everyone = allocation.everyone
    share = min(doses / everyone.doses, 1) if everyone.doses else 0
    return share * (everyone.averted.value or 0)


def _of_the_arm(run: RunSummary) -> str:
    return f" ({run.leading_arm})" if run.leading_arm else ""


def within_the_budget(run: RunSummary) -> Statement | None:
    if not (run.allocation and (budget := run.allocation.budget)):
        return None
    best, asked = budget.best, run.settings.budget or ""
    share = f", {asked} of what treating everyone takes" if asked.endswith("%") else ""
    lead = f"With {words.amount(round(budget.limit), 'doses')}{share}:"
    served = [row for row in run.allocation.priorities if row.share_served]
    if not best.doses:
        return Statement(lead, joined("no one is treated.", _left_out(run)))
    opinion = (run.second_opinion and run.second_opinion.policies) or {}
    is_checked = BUDGET in opinion and opinion[BUDGET].risk.value is not None
    return Statement(
        lead,
        joined(
            f"{worded_interval(best.averted, cases)} cases are averted, against "
            f"{cases(at_random(run.allocation, best.doses))} at random{_of_the_arm(run)}.",
            _what_a_case_is(run),
            f"Only {_doses(best.doses)} are used." if best.doses < budget.limit else "",
            _first_served(run, served),
            _left_out(run),
            _harm_left_out(run, served),
            _doubt(run, served, best.averted.holds(0)),
            "" if is_checked else "Too few kept to this policy to check it without the twin.",
        ),
    )


def _what_a_case_is(run: RunSummary) -> str:
    return "These are net, with every outcome at its cost." if run.study.is_priced else ""


def _first_served(run: RunSummary, served: list[Priority]) -> str:
    groups = list(dict.fromkeys(row.group for row in served))
    if len(run.groups) == 1 or not groups:
        return ""
    first = words.group_name(run.study, run.groups[groups[0]].group)
    if len(groups) == 1:
        return f"All go to this group: {first}."
    return f"They reach {len(groups)} groups, and first this one: {first}."


def _left_out(run: RunSummary) -> str:
    groups = [g.group for g in run.groups if g.risk_ratio.value is None and g.caution]
    if not groups:
        return ""
    return f"Left out, since there is no one to compare: {words.who(run.study, groups)}."


def _harm_left_out(run: RunSummary, rows: Iterable[Priority]) -> str:
    raised = raised_in([run.groups[row.group] for row in rows])
    return f"These doses also raise {raised}, which the order does not count." if raised else ""


def _doubt(run: RunSummary, rows: Iterable[Priority], may_avert_none: bool) -> str:
    if run.effect.caution:
        return NOT_TRUSTED
    if any(run.groups[row.group].caution for row in rows):
        return "A check failed in some of these groups, so their place is not to be relied on."
    if may_avert_none:
        return "The data do not show that these doses avert any."
    if run.effect.verdict != BENEFIT and not run.groups_differ:
        return "No benefit shows overall, so this may be chance."
    return ""


def beside_practice(run: RunSummary, allocation: Allocation) -> str:
    observed = allocation.observed
    if not allocation.priorities:
        return joined(
            "The twin expects no dose to avert a case in any group that can be compared.",
            _left_out(run),
            _doubt(run, [], may_avert_none=True),
        )
    doses = [point.doses for point in allocation.curve]
    by_priority = np.interp(observed.doses, doses, [p.averted.value or 0 for p in allocation.curve])
    return joined(
        f"Among those who face the decision, observed practice gives {_doses(observed.doses)} "
        f"doses and averts {worded_interval(observed.averted, cases)} cases. With that supply, the "
        f"order of priority would avert about {cases(by_priority)}, and doses at random"
        f"{_of_the_arm(run)} {cases(at_random(allocation, observed.doses))}.",
        words.dose(run.study),
        _what_a_case_is(run),
        "A figure below 0 is of cases caused." if (observed.averted.value or 0) < 0 else "",
        _left_out(run),
        _harm_left_out(run, allocation.priorities),
        _doubt(run, allocation.priorities, all(p.averted.holds(0) for p in allocation.curve)),
    )


def priorities(run: RunSummary, allocation: Allocation) -> Display:
    def averted(row: Priority) -> str:
        return "*" if row.averted is None else cases(row.averted)

    study, rows = run.study, allocation.priorities
    names = [words.group_name(study, run.groups[row.group].group) for row in rows]
    columns = [("group", [f"{row.rank}. {name}" for row, name in zip(rows, names, strict=True)])]
    if study.decision.options or any(row.recommendation != "treat" for row in rows):
        columns.append(("advice", [row.recommendation for row in rows]))
    columns.append(("doses", [_doses(row.doses) for row in rows]))
    columns.append(("cases averted", [averted(row) for row in rows]))
    if allocation.budget:
        columns.append(("served", [words.number(row.share_served, ".0%") for row in rows]))
    return Display.of("The groups in order of priority", columns)
