"""A summary's tables, as they are written to CSV."""

from pathlib import Path
from typing import Any

import pandas as pd

from raydt.common.spreadsheet_text import escape
from raydt.common.storage import write_text

Summary = dict[str, Any]
SUPPRESSED = "suppressed"
SUPPRESSIBLE = ("people", "treated", "events", "rows", "observed", "at_entry", "carried", "expired")


def policy_table(summary: Summary) -> pd.DataFrame:
    columns = ("recommendation", "confidence", "evidence")
    return pd.DataFrame([row["group"] | {c: row[c] for c in columns} for row in summary["groups"]])


def detail_tables(summary: Summary) -> dict[str, pd.DataFrame]:
    """The figures behind the report, by file name."""
    samples = summary["validation"].items()
    outcomes = [({"sample": name}, outcome) for name, s in samples for outcome in s["outcomes"]]
    tables = {
        "twin_fit": [sample | scalars(outcome) for sample, outcome in outcomes],
        "twin_by_step": [
            sample | {"outcome": outcome["outcome"]} | row
            for sample, outcome in outcomes
            for row in outcome["by_step"]
        ],
        "twin_by_covariate": [{"sample": name} | row for name, s in samples for row in s["tables"]],
        "natural_course": [{"sample": n} | row for n, s in samples for row in s.get("course", ())],
        "exclusions": summary["cohort"]["exclusions"],
        "blanks": summary["cohort"]["blanks"],
        "markov": [scalars(row) for row in summary.get("markov", [])],
    }
    if "groups" in summary:
        groups, policies = summary["groups"], summary["policies"]
        tables["policies"] = [{"policy": name} | scalars(row) for name, row in policies.items()]
        tables["evidence"] = [row["group"] | scalars(row, "group") for row in groups]
        tables["cost_by_step"] = [
            row["group"] | point | {"since": point["since"] or "never"}
            for row in groups
            for point in row.get("cost_by_step", ())
        ]
        tables["learning"] = [
            {"learner": name, "epoch": epoch} | dict(zip(curves, values, strict=True))
            for name, curves in summary["learning"].items()
            for epoch, values in enumerate(zip(*curves.values(), strict=True), 1)
        ]
    return {name: _frame(rows) for name, rows in tables.items() if rows}


def scalars(row: dict[str, Any], skip: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in row.items():
        if isinstance(value, dict) and name != skip:
            flat |= {f"{name}_{part}".removesuffix("_value"): v for part, v in value.items()}
        elif not isinstance(value, list | dict):
            flat[name] = value
    return flat


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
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
