"""The events that might have happened and did not, which no resample of people can supply."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.study import Study
from raydt.study.roles import MOST_ARMS
from raydt.twin.glm.regression import Regression

ARMS = range(4 + MOST_ARMS)
UNTREATED, TREATED, PAUSED, RESUMED, BEFORE_THE_SERIES, *FURTHER_ARMS = ARMS
"""Where treatment may switch, the first two are of those who have never done so."""


def cells_on_record(study: Study, cohort: Cohort) -> Array:
    """For each row on record, person by person: its group * len(ARMS) + its arm."""
    person, step = np.nonzero(cohort.at_risk)
    beyond_series = cohort.doses[person, step] - study.decision.after_dose
    arm = np.select([beyond_series < 0, beyond_series > 0], [BEFORE_THE_SERIES, TREATED], UNTREATED)
    if study.decision.switches:
        has_switched = (beyond_series > 0) & (beyond_series <= step - cohort.entry[person])
        arm = np.where(has_switched, np.where(cohort.dosed[person, step], RESUMED, PAUSED), arm)
    if cohort.arm is not None:
        given = np.array([TREATED, *FURTHER_ARMS])[cohort.arm[person, step]]
        arm = np.where(arm == TREATED, given, arm)
    names, leaves = study.effect_modifiers, study.leaves
    needed = {name: cohort.covariates[name] for name in (*names, *leaves.covariates)}
    values = replace(cohort, covariates=needed).values_at(person, step)
    group = study.combination_of(names, values)
    if leaves.covariates:
        group = group * len(leaves) + leaves.of(values)
    return np.asarray(group * len(ARMS) + arm, np.int32)


@dataclass(frozen=True)
class UnseenEvents:
    """Random events to add to a resample, in which each person has an Exponential(1) weight.

    - One more person with the outcome and one without each join a random arm. With a events among
      the treated and b among the untreated, the treated's share is then Beta(a + 1, b) or
      Beta(a, b + 1) with equal chances, whose quantiles are Lancaster's mid-p limits.
    - Where a group had less than its share of an arm's events, a resample varies too little. A
      centred Gamma(shortfall) makes that up, and is taken from the rest of the arm.
    """

    cell: Array
    """[rows]."""
    information: Array
    """[rows]: weight * chance * (1 - chance)."""
    by_cell: Array
    """[groups, arms]: its sums."""
    shortfall: Array
    """[groups, arms]: how far the squared residuals are under the group's share of the arm's."""
    typical_chance: Array
    """[arms]."""

    @classmethod
    def of(cls, rows: Regression, coefficients: Array, cell: Array) -> "UnseenEvents":
        chance = expit(rows.outputs(coefficients).astype(float))
        information = rows.weights * chance * (1 - chance)
        groups = cell.max(initial=0) // len(ARMS) + 1

        def sums(by_row: Array) -> Array:
            return np.bincount(cell, by_row, groups * len(ARMS)).reshape(groups, len(ARMS))

        by_cell, squares = sums(information), sums(rows.weights * (rows.target - chance) ** 2)
        shortfall = by_cell * _share(squares.sum(axis=0), by_cell.sum(axis=0)) - squares
        typical_chance = _share(sums(information * chance).sum(axis=0), by_cell.sum(axis=0))
        return cls(cell, information, by_cell, shortfall.clip(min=0), typical_chance)

    def added_to(self, rows: Regression, rng: np.random.Generator) -> Regression:
        """An event in a row is a constant in the gradient. A cell's are spread over its rows."""
        in_cell = rng.gamma(self.shortfall) - self.shortfall
        in_arm = -in_cell.sum(axis=0)
        for outcome in (0, 1):
            further = [n for n in FURTHER_ARMS if self.by_cell[:, n].any() and rng.random() < 0.5]
            for arm in (rng.choice([UNTREATED, TREATED]), *further):
                in_arm[arm] += rng.exponential() * (outcome - self.typical_chance[arm])
        density = _share(in_cell, self.by_cell) + _share(in_arm, self.by_cell.sum(axis=0))
        events = (density.ravel()[self.cell] * self.information).astype(np.float32)
        return replace(
            rows,
            gradient_offset=(0 if rows.gradient_offset is None else rows.gradient_offset)
            - events @ rows.matrix,
        )


def _share(top: Array, bottom: Array) -> Array:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
