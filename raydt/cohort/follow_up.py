"""Kinds of people who are all lost to follow-up before the study's end."""

from collections.abc import Iterator

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.cohort.store import Store
from raydt.common.arrays import Array
from raydt.study import Study

LEAST_SHARE = 0.05
"""Of everyone: those who are of that kind, and were lost while still well."""
ENDS = "ends"
"""Among what is derived: when each record ends, in steps, where that is finer than its length."""


def cut_short(study: Study, store: Store) -> dict[str, float]:
    """Each such kind in words, with its last step. Their later risk has no record behind it."""
    by_part = store.map(_by_kind, study)
    figures = np.array([[*own.values()] for own in by_part]).reshape(len(by_part), -1, 3)
    (reaching, lost, _), last = figures.sum(axis=0).T, figures[..., 2].max(axis=0)
    is_cut = (reaching == 0) & (lost >= max(LEAST_SHARE * store.people, MIN_EVENTS))
    return {kind: last[n] for n, kind in enumerate(by_part[0]) if is_cut[n]}


def _by_kind(study: Study, cohort: Cohort) -> dict[str, tuple[float, float, float]]:
    """How many reach the end, how many end well, and the latest end."""
    reaches_the_end, ends = (
        cohort.length == study.time.steps,
        cohort.derived.get(ENDS, cohort.length),
    )
    was_well = np.asarray(~cohort.last_outcomes[:, list(study.terminal)].any(axis=1))
    return {
        kind: (reaches_the_end[own].sum(), was_well[own].sum(), ends[own].max(initial=0))
        for kind, own in _kinds(study, cohort)
    }


def _kinds(study: Study, cohort: Cohort) -> Iterator[tuple[str, Array]]:
    if study.decision.at_entry:
        treated = cohort.doses[:, -1] > 0
        yield from (("who was treated", treated), ("who went untreated", ~treated))
    for name, spec in study.recorded_covariates.items():
        if not spec.varies:
            level = spec.level(cohort.covariates[name])
            for number, label in enumerate(spec.labels):
                yield f"with {name} {label}", level == number
