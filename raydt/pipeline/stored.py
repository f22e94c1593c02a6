"""Stored results of any version, opened in the present form."""

from pathlib import Path
from typing import Any

from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.common.storage import Json
from raydt.evidence.effects.conclusions import concluded
from raydt.report.drawing import draw
from raydt.results.files import SUMMARY, read_sealed
from raydt.results.folder import claim_folder, staged
from raydt.results.summary import (
    GridSummary,
    PaperSummary,
    PlanSummary,
    RunSummary,
    Summary,
    ValidateSummary,
)
from raydt.study.loading import validated


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    content = read_sealed(path)
    if content.get("command") == "tune":
        return validated(GridSummary, content, path)
    if content.get("command") == "validate":
        return validated(ValidateSummary, content, path)
    if content.get("command") == "paper":
        return validated(PaperSummary, content, path)
    if content.get("command") == "plan":
        return validated(PlanSummary, content, path)
    return run_summary(content, path)


def read_run(folder: Path) -> RunSummary:
    summary = read_summary(folder)
    if not isinstance(summary, RunSummary):
        raise InputError(f"{folder} is from raydt {summary.command}. Give a run's folder.")
    return summary


def run_summary(content: Json, source: Path | str) -> RunSummary:
    """A run's results from their serialised form, which may still be sealed."""
    unsealed = {key: value for key, value in content.items() if key != "sha256"}
    run = validated(RunSummary, _with_contrast(unsealed), source)
    return run if "groups_differ" in content else concluded(run)


def _with_contrast(run: dict[str, Any]) -> Json:
    """A run that names no contrast has `episodes` and errors only if its costs were sampled."""
    if "contrast" in run:
        return run
    if "episodes" in run:
        return run | {"contrast": "risk"}
    exact = {"monte_carlo_error": {"cost": 0.0, "versus_q_table": 0.0, "risk": 0.0}}
    policies = {name: policy | exact for name, policy in run.get("policies", {}).items()}
    known = {"contrast": "hazard", "episodes": 0, "best_table": "enumeration"}
    return run | known | {"policies": policies}


def redraw(folder: Path, progress: Progress) -> Summary:
    summary = read_summary(folder)
    with claim_folder(folder, summary.run_id, True, progress), staged(folder) as scratch:
        draw(scratch, summary)
    return summary
