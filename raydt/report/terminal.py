"""Result tables in the terminal."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from raydt.common.visible_text import visible
from raydt.report.tables import display, grid_tables, paper_tables, plan_tables, twin_display
from raydt.report.tables.display import Display
from raydt.report.text import (
    advice,
    arms,
    benefit_risk,
    budget,
    checks,
    design,
    economics,
    headline,
    outcomes,
    paper,
    plan,
    sentences,
    subgroups,
    words,
)
from raydt.report.text.words import Statement
from raydt.results.cohort import CohortAccount
from raydt.results.summary import (
    GridSummary,
    PaperSummary,
    PlanSummary,
    RunSummary,
    ValidateSummary,
)

MOST_ROWS = 24


class _Console(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(visible(text), **options)


def console(stderr: bool = False, **options: Any) -> Console:
    """Markup is off, so that users' labels are printed as they are."""
    return _Console(stderr=stderr, markup=False, highlight=False, emoji=False, **options)


def print_line(text: str) -> None:
    """However long it is, so that it can be copied or searched for."""
    print(visible(text))


def styled(statement: Statement, style: str) -> Text:
    return Text.assemble((visible(statement.lead), style), " ", visible(statement.rest))


def as_table(shown: Display) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in shown.header:
        table.add_column(name, overflow="fold")
    for row in shown.rows:
        # Shorter intervals keep the tables within 80 columns.
        table.add_row(*(re.sub(r"(?<=\d) to (?=[-+\d.,]+\)$)", ", ", cell) for cell in row))
    return table


def print_table(shown: Display, synthetic: bool) -> None:
    title = f"{shown.title} (synthetic data)" if synthetic else shown.title
    console().print(f"\n{title}", style="bold")
    console().print(as_table(shown))


def print_cohort(cohort: CohortAccount, unit: str) -> None:
    kind = "Synthetic cohort" if cohort.synthetic else "Cohort"
    print_line(
        f"{kind}: {cohort.people:,} people, {cohort.person_months:,} person-{unit}s, "
        f"{cohort.events:,} events; {words.count(cohort.eligible)} people face the decision."
    )
    print_remarks(cohort)


def print_remarks(cohort: CohortAccount) -> None:
    def amounts(counts: Sequence[int | None], things: Sequence[str]) -> str:
        named = zip(counts, things, strict=True)
        return ", ".join(words.amount(count, what) for count, what in named if count != 0)

    for left_out in cohort.exclusions:
        how_many = amounts((left_out.people, left_out.rows), ("people", "rows"))
        print_line(f"  Left out: {left_out.reason} ({how_many})")
    for blanks in cohort.blanks:
        print_line(
            f"  Not measured: {blanks.column} ({amounts(blanks.counts, words.KINDS_OF_BLANK)})"
        )
    for note in cohort.notes:
        print_line(f"  Note: {note}")
    for warning in cohort.warnings:
        print_line(f"  Warning: {warning}")


def print_failures(summary: RunSummary | ValidateSummary) -> None:
    for failure in checks.failures(summary):
        console().print(styled(failure, "bold red"), "\n")


def print_second_opinion(summary: RunSummary | ValidateSummary) -> None:
    synthetic = summary.cohort.synthetic
    if opinion := summary.second_opinion:
        print_table(checks.one_step(summary.study, opinion, by_group=False), synthetic)
        if isinstance(summary, RunSummary):
            print_table(checks.risks(summary, opinion), synthetic)
            if wide := checks.wide_gaps(summary, opinion):
                console().print(wide)
        if opinion.controls:
            print_table(checks.controls(opinion), synthetic)


def _say(statement: Statement, question: str = "") -> None:
    if question:
        console().print(f"\n{question}", style="bold underline")
    console().print(styled(statement, "bold"))


def _print_start_of(shown: Display, synthetic: bool, file: str) -> None:
    """A long table would push the findings off the screen."""
    if len(shown.rows) <= MOST_ROWS:
        print_table(shown, synthetic)
        return
    print_table(replace(shown, rows=shown.rows[: MOST_ROWS // 2]), synthetic)
    console().print(f"The other {len(shown.rows) - MOST_ROWS // 2} rows are in {file}.")


def print_run(run: RunSummary) -> None:
    """All of it. `first_screen` has what matters most."""
    print_failures(run)
    if passed := checks.outcome(run):
        console().print(passed)
    print_cohort(run.cohort, run.study.time.step_name)
    if people := words.joined(design.sampling(run), design.target(run)):
        console().print(people)
    _print_effects(run)
    _print_price(run)
    _print_economics(run)
    _print_allocation(run)
    print_table(display.comparison(run), run.cohort.synthetic)
    for sentence in (*sentences.disagreements(run), sentences.refit_method(run)):
        console().print(sentence)
    print_second_opinion(run)
    if run.second_opinion:
        console().print(checks.honest_value(run, run.second_opinion))


def _print_effects(run: RunSummary) -> None:
    synthetic = run.cohort.synthetic
    _say(headline.does_it_work(run), "Does treatment work?")
    if question := sentences.question(run.study):
        console().print(question)
    if best := arms.which_is_best(run):
        _say(best, "Which arm is best?")
        print_table(arms.each_arm(run), synthetic)
    if outcomes.has_others(run):
        if others := outcomes.what_else_it_does(run):
            _say(others, "What else does it do?")
        if total := outcomes.in_total(run):
            _say(total)
        print_table(outcomes.under_each_policy(run), synthetic)
    print_table(display.risks_over_time(run) if run.risk_curves else display.risks(run), synthetic)
    if found := subgroups.which_groups(run):
        _say(found, "Which groups did the data find?")
    if difference := headline.do_groups_differ(run):
        _say(difference, "Do the groups differ?")
    _print_start_of(display.effects_by_group(run), synthetic, "tables/evidence.csv")
    console().print(headline.group_ratio_meaning(run))
    if (outcomes.where_it_harms(run) or run.study.is_priced) and len(run.groups) > 1:
        _print_start_of(outcomes.by_group(run), synthetic, "tables/outcome_effects.csv")
    if outcomes.has_others(run) and benefit_risk.is_known(run):
        for shown in (benefit_risk.per_million_doses(run), benefit_risk.where_advice_holds(run)):
            _print_start_of(shown, synthetic, "tables/benefit_risk.csv")


def _print_price(run: RunSummary) -> None:
    console().print("\nIs it worth its price?", style="bold underline")
    for statement in advice.statements(run):
        _say(statement)
    console().print(words.joined(sentences.source_of_the_advice(run), advice.price(run)))
    _print_start_of(display.policy(run), run.cohort.synthetic, "policy.csv")
    console().print("seeds: the share that treat (the paper's confidence). It is not evidence.")
    console().print("break-even alpha: the price above which not treating costs least.")


def _print_economics(run: RunSummary) -> None:
    if not ((found := run.economics) and (statement := economics.value_for_money(run))):
        return
    _say(statement, "Is it value for money?")
    print_table(economics.policies(run, found), run.cohort.synthetic)
    console().print(economics.information(run, found), economics.assumptions(run.study))
    shown = economics.by_group(run, found)
    _print_start_of(shown, run.cohort.synthetic, "tables/economics_by_group.csv")


def _print_allocation(run: RunSummary) -> None:
    if not (allocation := run.allocation):
        return
    console().print("\nWhere do doses avert most?", style="bold underline")
    if statement := budget.within_the_budget(run):
        _say(statement)
    console().print(budget.beside_practice(run, allocation))
    if allocation.priorities:
        shown = budget.priorities(run, allocation)
        _print_start_of(shown, run.cohort.synthetic, "tables/allocation.csv")


def print_applied(run: RunSummary, people: dict[tuple[str, str], int]) -> None:
    """`people` counts them by recommendation and evidence."""
    print_failures(run)
    if harms := outcomes.where_it_harms(run):
        lead = "A trade-off." if any(group.trade_offs for group in run.groups) else "It has harms."
        _say(Statement(lead, f"{harms} Read each person's caution."))
    console().print(words.joined(headline.extrapolation(run), advice.price(run)))
    rows = [[*told, words.count(count)] for told, count in people.items()]
    title = f"{run.study.title}: advice for {words.amount(sum(people.values()), 'people')}"
    print_table(Display(title, ["advice", "evidence", "people"], rows), run.cohort.synthetic)


def print_validation(summary: ValidateSummary) -> None:
    study, synthetic = summary.study, summary.cohort.synthetic
    print_failures(summary)
    print_cohort(summary.cohort, study.time.step_name)
    print_table(twin_display.rates_by_covariate(study, summary, "all"), synthetic)
    print_table(twin_display.fit(study, summary), synthetic)
    print_table(twin_display.course(summary), synthetic)
    if summary.markov:
        print_table(twin_display.markov(summary), synthetic)
    print_second_opinion(summary)
    console().print(f"\n{checks.outcome(summary)}")


def print_paper(summary: PaperSummary) -> None:
    if caution := paper.caution(summary):
        console().print(caution, style="bold red")
    print_cohort(summary.cohort, summary.study.time.step_name)
    console().print(paper.effects(summary))
    console().print(paper.training(summary))
    for shown in (paper_tables.costs(summary), paper_tables.regrets(summary)):
        print_table(shown, summary.cohort.synthetic)


def print_plan(summary: PlanSummary) -> None:
    for doubt in plan.doubts(summary):
        console().print(styled(doubt, "bold red"))
    console().print(plan.season(summary))
    _say(plan.advice(summary))
    _print_start_of(plan_tables.dates(summary), summary.cohort.synthetic, "policy.csv")
    for shown in (plan_tables.projections, plan_tables.regrets):
        print_table(shown(summary), summary.cohort.synthetic)
    console().print()
    _say(Statement("Estimated from the records:", plan.estimated(summary)))
    _say(Statement("Assumed:", plan.assumed(summary)))
    for warning in plan.warnings(summary):
        console().print(f"Warning: {warning}", style="yellow")


def print_grid(summary: GridSummary) -> None:
    print_cohort(summary.cohort, summary.study.time.step_name)
    print_table(grid_tables.results(summary), summary.cohort.synthetic)
    if summary.best_table == "search":
        console().print("regret: the cost above that of the best table found by search.")
