"""Choosing the invented people that fit a study."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.study import Study, load_study
from raydt.synthetic import hypertension, vaccination


def synthetic_records(
    study: Study, people: int | None, seed: int = 0, effects: Sequence[str] = ()
) -> Records:
    """A built-in cohort, for a study that may band or group its people differently."""
    if _describes(study, load_study()):
        truth = vaccination.Truth.with_effect(vaccination.parse_effects(effects))
        records = vaccination.generate(people, seed, truth, deaths=bool(study.competing))
        [died] = records.cohort.controls.values()
        deaths = {control.name: died for control in study.controls if control.is_death}
        return replace(records, cohort=records.cohort.with_controls(deaths))
    if not (study.competing and _describes(study, load_study(Path(hypertension.STUDY)))):
        raise InputError(
            "No built-in cohort has this study's covariates, steps and outcomes. Give --data."
        )
    if effects:
        raise InputError("--effect: this study's synthetic people have a fixed effect.")
    return hypertension.generate(people, seed)


def _describes(study: Study, shipped: Study) -> bool:
    for name, spec in study.covariates.items():
        known = shipped.covariates.get(name)
        if known is None or (known.kind, known.varies) != (spec.kind, spec.varies):
            return False
        if spec.kind == "categorical" and known.labels != spec.labels:
            return False
    shapes = {(each.time.steps, len(each.other_outcomes)) for each in (study, shipped)}
    return len(shapes) == 1
