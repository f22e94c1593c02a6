"""The people, treatments and events on record behind each group's advice."""

from dataclasses import dataclass

import numpy as np

from raydt.arrays import Array
from raydt.cohort.cohort import Cohort
from raydt.diagnostics.suppression import hidden, is_small, shown
from raydt.simulation.population import eligible
from raydt.study import Study

MIN_PEOPLE_EACH_WAY = 50
MIN_EVENTS = 11


@dataclass(frozen=True)
class Support:
    """Counts [groups] among those who faced the decision."""

    people: Array
    treated: Array
    events: Array

    @property
    def enough(self) -> Array:
        fewer = np.minimum(self.treated, self.people - self.treated)
        return np.asarray((fewer >= MIN_PEOPLE_EACH_WAY) & (self.events >= MIN_EVENTS))

    def published(self) -> dict[str, list[int | None]]:
        """A count is hidden if it is small, or if the rest of its group is."""
        return {
            name: shown(counts, hidden(counts, is_small(self.people - counts)))
            for name, counts in vars(self).items()
        }


def support(study: Study, cohort: Cohort) -> Support:
    facing, group = eligible(study, cohort), study.group_of(cohort.covariates)
    treated = cohort.doses[:, -1] > study.decision.after_dose
    kinds = (facing, facing & treated, facing & cohort.outcomes[:, :, 0].max(axis=1))
    return Support(*(np.bincount(group[kind], minlength=len(study.group_labels)) for kind in kinds))
