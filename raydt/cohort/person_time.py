"""Person-time and outcomes in cells that can be tabulated, and the risk that they imply."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import or_ones
from raydt.common.arrays import Array, Covariates
from raydt.common.survival import all_cause_hazard, survival_curve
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
    person: Array | None = None
    """Whose step each cell is, if none has been merged."""

    @classmethod
    def joined(cls, parts: Sequence["PersonTime"]) -> "PersonTime":
        people = [part.person for part in parts if part.person is not None]
        return cls(
            np.concatenate([part.step for part in parts]),
            np.concatenate([part.doses for part in parts]),
            {name: np.concatenate([p.levels[name] for p in parts]) for name in parts[0].levels},
            np.concatenate([part.exposure for part in parts]),
            np.concatenate([part.events for part in parts]),
            {name: np.concatenate([p.values[name] for p in parts]) for name in parts[0].values},
            np.concatenate(people) if len(people) == len(parts) else None,
        )

    def by_step(self, steps: int) -> tuple[Array, Array]:
        """Person-steps [steps] and outcomes [steps, outcomes]."""
        events = [np.bincount(self.step, column, steps) for column in self.events.T]
        return np.bincount(self.step, self.exposure, steps), np.column_stack(events)


def recorded_person_time(study: Study, cohort: Cohort, weight: Array | None = None) -> PersonTime:
    """A cell for each row on record, in their order. Each person counts `weight` [people] times."""
    at_risk = cohort.at_risk
    person, step = np.nonzero(at_risk)

    def by_row(values: Array) -> Array:
        return values[person] if values.ndim == 1 else values[at_risk]

    levels = {n: by_row(v.astype(np.int16)) for n, v in study.levels(cohort.covariates).items()}
    changing = {name: by_row(cohort.covariates[name]) for name in study.varying}
    exposure = by_row(or_ones(weight, cohort.people))
    doses, events = by_row(cohort.doses), by_row(cohort.outcomes) * exposure[:, None]
    return PersonTime(step.astype(np.int16), doses, levels, exposure, events, changing, person)


def cumulative_cases(study: Study, at_risk: Array, outcomes: Array) -> Array:
    """Aalen and Johansen's (1978) cases for each person by each step's end [steps, outcomes].

    cases(t) = sum over s <= t of survival(s) * outcomes(s) / at_risk(s). For an outcome that
    cannot recur, that is its risk.
    """
    hazards = outcomes / np.maximum(at_risk, 1e-12)[:, None]
    survival = survival_curve(all_cause_hazard(hazards, study.terminal))[:-1]
    return np.cumsum(survival[:, None] * hazards, axis=0)


def recorded_risk(study: Study, cohort: Cohort, weights: Array | None = None) -> float:
    return float(recorded_cases(study, counts_by_entry(cohort, weights))[-1, 0])


def counts_by_entry(cohort: Cohort, weights: Array | None = None) -> Array:
    """[step of entry, steps, those at risk and then each outcome]. Those of parts add up.

    Each row on record counts as its `weights` [people, steps] say.
    """
    steps = cohort.doses.shape[1]
    by_entry = np.zeros((steps, steps, 1 + cohort.outcomes.shape[2]))
    counted = cohort.at_risk * (1.0 if weights is None else weights.astype(float))
    for entry in np.unique(cohort.entry):
        entrants = cohort.entry == entry
        theirs, outcomes = counted[entrants], cohort.outcomes[entrants]
        by_entry[entry, :, 0] = theirs.sum(axis=0)
        by_entry[entry, :, 1:] = np.einsum("ps,pso->so", theirs, outcomes)
    return by_entry


def recorded_cases(study: Study, by_entry: Array) -> Array:
    """The cumulative cases [steps, outcomes] for each step of entry, averaged over the people."""
    steps, of_everyone = np.arange(study.time.steps), by_entry.sum(axis=0)
    total, entered = np.zeros_like(of_everyone[:, 1:]), by_entry[steps, steps, 0]
    for entry in np.flatnonzero(entered):
        # Once the last of them has left, everyone else's hazard stands in.
        ran_out = (by_entry[entry, :, 0] == 0) & (steps > entry)
        counts = np.where(ran_out[:, None], of_everyone, by_entry[entry])
        total += entered[entry] * cumulative_cases(study, counts[:, 0], counts[:, 1:])
    return np.asarray(total / entered.sum())
