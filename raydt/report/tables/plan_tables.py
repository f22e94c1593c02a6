"""A plan's tables, to show and as files."""

import pandas as pd

from raydt.report.tables.display import Display
from raydt.report.tables.rows import flat, of_group
from raydt.report.text import plan as text
from raydt.report.text.words import brief, event, group_name, worded_interval
from raydt.results.summary import PlanSummary


def dates(plan: PlanSummary) -> Display:
    rows = [
        [
            group_name(plan.study, text.levels(plan, group.number)),
            text.date(plan, plan.advised.dates[group.number]),
            text.verdict(group),
        ]
        for group in plan.groups
    ]
    return Display("When each group's campaign opens", ["group", "date", "the run's verdict"], rows)


def projections(plan: PlanSummary) -> Display:
    rows = [
        [
            name,
            text.cases(plan.no_campaign.by_scenario[name].cases),
            text.cases(own.cases),
            text.cases(own.averted),
            brief(own.doses.value),
        ]
        for name, own in plan.advised.by_scenario.items()
    ]
    header = ["scenario", "with no campaign", "as advised", "averted", "doses"]
    return Display(f"Projected cases of {event(plan.study)}", header, rows)


def regrets(plan: PlanSummary) -> Display:
    rows = [
        [text.table_name(table), *(text.cases(own.regret) for own in table.by_scenario.values())]
        for table in plan.tables
    ]
    return Display(
        "Regret in each scenario, in cases' worth", ["table", *plan.scenarios.scenarios], rows
    )


def doses(plan: PlanSummary) -> Display:
    rows = [
        [
            group_name(plan.study, text.levels(plan, group.number)),
            *(
                f"{worded_interval(own, lambda x: brief(x, 2))}; "
                f"{plan.advised.by_scenario[name].reached[group.number]:.0%} reached"
                for name, own in group.averted_per_1000_doses.items()
            ),
        ]
        for group in plan.groups
        if plan.advised.dates[group.number]
    ]
    return Display(
        "Cases averted by 1,000 doses, as advised", ["group", *plan.scenarios.scenarios], rows
    )


def every_table(plan: PlanSummary) -> Display:
    learned = [table for table in plan.tables if table.learned_for is not None]
    rows = [
        [
            group_name(plan.study, text.levels(plan, group.number)),
            *(text.date(plan, table.dates[group.number]) for table in learned),
        ]
        for group in plan.groups
    ]
    return Display(
        "Each scenario's own table", ["group", *(str(t.learned_for) for t in learned)], rows
    )


def scenarios(plan: PlanSummary) -> Display:
    rows = [[name, *text.scenario(plan, own)] for name, own in plan.scenarios.scenarios.items()]
    header = ["scenario", "incidence", "effect left", "waning", "uptake", "supply"]
    return Display("What each scenario assumes", header, rows)


def policy_table(plan: PlanSummary) -> pd.DataFrame:
    return pd.DataFrame(
        of_group(
            text.levels(plan, group.number),
            {
                "recommendation": text.date(plan, plan.advised.dates[group.number]),
                "people": group.people,
                "evidence": group.evidence,
                "caution": group.caution or "",
                "basis": group.basis or "",
            },
        )
        for group in plan.groups
    )


def detail_tables(plan: PlanSummary) -> dict[str, pd.DataFrame]:
    projected, by_step, by_group = [], [], []
    for table in plan.tables:
        for name, own in table.by_scenario.items():
            labels = {"table": text.table_name(table), "scenario": name}
            row = flat(own, ("other_outcomes",), **labels)
            for outcome, cases in own.other_outcomes.items():
                row |= {f"cases of {outcome}_{n}".removesuffix("_value"): x for n, x in cases}
            projected.append(row)
            steps = zip(plan.steps, own.cases_by_step, strict=True)
            by_step += [labels | {"step": step, "cases": cases} for step, cases in steps]
            for number in (group.number for group in plan.groups):
                figures = {
                    "date": text.date(plan, table.dates[number]),
                    "reached": own.reached[number],
                }
                by_group.append(of_group(text.levels(plan, number), {**labels, **figures}))
    tables = {"projections": projected, "cases_by_step": by_step, "campaigns": by_group}
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}
