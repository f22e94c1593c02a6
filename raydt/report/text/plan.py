"""What is said of a season's plan."""

import shlex
from collections.abc import Iterator

from raydt.report.text import words
from raydt.report.text.words import Statement, amount, brief, joined, listed
from raydt.results.advice import BENEFIT, INSUFFICIENT
from raydt.results.base import Estimate
from raydt.results.plan import PlannedGroup, PlannedTable
from raydt.results.summary import PlanSummary
from raydt.study.scenarios import Scenario

NO_CAMPAIGN = "no campaign"


def cases(estimate: Estimate) -> str:
    """One that a scenario fixes has no interval."""
    if len({words.cases(figure) for _, figure in estimate}) == 1:
        return words.cases(estimate.value)
    return words.worded_interval(estimate, words.cases)


def table_name(table: PlannedTable) -> str:
    return NO_CAMPAIGN if table.learned_for is None else f"table for {table.learned_for}"


def levels(plan: PlanSummary, number: int) -> dict[str, str]:
    return dict(zip(plan.study.decision.groups, plan.study.group_labels[number], strict=True))


def date(plan: PlanSummary, label: str | None) -> str:
    if label is None:
        return NO_CAMPAIGN
    return f"{plan.study.time.step_name} {label}" if label.isdigit() else label


def verdict(group: PlannedGroup) -> str:
    if group.caution:
        return "none: a check failed"
    is_borrowed = group.basis == "borrowed" and group.evidence != INSUFFICIENT
    return f"{group.evidence}, borrowed" if is_borrowed else group.evidence


def _steps(plan: PlanSummary, count: int) -> str:
    return amount(count, f"{plan.study.time.step_name}s")


def season(plan: PlanSummary) -> str:
    whom = "of the population's file" if plan.columns else "on record"
    return (
        f"A projection for {date(plan, plan.steps[0])} to {date(plan, plan.steps[-1])}, for "
        f"{brief(plan.people)} people {'like those ' * plan.is_per_100000}{whom}."
    )


def doubts(plan: PlanSummary) -> Iterator[Statement]:
    """What the run itself leaves open."""
    if plan.failed_checks:
        failed = f"The run failed these checks: {listed(plan.failed_checks)}."
        yield Statement(failed, "Do not act on this plan until its report has been read.")
    elif plan.effect.verdict != BENEFIT:
        lead = f"The run found no clear benefit of {words.treatment(plan.study)} overall."
        yield Statement(lead, "This plan follows its estimates, and is no evidence of one.")


def advice(plan: PlanSummary) -> Statement:
    table, scenarios = plan.advised, plan.advised.by_scenario
    worst = max(scenarios, key=lambda name: scenarios[name].regret.value or 0)
    at_worst = "No other table does better in any scenario."
    if table.worst_regret:
        at_worst = (
            f"Its worst regret is the least: in {worst}, it does worse than the best table by "
            f"{cases(scenarios[worst].regret)} cases' worth."
        )
    if not any(table.dates):
        return Statement("Hold no campaign.", at_worst)
    unclear = [name for name, own in scenarios.items() if (own.averted.low or 0) <= 0]
    doubt = f"It does not clearly avert any case in {listed(unclear)}." if unclear else ""
    given = f"The dose is of {plan.arm}." if plan.arm else ""
    return Statement(
        f"Whichever scenario comes, follow the {table_name(table)}.", joined(at_worst, doubt, given)
    )


def estimated(plan: PlanSummary) -> str:
    ratio = "hazard ratio" if plan.contrast == "hazard" else "risk ratio"
    calendar = f"The future takes them as they were in {date(plan, plan.reference)}."
    return joined(
        f"Who is at risk of {words.event(plan.study)}, the effect of a dose, and how that wanes.",
        calendar if plan.reference else "",
        f"The run's {ratio} is {words.interval(plan.effect.risk_ratio)}, and its report draws the "
        "waning.",
        "The 95% intervals are for chance in these, and in the people simulated.",
    )


def assumed(plan: PlanSummary) -> str:
    own = "Each scenario's incidence, escape, waning, uptake and supply, which no interval covers."
    gap = f"No one gets a dose within {_steps(plan, plan.min_gap)} of their last."
    return joined(own, gap, _price(plan), words.DIRECT_EFFECTS)


def _price(plan: PlanSummary) -> str:
    if not plan.alpha:
        return "Doses are free (alpha 0)."
    if plan.study.decision.is_additive:
        return f"A dose costs {plan.alpha:g} of a case."
    return (
        f"Doses are all but free: alpha {plan.alpha:g} is charged only for a case in the "
        f"{plan.study.time.step_name} of one. To price each, add --cost-form additive --alpha X."
    )


def scenario(plan: PlanSummary, own: Scenario) -> list[str]:
    """Its incidence, what is left of the effect, waning, uptake and supply."""
    incidence, waning = own.incidence, "as estimated"
    source = f"as from {date(plan, incidence.like)}" if incidence.like else "a given curve"
    if own.waning:
        after = min(
            plan.limits.followed if own.waning.after is None else own.waning.after,
            plan.limits.followed,
        )
        waning = f"after {_steps(plan, after)}, halves every {own.waning.half_life:g}"
    return [
        source if incidence.times == 1 else f"{source}, times {incidence.times:g}",
        f"{own.effect_left:.0%}",
        waning,
        " or ".join(dict.fromkeys(f"{row.value:.0%}" for row in own.uptake)),
        own.supply or "no limit",
    ]


def warnings(plan: PlanSummary) -> Iterator[str]:
    limits, scenarios = plan.limits, plan.scenarios.scenarios
    if limits.longest_since_dose > limits.followed and plan.reference:
        held = [name for name, own in scenarios.items() if not own.waning]
        yield joined(
            f"A dose was followed for {_steps(plan, limits.followed)}, and this season reaches "
            f"{limits.longest_since_dose}.",
            f"Beyond that, protection is taken to stay as it was in {listed(held)}."
            if held
            else "Beyond that, its waning is the scenarios' own.",
        )
    if limits.share_dosed_again:
        yield (
            f"For {limits.share_dosed_again:.0%} of the people, this dose is a later one than was "
            "studied. It is taken to renew that one's protection, and no more. If it does more, "
            "the plan understates it, by more than the intervals allow."
        )
    if limits.above_the_records:
        yield (
            f"In {listed(limits.above_the_records)}, these people's rate of cases rises above any "
            "that the people on record had."
        )
    if limits.share_past_series:
        yield (
            f"{limits.share_past_series:.0%} of the people end the season further from their "
            "series than the records show, so their risk is extrapolated."
        )
    if limits.steps_skipped:
        yield f"The season starts {_steps(plan, limits.steps_skipped)} after the records end."
    if (
        plan.reference
        and "doses" not in (plan.columns or ())
        and (plan.columns or limits.steps_skipped)
    ):
        yield (
            "People are taken to have the doses of like people on record, and none since. Give "
            "--population a file with the columns doses and since_dose."
        )
    if limits.share_beyond:
        yield (
            f"{limits.share_beyond:.0%} of the people have a measurement beyond those on record, "
            "and are given the nearest that is."
        )
    if limits.share_left_out:
        yield (
            f"{limits.share_left_out:.0%} of the file's people are left out: they lack the series, "
            "or are not eligible."
        )
    if unsupported := [levels(plan, each.number) for each in plan.groups if not each.is_supported]:
        yield f"The records cannot speak for a dose in {words.who(plan.study, unsupported)}."


def command(plan: PlanSummary) -> str:
    options = plan.settings.model_dump(mode="json", exclude_defaults=True)
    parts = ["raydt", "plan", options.pop("run")]
    for name, value in options.items():
        for each in value if isinstance(value, list) else [value]:
            parts += [f"--{name.replace('_', '-')}", str(each)]
    return shlex.join(parts)
