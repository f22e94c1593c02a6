"""The pattern of a decision, from who starts and stops treatment."""

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.reading.contradictions import starts_after_entry
from raydt.reading.drafting.hints import GIVEN, Finding
from raydt.reading.drafting.screening import Screen


def find_pattern(screen: Screen, cohort: Cohort) -> tuple[str, Finding]:
    panel = screen.panel
    recorded = panel.up_to_first(screen.roles.event)
    if not screen.roles.blank_is_untreated:
        recorded &= ~np.isnan(panel.values(screen.roles.treatment.column))
    treated, person = screen.treated[recorded], panel.person[recorded]
    stops = (treated[:-1] & ~treated[1:] & (person[:-1] == person[1:])).any()
    if not starts_after_entry(cohort).any() and not _restarts(cohort):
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
