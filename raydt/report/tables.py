"""A summary's tables, as they are written to CSV."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from raydt.common.spreadsheet_text import escape
from raydt.common.storage import write_text
from raydt.results.base import Record
from raydt.results.summary import RunSummary, TwinCheck, ValidateSummary

Row = dict[str, object]
SUPPRESSED = "suppressed"
SUPPRESSIBLE = ("people", "treated", "events", "rows", "observed", "at_entry", "carried", "expired")


def policy_table(summary: RunSummary) -> pd.DataFrame:
    # A study may group by a covariate of this name.
    caution = "raydt_caution" if "caution" in summary.study.decision.groups else "caution"
    return pd.DataFrame(
        {
            **group.group,
            "recommendation": group.recommendation,
            "confidence": group.confidence,
            "evidence": group.evidence,
            **({caution: group.caution or ""} if summary.checks else {}),
        }
        for group in summary.groups
    )


def detail_tables(summary: RunSummary | ValidateSummary) -> dict[str, pd.DataFrame]:
    """The figures behind the report, by file name."""
    tables = _twin_tables(summary)
    tables["exclusions"] = [flat(left_out) for left_out in summary.cohort.exclusions]
    tables["blanks"] = [flat(column) for column in summary.cohort.blanks]
    tables |= _check_tables(summary)
    if isinstance(summary, RunSummary):
        tables |= _policy_tables(summary)
    return {name: _frame(rows) for name, rows in tables.items() if rows}


def _twin_tables(check: TwinCheck) -> dict[str, list[Row]]:
    fit, by_step, by_covariate, course = [], [], [], []
    for name, sample in check.validation.items():
        for outcome in sample.outcomes:
            fit.append(flat(outcome, sample=name))
            by_step += [
                flat(rate, sample=name, outcome=outcome.outcome) for rate in outcome.by_step
            ]
        by_covariate += [flat(rate, sample=name) for rate in sample.tables]
        course += [flat(row, sample=name) for row in sample.course]
    return {
        "twin_fit": fit,
        "twin_by_step": by_step,
        "twin_by_covariate": by_covariate,
        "natural_course": course,
        "course_by_stretch": list(map(flat, check.validation["all"].course_by_stretch or ())),
        "markov": [flat(test) for test in check.markov or ()],
    }


def _check_tables(summary: RunSummary | ValidateSummary) -> dict[str, list[Row]]:
    checks = [
        flat(check) | {"findings": " ".join(fault.finding for fault in check.faults)}
        for check in summary.checks or ()
    ]
    if not (opinion := summary.second_opinion):
        return {"checks": checks}
    study, policies = summary.study, opinion.policies or {}
    labels = [("all",) * len(study.decision.groups), *study.group_labels]
    groups = [dict(zip(study.decision.groups, each, strict=True)) for each in labels]
    ratios = zip(groups, (opinion.one_step, *opinion.by_group), strict=True)
    return {
        "checks": checks,
        "one_step": [{**group, **flat(ratio)} for group, ratio in ratios],
        "balance": list(map(flat, opinion.balance)),
        "negative_controls": list(map(flat, opinion.controls)),
        "independent_risks": [flat(policy, policy=name) for name, policy in policies.items()],
        "honest_value": [flat(opinion.honest_value)] if opinion.honest_value else [],
        "followers": [
            {"policy": name, "step": step, "people": people}
            for name, policy in policies.items()
            for step, people in enumerate(policy.followers)
        ],
    }


def _policy_tables(summary: RunSummary) -> dict[str, list[Row]]:
    by_step: list[Row] = [
        {**group.group, **flat(point), "since": point.since or "never"}
        for group in summary.groups
        for point in group.cost_by_step or ()
    ]
    learning: list[Row] = [
        {"learner": learner, "epoch": epoch + 1, **{name: curve[epoch] for name, curve in curves}}
        for learner, curves in summary.learning.items()
        for epoch in range(len(curves.cost))
    ]
    return {
        "policies": [flat(policy, policy=name) for name, policy in summary.policies.items()],
        "evidence": [{**group.group, **flat(group, ("group",))} for group in summary.groups],
        "cost_by_step": by_step,
        "learning": learning,
    }


def flat(record: Record, skip: tuple[str, ...] = (), /, **labels: object) -> Row:
    """The labels, and then a column for each of the record's single values and of their parts."""
    row = dict(labels)
    for name, value in record.model_dump(mode="json", exclude=set(skip)).items():
        if isinstance(value, Mapping):
            row |= {f"{name}_{part}".removesuffix("_value"): v for part, v in value.items()}
        elif not isinstance(value, list):
            row[name] = value
    return row


def _frame(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: SUPPRESSED if v is None and name in SUPPRESSIBLE else v for name, v in row.items()}
        for row in rows
    )


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.8g}"
    return escape(value) if isinstance(value, str) else value


def write_csv(path: Path, table: pd.DataFrame, synthetic: bool) -> None:
    cells = table.map(_cell).rename(columns=_cell)
    if synthetic:
        cells.insert(cells.shape[1], "data", "synthetic", allow_duplicates=True)
    write_text(path, cells.to_csv(index=False, lineterminator="\n"))
