"""The twin's natural course beside the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.person_time import cumulative_cases, recorded_person_time
from raydt.common.arrays import Array, added
from raydt.evidence.validation.course import RecordedCourse, outcome_rows, share_rows, stretch_rows
from raydt.evidence.validation.joint_course import joint_course
from raydt.evidence.validation.rates import Tabulated, outcome_fits, rates_by_level
from raydt.independent.weighted_course import DROP_OUT
from raydt.results.validation import SampleFit
from raydt.simulation.natural_course import replayed_course, simulated_course
from raydt.study import Study
from raydt.twin.interface import Predictions
from raydt.twin.predictions import RowPredictions, mean_losses
from raydt.twin.request import held_out

HELD_OUT = "held_out"


@dataclass(frozen=True)
class _Sample:
    name: str
    coefficients: Array | None
    plain_coefficients: Array

    def members(self, study: Study, cohort: Cohort) -> Array:
        return held_out(study, cohort) if self.name == HELD_OUT else np.ones(cohort.people, bool)


def _samples(predictions: Predictions) -> Iterator[_Sample]:
    """All people, as the paper does it, and held-out people if the twin left any."""
    twin = predictions.twin
    yield _Sample("all", twin.coefficients, predictions.plain_fit(without_unseen=False))
    fitted_to_others = twin.training.data_hash not in (None, predictions.people.fingerprint())
    if fitted_to_others or twin.unseen_coefficients is not None:
        coefficients = twin.coefficients if fitted_to_others else twin.unseen_coefficients
        yield _Sample(HELD_OUT, coefficients, predictions.plain_fit(without_unseen=True))


@dataclass(frozen=True)
class _Sums:
    """What one part of the cohort adds to a sample."""

    recorded: Tabulated
    weighted: Tabulated
    course: RecordedCourse
    losses: Array
    plain_losses: Array
    replayed: Tabulated | None = None
    replayed_by_step: Array | None = None
    """As if no one dropped out. These two are of a twin that takes usual care from the record."""


def _row_weights(cohort: Cohort) -> Array:
    """[people, steps]: for drop-out and for sampling."""
    weights = cohort.derived.get(DROP_OUT, np.broadcast_to(np.float32(1), cohort.doses.shape))
    return weights if cohort.design.weight is None else weights * cohort.design.weight[:, None]


def _summed(study: Study, sample: _Sample, part: RowPredictions) -> _Sums:
    members = sample.members(part.twin.study, part.cohort)
    people = part.cohort if members.all() else part.cohort.take(members)
    recorded = weighted = Tabulated.of(study, recorded_person_time(study, people))
    if people.design.weight is not None:
        weighted = Tabulated.of(study, recorded_person_time(study, people, people.design.weight))
    course = RecordedCourse.of(study, people, _row_weights(people))
    losses = part.total_losses(members, sample.coefficients)
    plain_losses = part.total_losses(members, sample.plain_coefficients, plain=True)
    if part.twin.draws_usual_care:
        return _Sums(recorded, weighted, course, losses, plain_losses)
    drop_out = part.cohort.derived.get(DROP_OUT)
    replayed, without_drop_out = replayed_course(
        study, part, sample.coefficients, members, drop_out
    )
    by_step = np.column_stack(without_drop_out.by_step(study.time.steps))
    return _Sums(
        recorded, weighted, course, losses, plain_losses, Tabulated.of(study, replayed), by_step
    )


def _of_each(study: Study, samples: list[_Sample], part: RowPredictions) -> list[_Sums]:
    return [_summed(study, sample, part) for sample in samples]


def validate(study: Study, predictions: Predictions) -> dict[str, SampleFit]:
    """How well the twin fits each sample of the people, by the sample's name.

    The people may have weights that undo their DROP_OUT.
    """
    samples = list(_samples(predictions))
    by_part = predictions.over_parts(partial(_of_each, study, samples), "Adding up the records")
    by_sample = zip(samples, zip(*by_part, strict=True), strict=True)
    return {sample.name: _fit(study, predictions, sample, parts) for sample, parts in by_sample}


def _fit(
    study: Study, predictions: Predictions, sample: _Sample, parts: tuple[_Sums, ...]
) -> SampleFit:
    """Changing covariates are compared in the first part, which outnumbers those simulated."""
    course, of_covariates, joint, stretches = added([part.course for part in parts]), [], None, []
    if predictions.twin.draws_usual_care:
        twin, people = (
            predictions.twin.with_coefficients(sample.coefficients),
            predictions.people.first,
        )
        people = people.take(sample.members(twin.study, people))
        time, cases = simulated_course(study, twin, people)
        simulated = Tabulated.of(study, time)
        if study.varying:
            weights = _row_weights(people)[people.at_risk].astype(float)
            compared = study, recorded_person_time(study, people), weights, time
            of_covariates, stretches = list(share_rows(*compared)), list(stretch_rows(*compared))
            joint = None if sample.name == HELD_OUT else joint_course(*compared)
    else:
        simulated = added([part.replayed for part in parts if part.replayed])
        by_step = np.sum([part.replayed_by_step for part in parts], axis=0)  # type: ignore[arg-type]
        cases = cumulative_cases(study, by_step[:, 0], by_step[:, 1:])[-1]
    recorded, weighted = added([p.recorded for p in parts]), added([p.weighted for p in parts])
    losses = mean_losses([p.losses for p in parts]), mean_losses([p.plain_losses for p in parts])
    return SampleFit(
        people=course.people,
        outcomes=outcome_fits(study, recorded, weighted, simulated, *losses),
        tables=rates_by_level(study, recorded, weighted, simulated),
        course=(*outcome_rows(study, course, cases), *of_covariates),
        course_by_stretch=tuple(stretches) or None,
        joint_course=joint,
    )
