"""The twin's natural course beside the data."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.person_time import recorded_person_time
from raydt.common.arrays import Array
from raydt.evidence.validation.course import outcome_rows, share_rows, stretch_rows
from raydt.evidence.validation.joint_course import joint_course
from raydt.evidence.validation.rates import outcome_fits, rates_by_level
from raydt.results.validation import SampleFit
from raydt.simulation.natural_course import natural_course
from raydt.study import Study
from raydt.twin.interface import Predictions, Twin
from raydt.twin.request import held_out


@dataclass(frozen=True)
class _Sample:
    name: str
    people: Array
    training: Array
    """The people to whom the plain model may be fitted."""
    coefficients: Array | None


def _samples(twin: Twin, cohort: Cohort) -> Iterator[_Sample]:
    """All people, as the paper does it, and held-out people if the twin left any."""
    everyone, unseen = np.ones(cohort.people, bool), held_out(twin.study, cohort)
    yield _Sample("all", everyone, everyone, twin.coefficients)
    fitted_to_others = twin.training.data_hash not in (None, cohort.fingerprint())
    if fitted_to_others:
        yield _Sample("held_out", unseen, ~unseen, twin.coefficients)
    elif twin.unseen_coefficients is not None:
        yield _Sample("held_out", unseen, ~unseen, twin.unseen_coefficients)


def validate(
    study: Study, predictions: Predictions, drop_out_weights: Array | None = None
) -> dict[str, SampleFit]:
    """How well the twin fits each sample of the people, by the sample's name."""
    cohort, course = predictions.cohort, natural_course(study, predictions)
    fits = {}
    for sample in _samples(predictions.twin, cohort):
        people, weights = cohort, drop_out_weights
        if not sample.people.all():
            people = cohort.take(sample.people)
            weights = None if weights is None else weights[sample.people]
        if weights is None:
            weights = np.broadcast_to(np.float32(1), people.doses.shape)
        recorded = weighted = recorded_person_time(study, people)
        if (by_person := people.design.weight) is not None:
            weights = weights * by_person[:, None]
            weighted = recorded_person_time(study, people, by_person)
        by_row = weights[people.at_risk].astype(float) if study.varying else np.empty(0)
        simulated, cases = course.simulated(sample.coefficients, sample.people, drop_out_weights)
        log_loss = predictions.log_loss(sample.coefficients, sample.people)
        plain_log_loss = predictions.plain_log_loss(sample.people, sample.training)
        shares = share_rows(study, recorded, by_row, simulated)
        joint = joint_course(study, recorded, by_row, simulated) if sample.name == "all" else None
        fits[sample.name] = SampleFit(
            people=people.people,
            outcomes=outcome_fits(study, recorded, weighted, simulated, log_loss, plain_log_loss),
            tables=rates_by_level(study, recorded, weighted, simulated),
            course=(*outcome_rows(study, people, weights, cases), *shares),
            course_by_stretch=tuple(stretch_rows(study, recorded, by_row, simulated)) or None,
            joint_course=joint,
        )
    return fits
