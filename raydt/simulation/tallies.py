"""Exact expectations by group and plan, from which any policy's cost follows."""

from dataclasses import dataclass

import numba
import numpy as np

from raydt.common.arrays import Array, combined
from raydt.simulation.branches import Branches
from raydt.study import Study

# A plan below NEVER treats that many steps after the episode's starting dose.
NEVER, OBSERVED, ALL = -3, -2, -1
# The last axis. The first three are divided by the steps for which each person could be followed.
EVENT_RATE, EVENT_AT_DOSE_RATE, DOSE_RATE, EVENTS, DOSES, TREATED_RISK, UNTREATED_RISK = range(7)
MEASURES = 7


@dataclass(frozen=True)
class Tallies:
    people: Array
    """[groups]."""
    sums: Array
    """[groups, steps + 3 plans, measures], summed over each group's people.

    TREATED_RISK and UNTREATED_RISK sum the hazard over the steps from treatment on, with it and
    without it, so that their quotient is the treatment's risk ratio.
    """

    def __add__(self, other: "Tallies") -> "Tallies":
        return Tallies(self.people + other.people, self.sums + other.sums)


def total(blocks: list[Tallies]) -> Tallies:
    return sum(blocks[1:], blocks[0])


def stack(draws: list[Tallies]) -> Tallies:
    """One set of tallies with a leading axis for the draws."""
    return combined(draws, np.array)


def tally(study: Study, branches: Branches, risk: Array, weights: Array | None = None) -> Tallies:
    """From the event's hazard [branches, steps]. Each person counts `weights` [people] times."""
    block, steps, groups = branches.block, study.time.steps, len(study.group_labels)
    weights = np.ones(len(block.person)) if weights is None else weights
    recorded_rows = branches.row[block.start, block.recorded]
    sums = np.zeros((groups, steps + 3, MEASURES))
    _add_plans(
        sums,
        risk,
        branches.row,
        block.series_step,
        block.group,
        np.bincount(block.start, weights, len(block.group)),
        np.bincount(recorded_rows, weights, len(risk)),
        study.decision.options[0],
    )
    return Tallies(np.bincount(block.group[block.start], weights, groups), sums)


@numba.njit(cache=True)
def _add_plans(
    sums: Array,
    risk: Array,
    row: Array,
    series_step: Array,
    group: Array,
    people: Array,
    recorded_people: Array,
    min_gap: int,
) -> None:
    steps = risk.shape[1]
    measures = np.zeros(MEASURES)
    for start in range(len(row)):
        if not people[start]:
            continue
        plans, first, never = sums[group[start]], series_step[start], row[start, steps]
        allowed = steps - first - min_gap
        for treated_at in range(first, steps + 1):
            branch = row[start, treated_at]
            if branch < 0:
                continue
            _measure(measures, risk[branch], risk[never], first + 1, treated_at)
            _add(plans[OBSERVED], measures, recorded_people[branch])
            if treated_at == steps:
                _add(plans[NEVER], measures, people[start])
                # A plan that falls after the study's end treats no one.
                for since in range(max(steps - first, min_gap), steps):
                    _add(plans[since], measures, people[start])
                if allowed <= 0:
                    _add(plans[ALL], measures, people[start])
            elif treated_at >= first + min_gap:
                _add(plans[treated_at - first], measures, people[start])
                _add(plans[ALL], measures, people[start] / allowed)


@numba.njit(cache=True, inline="always")
def _add(sums: Array, measures: Array, weight: float) -> None:
    for measure in range(MEASURES):
        sums[measure] += weight * measures[measure]


@numba.njit(cache=True, inline="always")
def _measure(measures: Array, risk: Array, untreated: Array, first: int, treated_at: int) -> None:
    well, doses, events_at_dose, with_it, without_it = 1.0, 0.0, 0.0, 0.0, 0.0
    for step in range(first, len(risk)):
        if step == treated_at:
            doses, events_at_dose = well, well * risk[step]
        if step >= treated_at:
            with_it += risk[step]
            without_it += untreated[step]
        well *= 1.0 - risk[step]
    follow_up = len(risk) - first
    measures[EVENTS], measures[DOSES] = 1 - well, doses
    measures[EVENT_RATE], measures[DOSE_RATE] = (1 - well) / follow_up, doses / follow_up
    measures[EVENT_AT_DOSE_RATE] = events_at_dose / follow_up
    measures[TREATED_RISK], measures[UNTREATED_RISK] = with_it, without_it
