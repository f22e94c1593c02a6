"""Progress bars and result tables in the terminal."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rich.progress as bars
from rich import box
from rich.console import Console
from rich.table import Table

from raydt.progress import Progress
from raydt.report.tables import POLICY_NAMES, Summary

LOG_EVERY_SECONDS = 30


def console(stderr: bool = False) -> Console:
    """Markup is off, so that users' labels are printed as they are."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=False)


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


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(f"\n{title}", style="bold", soft_wrap=True)
    console().print(table)


def print_cohort(cohort: dict[str, Any], unit: str) -> None:
    kind = "Synthetic cohort" if cohort["synthetic"] else "Cohort"
    print(
        f"{kind}: {cohort['people']:,} people, {cohort['person_months']:,} person-{unit}s, "
        f"{cohort['events']:,} events; {cohort['eligible']:,} people face the decision."
    )
    for left_out in cohort["exclusions"]:
        counts = [f"{left_out[kind]:,} {kind}" for kind in ("people", "rows") if left_out[kind]]
        print(f"  Left out: {left_out['reason']} ({', '.join(counts)})")
    for note in cohort["notes"]:
        print(f"  Note: {note}")


def print_run(summary: Summary) -> None:
    study, settings = summary["study"], summary["settings"]
    label = " (synthetic data)" if summary["cohort"]["synthetic"] else ""
    print_cohort(summary["cohort"], study["time"]["unit"])
    columns = ("recommendation", "confidence", "best", "paper")
    print_table(
        f"{study['title']} at alpha {settings['alpha']:g}{label}",
        [*study["decision"]["groups"], *columns],
        (
            [
                *row["group"].values(),
                row["recommendation"],
                f"{row['confidence']:.2f}",
                row["best"],
                row["paper"],
            ]
            for row in summary["groups"]
        ),
    )
    print(f"Confidence is the share of {settings['seeds']} seeds that say to treat.")
    print_table(
        f"Exact cost per person-{study['time']['unit']}, in units of 1e-4{label}",
        ["policy", "multiplicative", "additive", f"regret ({settings['cost_form']})"],
        (
            [
                POLICY_NAMES[name],
                *(f"{cost:.3f}" for cost in policy["cost_by_form"].values()),
                f"{policy['regret']:.1%}",
            ]
            for name, policy in summary["policies"].items()
        ),
    )
