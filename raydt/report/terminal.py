"""Progress bars and result tables in the terminal."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rich.progress as bars
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from raydt.common.progress import Progress
from raydt.report import display, grid_tables, words
from raydt.report.display import Display
from raydt.report.tables import Summary
from raydt.study import Study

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
    console().print(f"\n{shown.title}{' (synthetic data)' * synthetic}", style="bold")
    console().print(table)


def print_cohort(cohort: dict[str, Any], unit: str) -> None:
    kind = "Synthetic cohort" if cohort["synthetic"] else "Cohort"
    print(
        f"{kind}: {cohort['people']:,} people, {cohort['person_months']:,} person-{unit}s, "
        f"{cohort['events']:,} events; {words.count(cohort['eligible'])} people face the decision."
    )
    print_remarks(cohort)


def print_remarks(cohort: dict[str, Any]) -> None:
    """A count that is None is too small to show."""

    def amounts(row: dict[str, Any], kinds: dict[str, str]) -> str:
        return ", ".join(words.amount(row[k], what) for k, what in kinds.items() if row[k] != 0)

    for row in cohort["exclusions"]:
        print(f"  Left out: {row['reason']} ({amounts(row, {'people': 'people', 'rows': 'rows'})})")
    for row in cohort["blanks"]:
        print(f"  Not measured: {row['column']} ({amounts(row, words.KINDS_OF_BLANK)})")
    for note in cohort["notes"]:
        print(f"  Note: {note}")
    for warning in cohort["warnings"]:
        print(f"  Warning: {warning}")


def print_run(summary: Summary) -> None:
    study, synthetic = Study.model_validate(summary["study"]), summary["cohort"]["synthetic"]
    print_cohort(summary["cohort"], study.time.step_name)
    if question := words.question(study):
        console().print(question)
    print_table(display.policy(study, summary), synthetic)
    console().print("seeds: the share that treat (the paper's confidence). It is not evidence.")
    print_table(display.comparison(study, summary), synthetic)
    if study.is_live:
        print_table(display.risks(study, summary), synthetic)
    console().print(words.refit_method(summary), "\n")
    for statement in words.advice(study, summary):
        console().print(Text.assemble((statement.lead, "bold"), " ", statement.rest))
    for sentence in (words.overall_effect(study, summary), *words.disagreements(study, summary)):
        console().print(sentence)


def print_validation(summary: Summary) -> None:
    study, synthetic = Study.model_validate(summary["study"]), summary["cohort"]["synthetic"]
    print_cohort(summary["cohort"], study.time.step_name)
    print_table(display.rates_by_covariate(study, summary, "all"), synthetic)
    print_table(display.fit(study, summary), synthetic)
    if "course" in summary["validation"]["all"]:
        print_table(display.course(summary), synthetic)
    if "markov" in summary:
        print_table(display.markov(summary), synthetic)


def print_grid(summary: Summary) -> None:
    study = Study.model_validate(summary["study"])
    print_cohort(summary["cohort"], study.time.step_name)
    print_table(grid_tables.results(study, summary), summary["cohort"]["synthetic"])
