"""The study as it describes the file that `prepare` writes, whatever the layout that was read."""

from typing import TypeVar

from raydt.study import Study
from raydt.study.covariates import Binary, Covariate, Unmeasured
from raydt.study.exports import Reading
from raydt.study.roles import Marker, Treatment
from raydt.study.sampling import Sampling
from raydt.study.time import Time

STEP_COLUMN = "raydt_step"
"""Marks such a file, where its columns are not the study's own."""
ID_COLUMN = "raydt_id"

Marked = TypeVar("Marked", bound=Marker)


def as_prepared(study: Study) -> Study:
    """The study itself, if its files already are a cohort as it stands."""
    time, reading = study.time, study.reading
    marks = any(isinstance(spec, Unmeasured) for spec in study.covariates.values())
    marks |= any(control.values for control in study.controls)
    picks_rows = reading.where or reading.table or reading.drop_copies or study.sampling.columns
    at_entry = {spec.column for spec in study.recorded_covariates.values()} & {*time.columns}
    if study.has_plain_rows and time.column and not (marks or picks_rows or at_entry):
        return study
    steps = Time(
        column=STEP_COLUMN, unit=time.unit, steps=time.steps, late_entry=time.late_entry, origin=0
    )
    return study.model_copy(
        update={
            "id_column": study.id_column or ID_COLUMN,
            "sampling": _sampling(study.sampling),
            "time": steps,
            "covariates": {name: _recorded(name, spec) for name, spec in study.covariates.items()},
            "treatment": _treatment(study.treatment),
            "event": _flag(study.event),
            "other_outcomes": tuple(map(_flag, study.other_outcomes)),
            "competing": tuple(map(_flag, study.competing_events)),
            "censoring": None,
            "first_eligible": None,
            "negative_controls": tuple(map(_flag, study.controls)),
            "reading": Reading(),
        }
    )


def _treatment(treatment: Treatment) -> Treatment:
    """Its column holds the action: 0, or the number of the arm from 1."""
    arms = {
        name: arm.model_copy(update={"values": (str(action),)})
        for action, (name, arm) in enumerate(treatment.arms.items(), 1)
    }
    plain = {"treated": (), "crossed_with": None, "time_column": None, "blank": "unknown"}
    return treatment.model_copy(update=plain | {"arms": arms, "control": ("0",) if arms else ()})


def _sampling(sampling: Sampling) -> Sampling:
    """A column of the design may be a covariate too, so each gets a name of its own."""
    roles = ("weight", "strata", "cluster")
    return Sampling(**{role: f"raydt_{role}" for role in roles if getattr(sampling, role)})


def _recorded(name: str, spec: Covariate) -> Covariate:
    if isinstance(spec, Unmeasured):
        return Binary(kind="binary", column=name, changes=spec.changes)
    return spec


def _flag(outcome: Marked) -> Marked:
    """Outcomes that shared a column get one each."""
    column = "_".join([outcome.column, *outcome.values])
    return outcome.model_copy(update={"column": column, "values": (), "timed": False})
