"""The twin's natural course beside the data."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.person_time import PersonTime, recorded_risk
from raydt.common.arrays import Array
from raydt.evidence.rates import outcome_fits, rates_by_level
from raydt.results.disclosure import is_small
from raydt.results.validation import CourseRow, SampleFit
from raydt.simulation.natural_course import natural_course
from raydt.study import Study
from raydt.twin.held_out import held_out
from raydt.twin.interface import Predictions, Twin


@dataclass(frozen=True)
class _Sample:
    name: str
    people: Array
    training: Array
    """The people to whom the plain model may be fitted."""
    coefficients: Array | None


def _samples(twin: Twin, cohort: Cohort) -> Iterator[_Sample]:
    """All people, as the paper does it, and held-out people if the twin left any."""
    everyone, unseen = np.ones(cohort.people, bool), held_out(twin.study, cohort.people)
    yield _Sample("all", everyone, everyone, twin.coefficients)
    fitted_to_others = twin.training.data_hash not in (None, cohort.fingerprint())
    if fitted_to_others:
        yield _Sample("held_out", unseen, ~unseen, twin.coefficients)
    elif twin.unseen_coefficients is not None:
        yield _Sample("held_out", unseen, ~unseen, twin.unseen_coefficients)


def validate(study: Study, predictions: Predictions) -> dict[str, SampleFit]:
    """How well the twin fits each sample of the people, by the sample's name."""
    cohort, course = predictions.cohort, natural_course(study, predictions)
    fits = {}
    for sample in _samples(predictions.twin, cohort):
        recorded = course.recorded(sample.people)
        simulated, simulated_risk = course.simulated(sample.coefficients, sample.people)
        log_loss = predictions.log_loss(sample.coefficients, sample.people)
        plain_log_loss = predictions.plain_log_loss(sample.people, sample.training)
        risk = _risk(study, cohort.take(sample.people), simulated_risk)
        fits[sample.name] = SampleFit(
            people=int(sample.people.sum()),
            outcomes=outcome_fits(study, recorded, simulated, log_loss, plain_log_loss),
            tables=rates_by_level(study, recorded, simulated),
            course=(risk, *_shares(study, recorded, simulated)),
        )
    return fits


def _risk(study: Study, cohort: Cohort, simulated: float) -> CourseRow:
    observed = None if is_small(cohort.events) else recorded_risk(study, cohort)
    quantity = f"risk of {study.event.name} by the end"
    return CourseRow(quantity=quantity, observed=observed, simulated=simulated)


def _shares(study: Study, recorded: PersonTime, simulated: PersonTime) -> Iterator[CourseRow]:
    """The share of person-time at each level of the covariates that the twin simulates."""
    for name in study.varying:
        labels = study.covariates[name].labels
        real = np.bincount(recorded.levels[name], recorded.exposure, len(labels))
        expected = np.bincount(simulated.levels[name], simulated.exposure, len(labels))
        for level, label in enumerate(labels):
            yield CourseRow(
                quantity=f"share of time with {name} {label}",
                observed=None if is_small(real).any() else real[level] / real.sum(),
                simulated=expected[level] / expected.sum(),
            )
