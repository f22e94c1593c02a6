"""Fit a twin once for given data and settings, and reuse it after that."""

from dataclasses import replace

from raydt.cache import CacheEntry, code_fingerprint
from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.errors import InputError
from raydt.progress import SILENT, Progress
from raydt.storage import fingerprint, locked
from raydt.study import Study
from raydt.twin.model import Twin, load_twin, model_settings


def require_enough_events(study: Study, cohort: Cohort) -> None:
    if cohort.events < MIN_EVENTS:
        raise InputError(
            f"Too few events to fit a twin: {cohort.events} of {study.event.name} among "
            f"{cohort.people:,} people, and at least {MIN_EVENTS} are needed. "
            "Use a larger cohort or a longer follow-up."
        )


def cached_twin(study: Study, cohort: Cohort, progress: Progress = SILENT) -> Twin:
    require_enough_events(study, cohort)
    data = cohort.fingerprint()
    key = fingerprint(
        data, model_settings(study), study.twin.model_dump(), code_fingerprint("twin")
    )
    path = CacheEntry("twins", key).path
    with locked(path.with_suffix(".lock"), "another fit of the same twin", progress):
        if path.exists():
            try:
                twin = load_twin(path, study)
                progress.note("Reusing the twin fitted earlier to these data.")
                return replace(twin, study=study)
            except InputError:
                progress.note(f"The cached twin {path} is damaged; fitting it again.")
        checkpoint = path.with_suffix(".checkpoint")
        if study.twin.kind == "paper":
            from raydt.twin.fit_paper import fit_paper

            twin = fit_paper(study, cohort, progress, checkpoint)
        else:
            from raydt.twin.fit_default import fit_default

            twin = fit_default(study, cohort, progress)
        twin = replace(twin, training={**twin.training, "data_hash": data})
        twin.save(path)
        checkpoint.unlink(missing_ok=True)
        return twin
