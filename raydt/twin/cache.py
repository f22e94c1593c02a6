"""Fit a twin once for given data and settings, and reuse it after that."""

from dataclasses import replace

from raydt.cohort.cohort import MIN_EVENTS
from raydt.cohort.store import People
from raydt.common.cache import CacheEntry, code_fingerprint
from raydt.common.cache_folder import mark_used
from raydt.common.errors import InputError
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint, locked
from raydt.study import Study
from raydt.twin.files import load_twin, model_settings, save_twin
from raydt.twin.fitting import fit_twin
from raydt.twin.interface import Twin


def require_enough_events(study: Study, cohort: People) -> None:
    if cohort.events < MIN_EVENTS:
        raise InputError(
            f"Too few events to fit a twin: {cohort.events} of {study.event.name} among "
            f"{cohort.people:,} people, and at least {MIN_EVENTS} are needed. "
            "Use a larger cohort or a longer follow-up."
        )


def cached_twin(
    study: Study,
    cohort: People,
    progress: Progress = SILENT,
    rate_boost: float = 1,
) -> Twin:
    require_enough_events(study, cohort)
    data, code = cohort.fingerprint(), code_fingerprint("study", "cohort", "twin")
    key = fingerprint(data, model_settings(study), _fit_settings(study), rate_boost, code)
    path = CacheEntry("twins", key).path
    with locked(path.with_suffix(".lock"), "another fit of the same twin", progress):
        if path.exists():
            try:
                mark_used(path)
                twin = load_twin(path, study)
                progress.note("Reusing the twin fitted earlier to these data.")
                return replace(twin, study=study)
            except InputError:
                progress.note(f"The cached twin {path} is damaged; fitting it again.")
        checkpoint = path.with_suffix(".checkpoint")
        twin = fit_twin(study, cohort, progress, checkpoint, rate_boost=rate_boost)
        twin = replace(twin, training=twin.training.model_copy(update={"data_hash": data}))
        save_twin(path, twin, private=True)
        for stale in path.parent.glob(f"{path.stem}*.checkpoint"):
            stale.unlink(missing_ok=True)
        return twin


def _fit_settings(study: Study) -> list[object]:
    """What else changes a fit, though a twin fitted otherwise could still serve the study."""
    return [
        [(name, study.factor(name).labels) for name in study.effect_modifiers],
        [(name, spec.exact, spec.scale) for name, spec in study.measurements.items()],
        [outcome.includes_event for outcome in study.outcomes],
        (study.treatment.randomised, study.decision.pattern, bool(study.decision.options)),
        study.twin.model_dump(),
        study.leaves.tree.model_dump(),
    ]
