"""The tables for a paper, as rows of figures."""

from collections.abc import Iterator

from raydt.report.tables import journal
from raydt.report.tables.rows import SUPPRESSED, Row, flat
from raydt.report.text.protocol import protocol
from raydt.results.advice import PolicyResult, RiskCurves
from raydt.results.base import Estimate
from raydt.results.people import Arms
from raydt.results.summary import RunSummary
from raydt.study import Study


def journal_tables(run: RunSummary) -> dict[str, list[Row]]:
    shown = protocol(run)
    tables: dict[str, list[Row]] = {
        "protocol": [dict(zip(shown.header, row, strict=True)) for row in shown.rows],
        "flow": [{"stage": stage, "people": people} for stage, people in journal.flow(run)],
        "missing": [
            flat(blanks, ("informative",)) | {"handling": handling}
            for blanks, handling in journal.missing(run)
        ],
        "sensitivity": [flat(ratio, analysis=name) for name, ratio in journal.sensitivity(run)],
    }
    if run.arms:
        tables["baseline"] = [
            _by_arm("characteristic", row, run.arms)
            | {"standardised_difference": row.standardised_difference}
            for row in journal.baseline(run.study, run.arms)
        ]
        tables["follow_up"] = [
            _by_arm("reason", r, run.arms) for r in journal.follow_up(run.study, run.arms)
        ]
    if run.overall:
        effects = {"risk", "risk_difference", "risk_ratio"}
        others = tuple(set(PolicyResult.model_fields) - effects)
        tables["effects"] = [flat(p, others, policy=name) for name, p in run.policies.items()]
    if run.risk_curves:
        tables["risk_curves"] = list(_risk_curves(run.study, run.risk_curves))
    return tables


def _by_arm(heading: str, row: journal.ByArm, arms: Arms) -> Row:
    found: Row = {heading: row.name}
    for arm, entry in zip(arms.by_key, row.entries, strict=True):
        is_hidden = row.is_count and entry.people is None
        figures = vars(entry) | ({"people": SUPPRESSED} if is_hidden else {})
        found |= {f"{arm}_{name}": value for name, value in figures.items()}
    return found


def _risk_curves(study: Study, curves: RiskCurves) -> Iterator[Row]:
    recorded = [Estimate(value=risk, low=None, high=None) for risk in curves.observed]
    for name, risks in (*curves.policies.items(), ("on record", recorded)):
        for step, risk in zip(curves.steps, risks, strict=True):
            yield {
                "policy": name,
                "time": study.time.shown_origin + study.time.end_of(step),
                "risk": SUPPRESSED if risk.value is None else risk.value,
                "low": risk.low,
                "high": risk.high,
            }
