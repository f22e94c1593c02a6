"""Progress bars and result tables in the terminal."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import rich.progress as bars
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from raydt.common.progress import Progress
from raydt.report import checks, display, grid_tables, sentences, words
from raydt.report.display import Display
from raydt.results.cohort import CohortAccount
from raydt.results.summary import GridSummary, RunSummary, ValidateSummary

LOG_EVERY_SECONDS = 30


def console(stderr: bool = False) -> Console:
    """Markup is off, so that users' labels are printed as they are."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


class TerminalProgress(Progress):
    """Bars on a terminal; an occasional line in a log."""

    def __init__(self) -> None:
        self.console = console(stderr=True)

    @contextmanager
    def stage(self, description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        began = logged = time.monotonic()
        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeRemainingColumn(),
        )
        live = self.console.is_terminal
        with bars.Progress(*columns, console=self.console, transient=True, disable=not live) as bar:
            task = bar.add_task(description, total=total)

            def advance() -> None:
                nonlocal logged
                bar.advance(task)
                if not live and time.monotonic() - logged > LOG_EVERY_SECONDS:
                    logged = time.monotonic()
                    self.note(f"{description}: {bar.tasks[0].percentage:.0f}%")

            yield advance
        self.note(f"{description}: done in {time.monotonic() - began:.1f} s")

    def note(self, message: str) -> None:
        self.console.print(message, style="dim", soft_wrap=True)


def print_table(shown: Display, synthetic: bool) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in shown.header:
        table.add_column(name, overflow="fold")
    for row in shown.rows:
        # Shorter intervals keep the tables within 80 columns.
        table.add_row(*(re.sub(r"(?<=\d) to (?=[-+\d.,]+\)$)", ", ", cell) for cell in row))
    title = f"{shown.title} (synthetic data)" if synthetic else shown.title
    console().print(f"\n{title}", style="bold")
    console().print(table)


def print_cohort(cohort: CohortAccount, unit: str) -> None:
    kind = "Synthetic cohort" if cohort.synthetic else "Cohort"
    print(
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
        print(f"  Left out: {left_out.reason} ({how_many})")
    for blanks in cohort.blanks:
        print(f"  Not measured: {blanks.column} ({amounts(blanks.counts, words.KINDS_OF_BLANK)})")
    for note in cohort.notes:
        print(f"  Note: {note}")
    for warning in cohort.warnings:
        print(f"  Warning: {warning}")


def print_failures(summary: RunSummary | ValidateSummary) -> None:
    for failure in checks.failures(summary):
        console().print(Text.assemble((failure.lead, "bold red"), " ", failure.rest), "\n")


def print_second_opinion(summary: RunSummary | ValidateSummary) -> None:
    synthetic = summary.cohort.synthetic
    if opinion := summary.second_opinion:
        print_table(checks.one_step(summary.study, opinion, by_group=False), synthetic)
        if isinstance(summary, RunSummary):
            print_table(checks.risks(summary, opinion), synthetic)
        if opinion.controls:
            print_table(checks.controls(opinion), synthetic)


def print_run(run: RunSummary) -> None:
    synthetic = run.cohort.synthetic
    print_failures(run)
    print_cohort(run.cohort, run.study.time.step_name)
    if question := sentences.question(run.study):
        console().print(question)
    print_table(display.policy(run), synthetic)
    console().print("seeds: the share that treat (the paper's confidence). It is not evidence.")
    print_table(display.comparison(run), synthetic)
    print_table(display.risks(run), synthetic)
    console().print(sentences.refit_method(run))
    print_second_opinion(run)
    console().print()
    for statement in sentences.advice(run):
        console().print(Text.assemble((statement.lead, "bold"), " ", statement.rest))
    for sentence in (sentences.overall_effect(run), *sentences.disagreements(run)):
        console().print(sentence)
    if run.second_opinion:
        console().print(checks.honest_value(run.second_opinion))
    console().print(checks.outcome(run))


def print_validation(summary: ValidateSummary) -> None:
    study, synthetic = summary.study, summary.cohort.synthetic
    print_failures(summary)
    print_cohort(summary.cohort, study.time.step_name)
    print_table(display.rates_by_covariate(study, summary, "all"), synthetic)
    print_table(display.fit(study, summary), synthetic)
    print_table(display.course(summary), synthetic)
    if summary.markov:
        print_table(display.markov(summary), synthetic)
    print_second_opinion(summary)
    console().print(f"\n{checks.outcome(summary)}")


def print_grid(summary: GridSummary) -> None:
    print_cohort(summary.cohort, summary.study.time.step_name)
    print_table(grid_tables.results(summary), summary.cohort.synthetic)
    if summary.best_table == "search":
        console().print("regret: the cost above that of the best table found by search.")
