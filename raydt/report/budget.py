"""Where doses avert most, and what a budget buys, in words and tables."""

from collections.abc import Iterable

import numpy as np

from raydt.report import words
from raydt.report.advice import NOT_TRUSTED
from raydt.report.display import Display
from raydt.report.words import Statement, cases, joined, worded_interval
from raydt.results.allocation import Allocation, Priority
from raydt.results.summary import RunSummary


def _doses(doses: float | None) -> str:
    return "*" if doses is None else f"{doses:z,.0f}"


def at_random(allocation: Allocation, doses: float) -> float:
    """The cases that so many doses avert, if lots decide who is treated at the first option."""
    everyone = allocation.everyone
    share = min(doses / everyone.doses, 1) if everyone.doses else 0
    return share * (everyone.averted.value or 0)


def within_the_budget(run: RunSummary) -> Statement | None:
    if not (run.allocation and (budget := run.allocation.budget)):
        return None
    best, asked = budget.best, run.settings.budget or ""
    share = f", {asked} of what treating everyone takes" if asked.endswith("%") else ""
    lead = f"With {words.amount(round(budget.limit), 'doses')}{share}:"
    if not best.doses:
        return Statement(lead, "no one is treated.")
    served = [row for row in run.allocation.priorities if row.share_served]
    left_over = f" Only {_doses(best.doses)} are used." if best.doses < budget.limit else ""
    return Statement(
        lead,
        joined(
            f"{worded_interval(best.averted, cases)} cases are averted, against "
            f"{cases(at_random(run.allocation, best.doses))} at random.{left_over}",
            _who_is_served(run, served),
            _doubt(run, served, best.averted.holds(0)),
        ),
    )


def _who_is_served(run: RunSummary, served: list[Priority]) -> str:
    if len(run.groups) == 1:
        return ""
    whole = {row.group for row in served if row.share_served == 1}
    in_part = [row for row in served if row.group not in whole]

    def who(groups: Iterable[int]) -> str:
        return words.who(run.study, [run.groups[group].group for group in sorted(groups)])

    parts = [f"to {who(whole)}"] if whole else []
    if in_part:
        parts.append(f"by lot to {in_part[0].share_served:.0%} of {who(r.group for r in in_part)}")
    return f"They go {', and '.join(parts)}." if parts else ""


def _doubt(run: RunSummary, rows: Iterable[Priority], may_avert_none: bool) -> str:
    if run.effect.caution:
        return NOT_TRUSTED
    if any(run.groups[row.group].caution for row in rows):
        return "A check failed in some of these groups, so their place is not to be relied on."
    return "The data do not show that these doses avert any." if may_avert_none else ""


def beside_practice(run: RunSummary, allocation: Allocation) -> str:
    observed = allocation.observed
    if not allocation.priorities:
        return "No dose is expected to avert a case in any group."
    doses = [point.doses for point in allocation.curve]
    by_priority = np.interp(observed.doses, doses, [p.averted.value or 0 for p in allocation.curve])
    return joined(
        f"Among those who face the decision, observed practice gives {_doses(observed.doses)} "
        f"doses and averts {worded_interval(observed.averted, cases)} cases. As many would avert "
        f"about {cases(by_priority)} by priority, and "
        f"{cases(at_random(allocation, observed.doses))} at random.",
        words.dose(run.study),
        "A figure below 0 is of cases caused." if (observed.averted.value or 0) < 0 else "",
        _doubt(
            run, allocation.priorities, all(point.averted.holds(0) for point in allocation.curve)
        ),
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
