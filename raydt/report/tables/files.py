"""A summary's tables, as they are written to CSV."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from raydt.common.spreadsheet_text import escape
from raydt.common.storage import atomic_path
from raydt.common.visible_text import visible
from raydt.report.tables.journal_tables import journal_tables
from raydt.report.tables.outcome_files import outcome_tables
from raydt.report.tables.rows import SUPPRESSED, Row, flat, of_group
from raydt.report.text.advice import caution_for
from raydt.report.text.outcomes import trade_off_caution
from raydt.report.text.words import group_name, joined
from raydt.results.allocation import Allocation, Priority
from raydt.results.base import Estimate
from raydt.results.coefficients import Coefficients, Regressions
from raydt.results.summary import RunSummary, TwinCheck, ValidateSummary

SUPPRESSIBLE = ("people", "treated", "events", "rows", "observed", "at_entry", "carried", "expired")


def policy_table(summary: RunSummary) -> pd.DataFrame:
    # A study may group by a covariate of either name.
    groups = summary.study.decision.groups
    caution, basis = (f"raydt_{name}" if name in groups else name for name in ("caution", "basis"))
    return pd.DataFrame(
        {
            **group.group,
            "recommendation": group.recommendation,
            "confidence": group.confidence,
            "evidence": group.verdict,
            **({caution: caution_for(summary, group)} if summary.checks else {}),
            **({basis: group.basis} if group.basis else {}),
        }
        for group in summary.groups
    )


def advice_table(run: RunSummary) -> pd.DataFrame:
    """What a person in each group is told."""
    return pd.DataFrame(
        {
            "group": group_name(run.study, group.group),
            "recommendation": group.recommendation,
            "evidence": group.verdict,
            "caution": caution_for(run, group),
        }
        for group in run.groups
    )


def detail_tables(summary: RunSummary | ValidateSummary) -> dict[str, pd.DataFrame]:
    """The figures behind the report, by file name."""
    tables = _twin_tables(summary)
    tables["exclusions"] = [flat(left_out) for left_out in summary.cohort.exclusions]
    tables["blanks"] = [flat(column) for column in summary.cohort.blanks]
    tables |= _check_tables(summary)
    if isinstance(summary, RunSummary):
        tables |= _policy_tables(summary) | outcome_tables(summary) | journal_tables(summary)
        if allocation := summary.allocation:
            tables["allocation"] = list(_priorities(summary, allocation))
            tables["allocation_curve"] = list(map(flat, allocation.curve))
        tables |= _regression_tables(summary.regressions) if summary.regressions else {}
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
        "one_step": [of_group(group, flat(ratio)) for group, ratio in ratios],
        "one_step_by_arm": [
            flat(ratio, arm=arm)
            for arm, ratio in zip(study.treatment.arms, opinion.by_arm or (), strict=False)
        ],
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
        of_group(group.group, flat(point) | {"since": point.since or "never"})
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
        "evidence": [of_group(group.group, flat(group, ("group",))) for group in summary.groups],
        "arms": list(_arms(summary)),
        "cost_by_step": by_step,
        "learning": learning,
    }


def _arms(run: RunSummary) -> Iterator[Row]:
    """The control first. An arm that no one had has no figures."""

    def row(name: str, **estimates: Estimate) -> Row:
        parts = {"": "value", "_low": "low", "_high": "high"}
        return {"arm": name} | {
            key + suffix: getattr(each, part)
            for key, each in estimates.items()
            for suffix, part in parts.items()
        }

    if run.leading:
        yield row(run.study.treatment.control_name, risk=run.leading.overall.untreated)
    for own in run.treatments or ():
        figures = {"risk": own.overall.treated, "risk_difference": own.overall.difference}
        figures = {} if own.risk_ratio.value is None else figures | {"risk_ratio": own.risk_ratio}
        yield row(own.arm, **figures) | {
            "evidence": own.verdict,
            "probability_best": own.standing.probability_best,
            "clearly_best": own.arm == run.best_arm,
        }


def coefficient_table(found: Regressions) -> pd.DataFrame:
    return _frame(_regression_tables(found)["coefficients"])


def _regression_tables(found: Regressions) -> dict[str, list[Row]]:
    return {
        "coefficients": [
            {"output": output} | dict(zip(Coefficients.model_fields, row, strict=True))
            for output, columns in found.outputs.items()
            for row in zip(*dict(columns).values(), strict=True)
        ],
        "effect_duration": [
            {"steps_since": steps, "odds_ratio": each.value, "low": each.low, "high": each.high}
            for steps, each in enumerate(found.odds_ratios)
        ],
        "measurements": [
            dict(zip(("covariate", "scale", "mean", "sd"), (name, *own), strict=True))
            for name, own in found.measurements.items()
        ],
    }


def _priorities(run: RunSummary, allocation: Allocation) -> Iterator[Row]:
    """The groups in which no dose is expected to avert anything come last, with no priority."""
    ranked, never = {row.group for row in allocation.priorities}, run.study.choice_labels[-1]
    unranked = [
        Priority(rank=0, group=group, recommendation=never, doses=0, averted=0, share_served=0)
        for group in range(len(run.groups))
        if group not in ranked
    ]
    for row in (*allocation.priorities, *unranked):
        group = run.groups[row.group]
        figures: Row = {
            "priority": row.rank or None,
            "recommendation": row.recommendation,
            "doses": SUPPRESSED if row.doses is None else row.doses,
            "averted": SUPPRESSED if row.averted is None else row.averted,
        }
        if group.risk_ratio.value is None and not row.rank:
            figures |= {"recommendation": "", "averted": None}
        if allocation.budget:
            figures["share_served"] = row.share_served
        caution = joined(trade_off_caution(group), group.caution or "")
        evidence: Row = {"evidence": group.verdict, "caution": caution}
        yield of_group(group.group, figures | evidence)


def _frame(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: SUPPRESSED if v is None and name in SUPPRESSIBLE else v for name, v in row.items()}
        for row in rows
    )


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.8g}"
    return escape(visible(value)) if isinstance(value, str) else value


def write_csv(path: Path, table: pd.DataFrame, synthetic: bool, private: bool = False) -> None:
    cells = table.map(_cell).rename(columns=_cell)
    if synthetic:
        cells.insert(cells.shape[1], "data", "synthetic", allow_duplicates=True)
    with atomic_path(path, private=private) as scratch:
        cells.to_csv(scratch, index=False, lineterminator="\n", compression=None)
