"""The natural course beside the records, as those would be had no one dropped out."""

from collections.abc import Iterator

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.person_time import PersonTime, recorded_cases
from raydt.common.arrays import Array
from raydt.results.disclosure import LARGEST_HIDDEN, is_small
from raydt.results.validation import CourseRow, CourseStretch
from raydt.study import Study

STRETCHES = 3


def outcome_rows(
    study: Study, cohort: Cohort, weights: Array, simulated: Array
) -> Iterator[CourseRow]:
    """Each outcome's cases for each person by the end, beside the `simulated` ones [outcomes]."""
    recorded = recorded_cases(study, cohort, weights)[-1]
    yield from _case_rows(study, cohort, weights, recorded, simulated)
    survival = 1 - recorded[list(study.terminal)].sum()
    for number, value in enumerate(study.end_values):
        assert cohort.end_values is not None
        position, measured = len(study.outcomes) + number, cohort.end_values[:, number]
        origin, shown = study.origins[position], ~np.isnan(measured)
        quantity = f"mean of {value.name} at the end"
        row = CourseRow(quantity=quantity, observed=None, simulated=origin + simulated[position])
        if shown.sum() > LARGEST_HIDDEN:
            mean, error = _end_mean(measured[shown] - origin, weights[shown, -1], survival)
            row = row.model_copy(update={"observed": origin + mean, "standard_error": error})
        yield row


def _end_mean(values: Array, weights: Array, survival: float) -> tuple[float, float]:
    """survival * mean(values), and its standard error."""
    mean = np.average(values, weights=weights.astype(float))
    variance = np.average((values - mean) ** 2, weights=weights) + (1 - survival) * mean**2
    effective = weights.sum(dtype=float) ** 2 / (weights @ weights)
    return float(survival * mean), float(survival * np.sqrt(variance / effective))


def _case_rows(
    study: Study, cohort: Cohort, weights: Array, recorded: Array, simulated: Array
) -> Iterator[CourseRow]:
    for number, outcome in enumerate(study.outcomes):
        may_recur = study.scales[number] == "count"
        quantity = f"{'mean count' if may_recur else 'risk'} of {outcome.name} by the end"
        row = CourseRow(quantity=quantity, observed=None, simulated=simulated[number])
        happened = cohort.outcomes[:, :, number]
        person, _ = np.nonzero(happened)
        if is_small(len(person)) or not len(person):
            yield row if len(person) else row.model_copy(update={"observed": 0.0})
            continue
        by_person = np.bincount(person, weights[happened])
        effective = by_person.sum() ** 2 / (by_person @ by_person)
        affected = effective / cohort.people if may_recur else recorded[number]
        error = recorded[number] * np.sqrt(max(1 - affected, 1 / cohort.people) / effective)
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
