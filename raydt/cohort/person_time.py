"""Person-time and outcomes in cells that can be tabulated, and the risk that they imply."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import or_ones
from raydt.cohort.parts import Parts
from raydt.common.arrays import Array, Covariates, distinct_rows, take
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

    def merged(self) -> "PersonTime":
        """With one cell for all that have the same step, doses and levels, and with no values."""
        kept, cell = distinct_rows([*self.levels.values(), self.doses, self.step])
        events = np.column_stack([np.bincount(cell, column) for column in self.events.T])
        exposure = np.bincount(cell, self.exposure)
        return PersonTime(
            self.step[kept], self.doses[kept], take(self.levels, kept), exposure, events
        )

    def by_step(self, steps: int) -> tuple[Array, Array]:
        """Person-steps [steps] and outcomes [steps, outcomes]."""
        events = [np.bincount(self.step, column, steps) for column in self.events.T]
        return np.bincount(self.step, self.exposure, steps), np.column_stack(events)


def recorded_person_time(study: Study, cohort: Cohort, weight: Array | None = None) -> PersonTime:
    """If any covariate changes, a cell for each row on record, in their order.

    Each person counts `weight` [people] times. The cells do not depend on that.
    """
    if study.varying:
        return _row_by_row(study, cohort, weight)
    merged: list[PersonTime] = []
    for part, own in Parts(cohort, weight):
        merged = [PersonTime.joined([*merged, _row_by_row(study, part, own)]).merged()]
    return merged[0]


def _row_by_row(study: Study, cohort: Cohort, weight: Array | None) -> PersonTime:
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
    return float(recorded_risks(study, cohort, weights)[-1])


def recorded_risks(study: Study, cohort: Cohort, weights: Array | None = None) -> Array:
    """The event's [steps]."""
    return recorded_cases(study, cohort, weights)[:, 0]


def recorded_cases(study: Study, cohort: Cohort, weights: Array | None = None) -> Array:
    """The cumulative cases [steps, outcomes] for each step of entry, averaged over the people.

    Each row on record counts as its `weights` [people, steps] say.
    """
    steps = np.arange(study.time.steps)
    by_entry = np.zeros((len(steps) + 1, len(steps), 1 + cohort.outcomes.shape[2]))
    for part, own in Parts(cohort, weights):
        counted = part.at_risk * (1.0 if own is None else own.astype(float))
        for entry in np.unique(part.entry):
            entrants = part.entry == entry
            theirs, outcomes = counted[entrants], part.outcomes[entrants]
            by_entry[entry, :, 0] += theirs.sum(axis=0)
            by_entry[entry, :, 1:] += np.einsum("ps,pso->so", theirs, outcomes)

    total, of_everyone = np.zeros_like(by_entry[0, :, 1:]), by_entry.sum(axis=0)
    entries = np.unique(cohort.entry)
    entered = by_entry[entries, entries, 0]
    for entry, people in zip(entries, entered, strict=True):
        # Once the last of them has left, everyone else's hazard stands in.
        ran_out = (by_entry[entry, :, 0] == 0) & (steps > entry)
        counts = np.where(ran_out[:, None], of_everyone, by_entry[entry])
        total += people * cumulative_cases(study, counts[:, 0], counts[:, 1:])
    return np.asarray(total / entered.sum())
