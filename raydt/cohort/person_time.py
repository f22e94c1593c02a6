"""Person-time and outcomes in cells that can be tabulated, and the risk that they imply."""

from collections.abc import Sequence
from dataclasses import dataclass, field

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
    values: Covariates = field(default_factory=dict)
    """Of the covariates that change."""

    @classmethod
    def joined(cls, parts: Sequence["PersonTime"]) -> "PersonTime":
        return cls(
            np.concatenate([part.step for part in parts]),
            np.concatenate([part.doses for part in parts]),
            {name: np.concatenate([p.levels[name] for p in parts]) for name in parts[0].levels},
            np.concatenate([part.exposure for part in parts]),
            np.concatenate([part.events for part in parts]),
            {name: np.concatenate([p.values[name] for p in parts]) for name in parts[0].values},
        )

    def by_step(self, steps: int) -> tuple[Array, Array]:
        """Person-steps [steps] and outcomes [steps, outcomes]."""
        events = [np.bincount(self.step, column, steps) for column in self.events.T]
        return np.bincount(self.step, self.exposure, steps), np.column_stack(events)


def recorded_person_time(study: Study, cohort: Cohort) -> PersonTime:
    """A cell for each row on record."""
    person, step = np.nonzero(cohort.at_risk)
    values, doses = cohort.values_at(person, step), cohort.doses[person, step]
    events = cohort.outcomes[person, step].astype(float)
    changing = {name: values[name] for name in study.varying}
    return PersonTime(step, doses, study.levels(values), np.ones(len(person)), events, changing)


def cumulative_risks(study: Study, at_risk: Array, outcomes: Array) -> Array:
    """Aalen and Johansen's risks [steps], from people [steps] and their outcomes [steps, .]."""
    hazards = outcomes / np.maximum(at_risk, 1e-12)[:, None]
    ending = hazards[:, 0] + hazards[:, -1] if study.competing else hazards[:, 0]
    well = np.cumprod([1, *(1 - ending[:-1])])
    return np.cumsum(well * hazards[:, 0])


def cumulative_risk(study: Study, at_risk: Array, outcomes: Array) -> float:
    return float(cumulative_risks(study, at_risk, outcomes)[-1])


def recorded_risk(study: Study, cohort: Cohort, weights: Array | None = None) -> float:
    return float(recorded_risks(study, cohort, weights)[-1])


def recorded_risks(study: Study, cohort: Cohort, weights: Array | None = None) -> Array:
    """The cumulative risks [steps] for each step of entry, averaged over the people.

    Each row on record counts as its `weights` [people, steps] say.
    """
    counted = cohort.at_risk * (1.0 if weights is None else weights)

    def by_step(people: Array | slice) -> tuple[Array, Array]:
        outcomes = np.einsum("ps,pso->so", counted[people], cohort.outcomes[people])
        return counted[people].sum(axis=0), outcomes

    total, steps = np.zeros(study.time.steps), np.arange(study.time.steps)
    all_at_risk, all_outcomes = by_step(slice(None))
    for entry in np.unique(cohort.entry):
        entrants = cohort.entry == entry
        at_risk, outcomes = by_step(entrants)
        # Once the last of them has left, everyone else's hazard stands in.
        ran_out = (at_risk == 0) & (steps > entry)
        at_risk[ran_out], outcomes[ran_out] = all_at_risk[ran_out], all_outcomes[ran_out]
        total += entrants.sum() * cumulative_risks(study, at_risk, outcomes)
    return total / cohort.people
