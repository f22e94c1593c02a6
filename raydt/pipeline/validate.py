"""Checking a twin without learning a policy."""

from pathlib import Path
from typing import Any

from raydt.common.progress import SILENT, Progress
from raydt.distributed.session import ray_session
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.inputs import Prepared, Stopwatch
from raydt.report.folder import claim_folder, write_results
from raydt.study.settings import Placement, ValidateSettings
from raydt.twin.cache import require_enough_events


def validate(
    settings: ValidateSettings, placement: Placement, progress: Progress = SILENT
) -> tuple[Path, dict[str, Any]]:
    timed = Stopwatch()
    with timed("cohort"):
        prepared = Prepared.read(settings, progress)
        study, cohort = prepared.study, prepared.records.cohort
        require_enough_events(study, cohort)
    folder = placement.out or Path("runs", f"{study.name}-validation-{prepared.identity[:8]}")
    with claim_folder(folder, prepared.identity, placement.overwrite, progress):
        with timed("twin"):
            twin = prepared.twin(progress)
        analysis = Analysis(study, cohort, twin, progress)
        with timed("validation"):
            results: dict[str, Any] = {"validation": analysis.validation(), "twin": twin.training}
        if settings.markov:
            with timed("markov"), ray_session(placement.address, progress=progress):
                results["markov"] = analysis.markov_test(settings.markov_subsets)
        summary = prepared.summary("validate", results, timed)
        write_results(folder, summary, twin, {})
    return folder, summary
