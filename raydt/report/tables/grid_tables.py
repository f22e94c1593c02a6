"""A grid's tables, for reading and for CSV."""

from collections.abc import Sequence

import pandas as pd

from raydt.report.tables.display import Display
from raydt.report.tables.rows import Row, flat
from raydt.report.text.words import group_name
from raydt.results.grid import LearnerResult
from raydt.results.summary import GridSummary

AXES = ("alpha", "discount", "state")
METHOD_NAMES = {
    "default": "Default learner",
    "paper": "Paper's learner",
    "dyna": "Dyna-Q",
    "paper-dyna": "Paper's Dyna-Q",
}

Results = list[LearnerResult]


def method_name(result: LearnerResult) -> str:
    return METHOD_NAMES.get(result.method, result.method)


def varied(results: Results) -> list[str]:
    """The axes along which these results differ."""
    return [axis for axis in AXES if len({getattr(result, axis) for result in results}) > 1]


def label(result: LearnerResult, axis: str) -> str:
    value = getattr(result, axis)
    return f"{value:g}" if isinstance(value, float) else str(value)


def caption(result: LearnerResult, axes: Sequence[str]) -> str:
    return ", ".join(f"{axis} {label(result, axis)}" for axis in axes)


def split(results: Results, *fields: str) -> list[Results]:
    """The results in parts that agree on these fields."""
    parts: dict[tuple[object, ...], Results] = {}
    for result in results:
        parts.setdefault(tuple(getattr(result, field) for field in fields), []).append(result)
    return list(parts.values())


def results(summary: GridSummary) -> Display:
    return _twin_results(summary) if summary.twins else _learner_results(summary)


def _twin_results(summary: GridSummary) -> Display:
    twins = summary.twins
    columns = [
        ("twin", [twin.method for twin in twins]),
        ("epochs run", [str(twin.epoch) for twin in twins]),
    ]
    for outcome in summary.study.outcomes:
        errors = [f"{100 * twin.mae[outcome.name]:.3f}" for twin in twins]
        columns.append((f"MAE (1e-2), {outcome.name}", errors))
    columns += [
        ("log loss", [f"{twin.log_loss:.5f}" for twin in twins]),
        ("last epoch's gain", [_if_known(twin.last_gain, ".1%") for twin in twins]),
        ("risk ratio", [_if_known(twin.risk_ratio, ".2f") for twin in twins]),
    ]
    if summary.true_risk_ratio:
        columns.append(("true risk ratio", [f"{summary.true_risk_ratio:.2f}"] * len(twins)))
    return Display.of(summary.grid.title, columns)


def _if_known(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def _learner_results(summary: GridSummary) -> Display:
    learners = summary.learners
    columns = [("method", [method_name(each) for each in learners])]
    for axis in varied(learners) or ["alpha"]:
        columns.append((axis, [label(each, axis) for each in learners]))
    columns += [
        ("cost", [f"{each.cost:.3f}" for each in learners]),
        ("s.d.", [f"{each.cost_sd:.3f}" for each in learners]),
        ("regret", [f"{each.regret:.2%}" for each in learners]),
        ("observed", [f"{each.reference['observed']:.3f}" for each in learners]),
    ]
    title = f"{summary.grid.title}: cost in units of 1e-4, mean and s.d. over seeds"
    return Display.of(title, columns)


def advice_cells(result: LearnerResult) -> list[str]:
    return [f"{cell.recommendation} ({cell.confidence:.0%})" for cell in result.advice or ()]


def advice(summary: GridSummary) -> list[Display]:
    """A policy table for each learner and state, with the share of seeds that treat."""
    tabular, tables = [each for each in summary.learners if each.advice], []
    axes = [axis for axis in varied(tabular) if axis != "state"]
    for part in split(tabular, "method", "state"):
        groups = [group_name(summary.study, cell.group) for cell in part[0].advice or ()]
        columns = [("group", groups)]
        for result in part:
            columns.append((caption(result, axes) or "advice", advice_cells(result)))
        title = method_name(part[0])
        if "state" in varied(tabular):
            title += f", {part[0].state}"
        tables.append(Display.of(title, columns))
    return tables


def detail_tables(summary: GridSummary) -> dict[str, pd.DataFrame]:
    advised: list[Row] = []
    for result in summary.learners:
        setting = {name: getattr(result, name) for name in ("method", *AXES)}
        for cell in result.advice or ():
            group = group_name(summary.study, cell.group)
            advised.append(flat(cell, ("group",), **setting, group=group))
    tables = {"results": [flat(each, ("curves",)) for each in summary.results], "advice": advised}
    return {name: pd.DataFrame(rows) for name, rows in tables.items() if rows}
