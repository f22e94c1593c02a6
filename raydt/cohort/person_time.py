"""Person-time and outcomes in cells that can be tabulated, and the risk that they imply."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, Covariates
from raydt.study import Study


@dataclass(frozen=True)
class PersonTime:
    """Every array has a row per cell."""

    step: Array
    doses: Array
    levels: Covariates
    exposure: Array
    """Person-steps."""
    events: Array
    """[cells, outcomes]."""

    @classmethod
    def joined(cls, parts: Sequence["PersonTime"]) -> "PersonTime":
        return cls(
            np.concatenate([part.step for part in parts]),
            np.concatenate([part.doses for part in parts]),
            {name: np.concatenate([p.levels[name] for p in parts]) for name in parts[0].levels},
            np.concatenate([part.exposure for part in parts]),
            np.concatenate([part.events for part in parts]),
        )

    def by_step(self, steps: int) -> tuple[Array, Array]:
        """Person-steps [steps] and outcomes [steps, outcomes]."""
        events = [np.bincount(self.step, column, steps) for column in self.events.T]
        return np.bincount(self.step, self.exposure, steps), np.column_stack(events)


def recorded_person_time(study: Study, cohort: Cohort) -> PersonTime:
    """A cell for each row on record."""
    person, step = np.nonzero(cohort.at_risk)
    levels = study.levels(cohort.values_at(person, step))
    events = cohort.outcomes[person, step].astype(float)
    return PersonTime(step, cohort.doses[person, step], levels, np.ones(len(person)), events)


def cumulative_risk(study: Study, at_risk: Array, outcomes: Array) -> float:
    """Aalen and Johansen's risk of the event, from people [steps] and their outcomes [steps, .]."""
    hazards = outcomes / np.maximum(at_risk, 1e-12)[:, None]
    ending = hazards[:, 0] + hazards[:, -1] if study.competing else hazards[:, 0]
    well = np.cumprod([1, *(1 - ending[:-1])])
    return float(well @ hazards[:, 0])


def recorded_risk(study: Study, cohort: Cohort) -> float:
    """The cumulative risk for each step of entry, averaged over the people."""
    total, steps = 0.0, np.arange(study.time.steps)
    all_at_risk, all_outcomes = cohort.at_risk.sum(axis=0), cohort.outcomes.sum(axis=0)
    for entry in np.unique(cohort.entry):
        entrants = cohort.take(cohort.entry == entry)
        at_risk, outcomes = entrants.at_risk.sum(axis=0), entrants.outcomes.sum(axis=0)
        # Once the last of them has left, everyone else's hazard stands in.
        ran_out = (at_risk == 0) & (steps > entry)
        at_risk[ran_out], outcomes[ran_out] = all_at_risk[ran_out], all_outcomes[ran_out]
        total += entrants.people * cumulative_risk(study, at_risk, outcomes)
    return total / cohort.people
