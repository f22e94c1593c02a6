"""The pattern of a decision, from who starts and stops treatment, and the groups of its table."""

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import distinct_rows
from raydt.reading.contradictions import starts_after_entry
from raydt.reading.drafting.hints import GIVEN, Finding
from raydt.reading.drafting.screening import Screen
from raydt.study import Study

EVENTS_FOR_A_SECOND_GROUPING = 150
SMALLEST_FAIR_SHARE = 0.1


def find_pattern(screen: Screen, cohort: Cohort) -> tuple[str, Finding]:
    panel = screen.panel
    recorded = panel.up_to_first(screen.roles.event)
    if not screen.roles.blank_is_untreated:
        recorded &= ~np.isnan(panel.values(screen.roles.treatment.column))
    treated, person = screen.treated[recorded], panel.person[recorded]
    stops = (treated[:-1] & ~treated[1:] & (person[:-1] == person[1:])).any()
    if cohort.arm is not None and np.diff(cohort.arm)[cohort.doses[:, :-1] > 0].any():
        pattern, why = "repeated", "people change from one arm to another"
    elif not starts_after_entry(cohort).any() and not _restarts(cohort):
        pattern, why = "at entry", "no one starts later"
    elif not stops:
        pattern, why = "kept", "people start later, and no one stops"
    elif np.bincount(person[treated]).max() == 1:
        pattern, why = "once", "no one is treated in more than one row"
    else:
        pattern, why = "repeated", "people start and stop"
    assigned = f"; randomised, as {GIVEN}" if screen.randomised else ""
    return pattern, Finding("decision", pattern, why + assigned)


def _restarts(cohort: Cohort) -> bool:
    treated = cohort.dosed
    return bool((treated[:, 1:] & ~treated[:, :-1] & (cohort.doses[:, :-1] > 0)).any())


def choose_groups(study: Study, cohort: Cohort) -> list[str]:
    """One or two covariates with few levels and none of them rare. Those that change come first."""
    at_entry = cohort.values_at_entry()

    def unsuitability(name: str) -> tuple[bool, bool, int]:
        spec = study.covariates[name]
        shares = np.bincount(spec.level(at_entry[name]), minlength=len(spec.labels)) / cohort.people
        reacts = spec.varies and not study.decision.at_entry
        return shares.min() < SMALLEST_FAIR_SHARE, not reacts, len(spec.labels)

    def is_the_same_split(name: str, other: str) -> bool:
        levels = [study.covariates[each].level(at_entry[each]) for each in (name, other)]
        return len(distinct_rows(levels)[0]) <= max(len(np.unique(own)) for own in levels)

    first, *rest = sorted(study.recorded_covariates or study.covariates, key=unsuitability)
    # All may begin at one level of a covariate that changes.
    names = [first, *(n for n in rest if n in study.varying or not is_the_same_split(first, n))]
    second_fits = len(names) > 1 and not unsuitability(names[1])[0]
    return names[: 2 if second_fits and cohort.events >= EVENTS_FOR_A_SECOND_GROUPING else 1]
