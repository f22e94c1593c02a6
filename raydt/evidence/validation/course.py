"""The natural course beside the records, as those would be had no one dropped out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.person_time import PersonTime, counts_by_entry, recorded_cases
from raydt.common.arrays import Array
from raydt.results.disclosure import LARGEST_HIDDEN, is_small
from raydt.results.validation import CourseRow, CourseStretch
from raydt.study import Study

STRETCHES = 3


@dataclass(frozen=True)
class RecordedCourse:
    """Sums over people, with the weights that undo drop-out."""

    people: int
    by_entry: Array
    cases: Array
    """[outcomes, 3]: their number, their weight, and the squares of each person's weight."""
    end_values: Array
    """[end values, 5]: those measured; and the sums of w, w**2, w * value and w * value**2."""

    @classmethod
    def of(cls, study: Study, cohort: Cohort, weights: Array) -> "RecordedCourse":
        cases, end_values = [], []
        for happened in np.moveaxis(cohort.outcomes, 2, 0):
            by_person = np.bincount(np.nonzero(happened)[0], weights[happened])
            cases.append([happened.sum(), by_person.sum(), by_person @ by_person])
        for number, origin in enumerate(study.origins[len(cases) : len(study.simulated)]):
            assert cohort.end_values is not None
            shown = ~np.isnan(cohort.end_values[:, number])
            values = cohort.end_values[shown, number].astype(float) - origin
            own = weights[shown, -1].astype(float)
            end_values.append([len(own), own.sum(), own @ own, own @ values, own @ values**2])
        by_entry = counts_by_entry(cohort, weights)
        return cls(cohort.people, by_entry, np.array(cases, float), np.array(end_values, float))


def outcome_rows(study: Study, course: RecordedCourse, simulated: Array) -> Iterator[CourseRow]:
    """Each outcome's cases for each person by the end, beside the `simulated` ones [outcomes]."""
    recorded = recorded_cases(study, course.by_entry)[-1]
    yield from _case_rows(study, course, recorded, simulated)
    survival = 1 - recorded[list(study.terminal)].sum()
    for number, value in enumerate(study.end_values):
        position, (measured, *sums) = len(study.outcomes) + number, course.end_values[number]
        origin, quantity = study.origins[position], f"mean of {value.name} at the end"
        row = CourseRow(quantity=quantity, observed=None, simulated=origin + simulated[position])
        if measured > LARGEST_HIDDEN:
            mean, error = _end_mean(survival, *sums)
            row = row.model_copy(update={"observed": origin + mean, "standard_error": error})
        yield row


def _end_mean(
    survival: float, weight: float, squared_weight: float, values: float, squares: float
) -> tuple[float, float]:
    """survival * mean(values), and its standard error."""
    mean, effective = values / weight, weight**2 / squared_weight
    variance = max(squares / weight - mean**2, 0) + (1 - survival) * mean**2
    return float(survival * mean), float(survival * np.sqrt(variance / effective))


def _case_rows(
    study: Study, course: RecordedCourse, recorded: Array, simulated: Array
) -> Iterator[CourseRow]:
    for number, outcome in enumerate(study.outcomes):
        may_recur = study.scales[number] == "count"
        quantity = f"{'mean count' if may_recur else 'risk'} of {outcome.name} by the end"
        row = CourseRow(quantity=quantity, observed=None, simulated=simulated[number])
        cases, weight, squares = course.cases[number]
        if is_small(cases) or not cases:
            yield row if cases else row.model_copy(update={"observed": 0.0})
            continue
        effective = weight**2 / squares
        affected = effective / course.people if may_recur else recorded[number]
        error = recorded[number] * np.sqrt(max(1 - affected, 1 / course.people) / effective)
        yield row.model_copy(update={"observed": recorded[number], "standard_error": error})


def share_rows(
    study: Study, recorded: PersonTime, weights: Array, simulated: PersonTime
) -> Iterator[CourseRow]:
    """The share of person-time at each level of the covariates that the twin simulates."""
    for name in study.varying:
        labels = study.covariates[name].labels
        is_hidden = is_small(np.bincount(recorded.levels[name])).any()
        real = _shares(recorded.levels[name], weights, len(labels))
        expected = _shares(simulated.levels[name], simulated.exposure, len(labels))
        for level, label in enumerate(labels):
            yield CourseRow(
                quantity=f"share of time with {name} {label}",
                observed=None if is_hidden else real[level],
                simulated=expected[level],
            )


def stretch_rows(
    study: Study, recorded: PersonTime, weights: Array, simulated: PersonTime
) -> Iterator[CourseStretch]:
    """The same in each third of the study. A value with no bands is split at its quartiles."""
    for name in study.varying:
        labels = study.covariates[name].labels
        real, expected = recorded.levels[name], simulated.levels[name]
        if len(labels) == 1:
            edges = np.quantile(recorded.values[name], [0.25, 0.75])
            labels = ("in its lowest quarter", "in its middle half", "in its highest quarter")
            real, expected = (np.searchsorted(edges, t.values[name]) for t in (recorded, simulated))
        for steps in filter(len, np.array_split(np.arange(study.time.steps), STRETCHES)):
            own, twins = np.isin(recorded.step, steps), np.isin(simulated.step, steps)
            if not own.any() or is_small(np.bincount(real[own])).any() or not twins.any():
                continue
            shares = _shares(real[own], weights[own], len(labels))
            by_twin = _shares(expected[twins], simulated.exposure[twins], len(labels))
            # A person's steps are alike, so each counts as one.
            people = weights[own].sum() ** 2 / (weights[own] @ weights[own]) / len(steps)
            for label, share, twin in zip(labels, shares, by_twin, strict=True):
                yield CourseStretch(
                    first=steps[0],
                    last=steps[-1],
                    quantity=f"share of time with {name} {label}",
                    observed=share,
                    simulated=twin,
                    standard_error=np.sqrt(max(share * (1 - share), twin * (1 - twin)) / people),
                )


def _shares(level: Array, weights: Array, levels: int) -> Array:
    return np.asarray(np.bincount(level, weights, levels) / weights.sum())
