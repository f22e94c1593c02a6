"""What doses avert and cause in each group, and how far the advice depends on the costs."""

from functools import partial

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.words import brief, number, worded_interval
from raydt.results.advice import CostRange, Effect, GroupResult
from raydt.results.summary import RunSummary


def is_known(run: RunSummary) -> bool:
    return any(group.benefit_risk for group in run.groups)


def _names(run: RunSummary) -> list[str]:
    return [words.group_name(run.study, group.group) for group in run.groups]


def doses_to_avert_one(group: GroupResult) -> str:
    return brief(group.doses_per_averted, 2 if (group.doses_per_averted or 0) < 1000 else 3)


def per_million_doses(run: RunSummary) -> Display:
    def cell(effect: Effect, position: int) -> str:
        if not effect.benefit_risk:
            return number(None)
        added = effect.benefit_risk[position].per_million_doses
        if run.study.scales[position] in ("value", "time"):
            return worded_interval(added.over(1e6), brief)
        return worded_interval(added, partial(brief, digits=2))

    study, columns = run.study, [("group", _names(run))]
    for position, outcome in enumerate(study.all_outcomes):
        is_cases = study.scales[position] in ("risk", "count")
        heading = outcome.name if is_cases else f"{outcome.name}, for each dose"
        columns.append((heading, [cell(group, position) for group in run.groups]))
    columns.append(
        (f"doses to avert one {words.case(study)}", list(map(doses_to_avert_one, run.groups)))
    )
    return Display.of("Cases caused by a million doses, or averted where below 0", columns)


def _worded(holds: CostRange | None, cost: float, is_cases: bool) -> str:
    if not holds:
        return number(None)
    # No one would price a harm as a good.
    low = None if is_cases and cost >= 0 and (holds.low or 0) <= 0 else holds.low
    if low is None:
        return "any" if holds.high is None else f"up to {brief(holds.high, 2)}"
    return f"{brief(low, 2)} {'or more' if holds.high is None else f'to {brief(holds.high, 2)}'}"


def where_advice_holds(run: RunSummary) -> Display:
    study = run.study
    columns = [("group", _names(run)), ("advice", [group.recommendation for group in run.groups])]
    for position, (outcome, cost) in enumerate(zip(study.all_outcomes, study.costs, strict=True)):
        ranges = [
            g.benefit_risk[position].advice_holds if g.benefit_risk else None for g in run.groups
        ]
        cells = [
            _worded(each, cost, study.scales[position] in ("risk", "count")) for each in ranges
        ]
        columns.append((f"{outcome.name}, now {brief(cost)}", cells))
    return Display.of(
        "Each outcome's costs at which the advice to treat, or not to, holds", columns
    )
