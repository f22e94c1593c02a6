"""A summary's tables, as they are written to CSV."""

from pathlib import Path
from typing import Any

import pandas as pd

from raydt.storage import write_text

Summary = dict[str, Any]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
POLICY_NAMES = {
    "q_table": "Learned table",
    "paper": "Paper's learner",
    "best": "Best table",
    "observed": "Observed practice",
    "all": "Everyone",
    "none": "No one",
}


def policy_table(summary: Summary) -> pd.DataFrame:
    columns = ("recommendation", "confidence")
    return pd.DataFrame([row["group"] | {c: row[c] for c in columns} for row in summary["groups"]])


def as_text(value: object) -> object:
    """Keep a spreadsheet from running a label as a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS)
        else value
    )


def write_csv(path: Path, table: pd.DataFrame) -> None:
    safe = table.map(as_text).rename(columns=as_text)
    write_text(path, safe.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
