"""What the API's calls take, and how they read it."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

from raydt.common.errors import InputError
from raydt.common.progress import SILENT, Progress
from raydt.pipeline.job import Job
from raydt.pipeline.workers import Workers
from raydt.reading.formats.frames import Frame
from raydt.report.progress import TerminalProgress
from raydt.study import Study, load_study
from raydt.study.loading import validated
from raydt.study.settings import RunSettings

Place = str | os.PathLike[str]
Data: TypeAlias = Frame | Place | None
StudySource = Mapping[str, Any] | Place | None


def progress_of(quiet: bool) -> Progress:
    return SILENT if quiet else TerminalProgress()


def require_data(name: str, given: Data) -> None:
    if not isinstance(given, Frame | str | os.PathLike | None):
        raise InputError(
            f"{name} is a {type(given).__name__}. Give a path, a pandas or polars DataFrame or an "
            "Arrow table."
        )


def settings_of(**options: Any) -> RunSettings:
    given = {name: value for name, value in options.items() if value is not None}
    return validated(RunSettings, given, "The call")


def read(
    data: Data,
    study: StudySource | Study,
    progress: Progress,
    workers: Workers | None = None,
    **options: Any,
) -> Job[RunSettings]:
    require_data("data", data)
    frames = [data] if isinstance(data, Frame) else []
    options["data"] = [] if frames or data is None else [data]
    at_hand = load_study(study) if isinstance(study, Mapping) else study
    if isinstance(at_hand, Study):
        return Job.read(settings_of(**options), progress, at_hand, frames, workers)
    return Job.read(settings_of(study=study, **options), progress, None, frames, workers)
