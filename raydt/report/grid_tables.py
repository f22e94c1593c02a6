"""A grid's tables, for reading and for CSV."""

from typing import Any

import pandas as pd

from raydt.report.display import Display
from raydt.report.tables import Summary, scalars
from raydt.report.words import group_name
from raydt.study import Study

AXES = ("alpha", "discount", "state")
METHOD_NAMES = {
    "default": "Default learner",
    "paper": "Paper's learner",
    "dyna": "Dyna-Q",
    "paper-dyna": "Paper's Dyna-Q",
}

Rows = list[dict[str, Any]]


def method_name(row: dict[str, Any]) -> str:
    return METHOD_NAMES.get(row["method"], str(row["method"]))


def varied(rows: Rows) -> list[str]:
    return [axis for axis in AXES if len({row[axis] for row in rows}) > 1]


def label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def split(rows: Rows, *keys: str) -> dict[tuple, Rows]:
    parts: dict[tuple, Rows] = {}
    for row in rows:
        parts.setdefault(tuple(row[key] for key in keys), []).append(row)
    return parts


def caption(axes: list[str], values: tuple) -> str:
    return ", ".join(f"{axis} {label(value)}" for axis, value in zip(axes, values, strict=True))


def results(study: Study, summary: Summary) -> Display:
    rows, title = summary["results"], summary["grid"]["title"]
    if summary["grid"]["twins"]:
        names = [outcome.name for outcome in study.outcomes]
        return Display(
            title,
            ["twin", "epochs run", *(f"MAE (1e-2), {name}" for name in names), "log loss"],
            [
                [
                    r["method"],
                    str(r["epoch"]),
                    *(f"{100 * r[f'mae {n}']:.3f}" for n in names),
                    f"{r['log_loss']:.5f}",
                ]
                for r in rows
            ],
        )
    axes = varied(rows) or ["alpha"]
    return Display(
        f"{title}: cost in units of 1e-4, mean and s.d. over seeds",
        ["method", *axes, "cost", "s.d.", "regret", "observed"],
        [
            [
                method_name(row),
                *(label(row[axis]) for axis in axes),
                *(f"{row[name]:.3f}" for name in ("cost", "cost_sd")),
                f"{row['regret']:.2%}",
                f"{row['reference']['observed']:.3f}",
            ]
            for row in rows
        ],
    )


def advice(study: Study, summary: Summary) -> list[Display]:
    """A policy table for each learner and state, with the share of seeds that treat."""
    rows, tables = [row for row in summary["results"] if "advice" in row], []
    axes = [axis for axis in varied(rows) if axis != "state"]
    for (_, state), own in split(rows, "method", "state").items():
        header = [caption(axes, tuple(row[axis] for axis in axes)) or "advice" for row in own]
        cells = [
            [group_name(study, group[0]["group"])]
            + [f"{cell['recommendation']} ({cell['confidence']:.0%})" for cell in group]
            for group in zip(*(row["advice"] for row in own), strict=True)
        ]
        title = method_name(own[0]) + f", {state}" * ("state" in varied(rows))
        tables.append(Display(title, ["group", *header], cells))
    return tables


def detail_tables(study: Study, summary: Summary) -> dict[str, pd.DataFrame]:
    rows = summary["results"]
    tables = {"results": [scalars(row, "curves") for row in rows]}
    tables["advice"] = [
        {name: row[name] for name in ("method", *AXES)}
        | cell
        | {"group": group_name(study, cell["group"])}
        for row in rows
        for cell in row.get("advice", ())
    ]
    return {name: pd.DataFrame(table) for name, table in tables.items() if table}
