"""Checking a twin without learning a policy."""

from pathlib import Path
from typing import Any

from raydt.disclosure.publication import published
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.checking import Checking
from raydt.pipeline.job import Job, write_results
from raydt.pipeline.workers import Workers
from raydt.results.summary import ValidateSummary
from raydt.results.validation import MarkovTest
from raydt.study.settings import Placement, ValidateSettings
from raydt.twin.cache import require_enough_events


def validate(job: Job[ValidateSettings], placement: Placement) -> tuple[Path, ValidateSummary]:
    settings = job.settings
    require_enough_events(job.study, job.store)
    placement = job.placed(placement)
    with (
        job.folder(placement, f"{job.study.name}-validation", job.identity) as folder,
        job.workers or Workers(placement, job.progress) as workers,
    ):
        if len(job.store) > 1:
            workers.start_ray()
        analysis = Analysis(job.study, job.store, job.twin(workers.run), job.progress, workers.run)
        markov = None
        if settings.markov:
            with job.timed("markov"):
                workers.start_ray()
                markov = analysis.markov_tests(settings.markov_subsets)
        summary = validated_twin(job, analysis, markov)
        write_results(folder, summary, analysis.twin, {})
    return folder, summary


def validated_twin(
    job: Job[Any], analysis: Analysis, markov: tuple[MarkovTest, ...] | None = None
) -> ValidateSummary:
    with job.timed("validation"):
        check = analysis.twin_check()
    with job.timed("checks"):
        checking = Checking(analysis)
        check = checking.checked(check, checking.opinion()).model_copy(update={"markov": markov})
    settings = job.settings if isinstance(job.settings, ValidateSettings) else ValidateSettings()
    summary = ValidateSummary(
        **dict(check), **dict(job.provenance(job.identity)), settings=settings
    )
    return published(summary, analysis.store)
