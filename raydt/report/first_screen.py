"""All that it takes to decide, on one screen of a terminal."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from rich.console import Console
from rich.text import Text

from raydt.common.visible_text import visible
from raydt.report.tables.display import Display
from raydt.report.terminal import as_table, console, print_line, print_plan, print_run, styled
from raydt.report.text import (
    advice,
    arms,
    budget,
    checks,
    design,
    economics,
    headline,
    outcomes,
    sentences,
    subgroups,
    words,
)
from raydt.report.text.words import Statement
from raydt.results.summary import PlanSummary, RunSummary, Summary

MOST_LINES = 40
NOTEBOOK_WIDTH = 100
MOST_WARNINGS = 3
FEWEST_ROWS = 5
THE_REST = "Add --verbose for every table, here or to raydt report."


@dataclass
class _Paragraph:
    lines: list[Text]
    opens_a_part: bool = False

    def __len__(self) -> int:
        return len(self.lines) + self.opens_a_part

    def shorten(self, width: int) -> None:
        self.lines.pop()
        self.lines[-1].rstrip()
        self.lines[-1].truncate(width - len(" ..."))
        self.lines[-1].append(" ...")


@dataclass
class _Groups:
    """The table of advice, with as many of its rows as there is room for."""

    screen: Console
    whole: Display
    rows: int

    @property
    def lines(self) -> list[Text]:
        table = as_table(replace(self.whole, rows=self.whole.rows[: self.rows]))
        rendered = self.screen.render_lines(table, pad=False)
        lines = [
            Text.assemble(*((each.text, each.style or "") for each in own)) for own in rendered
        ]
        if left := len(self.whole.rows) - self.rows:
            lines.append(Text(f"The other {words.amount(left, 'groups')}: see policy.csv."))
        return lines


def print_findings(summary: Summary, folder: Path, verbose: bool) -> None:
    """A run's, and then where any command's report is."""
    last, screen = f"Open {folder / 'report.html'}", console()
    if isinstance(summary, RunSummary) and verbose:
        print_run(summary)
        print()
    elif isinstance(summary, RunSummary):
        footer = sum(math.ceil(len(line) / screen.width) for line in (THE_REST, last))
        _print_first_screen(summary, screen, MOST_LINES - footer)
        screen.print(THE_REST, style="dim", soft_wrap=True)
    elif isinstance(summary, PlanSummary):
        print_plan(summary)
    print_line(last)


def recorded_first_screen(run: RunSummary) -> Console:
    """For a notebook, which takes it as text or as HTML."""
    screen = console(record=True, file=io.StringIO(), width=NOTEBOOK_WIDTH, force_jupyter=False)
    _print_first_screen(run, screen, 2 * MOST_LINES)
    return screen


def _print_first_screen(run: RunSummary, screen: Console, room: int) -> None:
    def wrapped(parts: Iterator[tuple[Text, bool]]) -> list[_Paragraph]:
        return [_Paragraph(list(text.wrap(screen, screen.width)), opens) for text, opens in parts]

    above, below = wrapped(_findings(run)), wrapped(_prices(run))
    shown = advice.by_group(run)
    groups = _Groups(screen, shown, min(len(shown.rows), MOST_LINES))
    _fit([*above, *below], groups, room, screen.width)
    for part in (*above, _Paragraph(groups.lines), *below):
        for line in [Text()] * part.opens_a_part + part.lines:
            line.rstrip()
            screen.print(line, soft_wrap=True)


def _fit(paragraphs: list[_Paragraph], groups: _Groups, room: int, width: int) -> None:
    """Blank lines go first, then the table's last rows, and then the longest paragraphs' ends."""

    def is_over() -> bool:
        return sum(map(len, paragraphs)) + len(groups.lines) > room

    for paragraph in paragraphs:
        paragraph.opens_a_part &= not is_over()
    for fewest_rows, fewest_lines in ((FEWEST_ROWS, 3), (1, 1)):
        while is_over() and groups.rows > fewest_rows:
            groups.rows -= 1
        while is_over() and len(longest := max(paragraphs, key=len)) > fewest_lines:
            longest.shorten(width)


def _plain(text: str, style: str = "") -> Text:
    return Text(visible(text), style)


def _answer(question: str, statement: Statement) -> tuple[Text, bool]:
    return Text.assemble((question, "underline"), " ", styled(statement, "bold")), True


def _findings(run: RunSummary) -> Iterator[tuple[Text, bool]]:
    """Each paragraph above the table, and whether it opens a part."""
    for failure in checks.failures(run):
        yield styled(failure, "bold red"), False
    if passed := checks.outcome(run):
        yield _plain(passed), False
    kind = "Cohort of synthetic data" if run.cohort.synthetic else "Cohort"
    cohort = f"{kind}: {sentences.cohort(run)}."
    yield _plain(words.joined(cohort, _left_out(run), design.sampling(run))), False
    if run.population:
        yield _plain(design.target(run)), False
    warnings = run.cohort.warnings
    for warning in warnings[:MOST_WARNINGS]:
        yield _plain(f"Warning: {warning}", "yellow"), False
    if more := len(warnings[MOST_WARNINGS:]):
        yield _plain(f"The report has {words.amount(more, 'warnings more')}.", "yellow"), False
    yield _answer("Does treatment work?", headline.does_it_work(run))
    if best := arms.which_is_best(run):
        yield _answer("Which arm is best?", best)
    if others := outcomes.what_else_it_does(run):
        yield _answer("What else does it do?", others)
    if total := outcomes.in_total(run):
        yield styled(total, "bold"), False
    if found := subgroups.which_groups(run):
        yield _answer("Which groups did the data find?", found)
    for number, statement in enumerate(advice.statements(run)):
        yield styled(statement, "bold"), number == 0


def _left_out(run: RunSummary) -> str:
    counts = [each.people for each in run.cohort.exclusions if each.people != 0]
    if not counts:
        return ""
    shown = sum(filter(None, counts))
    people = words.amount(shown or None, "people")
    return f"Left out: {'over ' if shown and None in counts else ''}{people}."


def _prices(run: RunSummary) -> Iterator[tuple[Text, bool]]:
    yield _plain(words.joined(sentences.source_of_the_advice(run), advice.price(run))), True
    for statement in (budget.within_the_budget(run), economics.value_for_money(run)):
        if statement:
            yield styled(statement, "bold"), False
