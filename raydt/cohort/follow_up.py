"""Kinds of people who are all lost to follow-up before the study's end."""

from collections.abc import Iterator

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.common.arrays import Array
from raydt.study import Study

LEAST_SHARE = 0.05
"""Of everyone: those who are of that kind, and were lost while still well."""


def cut_short(study: Study, cohort: Cohort) -> Iterator[tuple[str, Array]]:
    """Each such kind, in words and as bool [people]. Their later risk has no record behind it."""
    reaches_the_end = cohort.length == study.time.steps
    was_well = np.asarray(~cohort.last_outcomes[:, list(study.terminal)].any(axis=1))
    fewest = max(LEAST_SHARE * cohort.people, MIN_EVENTS)
    for kind, members in _kinds(study, cohort):
        if not reaches_the_end[members].any() and was_well[members].sum() >= fewest:
            yield kind, members


def _kinds(study: Study, cohort: Cohort) -> Iterator[tuple[str, Array]]:
    if study.decision.at_entry:
        treated = cohort.doses[:, -1] > 0
        yield from (("who was treated", treated), ("who went untreated", ~treated))
    for name, spec in study.recorded_covariates.items():
        if not spec.varies:
            level = spec.level(cohort.covariates[name])
            for number in np.flatnonzero(np.bincount(level)):
                yield f"with {name} {spec.labels[number]}", level == number
